/* What the files of the module `documents` share. */
#pragma once

#include "base/worker.h"
#include "call/warning.h"
#include "call/web_service.h"
#include "documents/documents.h"

#define DIFFERENCES_TYPE "application/xcap-diff+xml"

enum {
	TAG_SIZE = 25,
	SELECTOR_MAX = 1024,
	SELECTORS_MAX = 256, /* in a subscription, and so many documents too */
};

/* selectors.c: a path below the XCAP root (RFC 4825 6). A libre object, which does not change. */
struct selector {
	struct le le;
	char *text; /* as it was asked for */
	enum document_kind kind;
	bool is_folder;
	bool is_global;
	bool lacks_tree;  /* it is the folder of a whole AUID */
	bool lacks_owner; /* or that of all users; either stands for the asker's own */
	char *owner;	  /* the identity after users/; these three may be NULL */
	char *group;
	char *node;
	uint8_t profile_index;
};

/* ENOENT if it names nothing that we have. */
int selector_read(struct selector **selector, struct pl path);

/* A libre object. */
struct selectors {
	struct list each;
};

/* Of a resource list. Entries that name nothing of ours are left out. EBADMSG comes with `fault`.
 */
int selectors_read(struct selectors **selectors, struct pl list, const char *root,
		   const char **fault);

bool selectors_equal(const struct selectors *one, const struct selectors *other);

/* Whether it is for a document that anyone may read. */
bool selector_is_public(const struct selector *selector);
enum token_scope selector_scope(const struct selector *selector);

/* askers.c */
struct asker {
	char *user; /* a libre string; NULL for a server, or for nobody */
	unsigned scopes;
	bool is_server;
};

/* For an identity that a trusted peer, or a password, vouches for. EACCES if it is nobody's. */
int askers_identify(struct asker *asker, const char *identity, bool is_from_peer);

/* library.c: the worker's side. */
struct inquiry {
	struct work work;
	struct site_facts site;
	struct asker asker;
};

int library_open(struct problem *problem);
void library_close(void);
/* On the loop: copies what the worker needs, and submits it. End with library_release. */
int library_submit(struct inquiry *inquiry, const struct asker *asker);
void library_release(struct inquiry *inquiry);

/* These two run on the worker. EACCES if it is not the asker's to read, and ENOENT if there is
 * none. */
int library_read(struct mbuf *text, char tag[TAG_SIZE], const struct inquiry *inquiry,
		 const struct selector *selector);
/* Appends a line "\nPATH\tTAG" for each document that the asker may read, if there is any. */
int library_list(struct mbuf *listing, const struct inquiry *inquiry,
		 const struct selectors *wanted);

/* access.c: on the worker, decides which document, and how much of it, the asker gets. */
int access_judge(struct document_order *order, struct row_reader *profiles,
		 const struct inquiry *inquiry, const struct selector *selector, const char *group);

/* nodes.c: on the worker, cuts `text` down to one element or attribute. Gives its media type. */
int nodes_select(struct mbuf *text, const char **type, const char *node_selector);

/* reads.c: XCAP's GET. */
void reads_serve(struct web_request *http, struct pl path);

/* differences.c: a NOTIFY's document (RFC 5874), from two listings. `told` may be NULL. */
int differences_write(struct mbuf *text, const char *root, const struct mbuf *told,
		      const struct mbuf *current, bool in_full);
/* The tag that a listing has for a path. Its `p` is NULL if there is none. */
struct pl differences_find(const struct mbuf *listing, struct pl path);

/* subscribers.c. The first two return 0, or the status that refuses it. End with the third. */
struct subscribe {
	struct info *info; /* these two may be NULL */
	struct selectors *wanted;
	enum warning warning; /* these three go with a refusal */
	const char *fault;
	const char *cause;
};

uint16_t subscribers_read(struct subscribe *read, const struct sip_msg *subscribe,
			  const char *identity);
uint16_t subscribers_identify(struct asker *asker, struct subscribe *read,
			      const struct sip_msg *subscribe, const char *identity);
void subscribers_clear(struct subscribe *read);

/* subscriptions.c */
void subscriptions_open(void);
void subscriptions_close(void);

/* module.c */
extern struct documents_settings {
	char *authorisation_endpoint; /* these two are NULL for our own */
	char *token_endpoint;
	struct list group_readers; /* struct name_setting */
} documents_settings;

void documents_describe_site(struct site_facts *site);
