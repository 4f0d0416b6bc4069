/* The user's profile and its groups' documents, kept up to date by xcap-diff (TS 24.484,
 * TS 24.481). */
#pragma once

#include "client/mcptt/sign_in.h"
#include "sip/dialog.h"

/* A document that is fetched whenever a NOTIFY has a new tag for it. */
struct followed {
	struct documents *documents;
	char *path; /* below the XCAP root; these two are NULL until a NOTIFY has named it */
	char *told_tag;
	char *read_tag;
	struct fetch *fetch;
};

struct own_group {
	struct followed document;
	struct le le;
	char *id;
	char *name; /* may be empty */
	bool is_chat;
	bool is_announced;
};

enum documents_news {
	DOCUMENTS_ARE_READ, /* once, when all have been; `group` is NULL */
	GROUP_ADDED,
	GROUP_CHANGED,
	GROUP_REMOVED,
};

struct documents_setup {
	struct initial_configuration *site; /* these two are kept by reference */
	struct sign_in *sign_in;
	const char *authorities; /* a PEM file, which is kept; or NULL */
	/* For a request in the user's name. */
	struct dialog_plan (*plan)(void *arg);
	void (*on_news)(enum documents_news news, const struct own_group *group, void *arg);
	void *arg;
};

/* A libre object. The user has signed in, and is registered. */
struct documents;
int documents_follow(struct documents **documents, const struct documents_setup *setup);

/* After logging on again, since the server may have restarted. */
void documents_subscribe_again(struct documents *documents);

/* struct own_group, in the profile's order. These two take NULL, and then find nothing. */
const struct list *documents_groups(const struct documents *documents);
const struct own_group *documents_group(const struct documents *documents, const char *id);
