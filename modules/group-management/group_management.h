/* What the files of the module `group-management` share. */
#pragma once

#include "call/groups.h"
#include "web/fetch.h"

struct group_management_settings {
	char *xcap_root;   /* NULL if documents are not to be fetched */
	char *authorities; /* NULL for the system's */
	uint32_t max_size;
};

extern struct group_management_settings group_management_settings;

/* subscriptions.c */
int subscriptions_open(void);
void subscriptions_close(void);
group_source subscriptions_find;

/* notifications.c */
enum {
	ENTITY_TAG_SIZE = 128
};

struct notification {
	struct pl document; /* borrowed from the NOTIFY, if it is there */
	bool is_deleted;
	char entity_tag[ENTITY_TAG_SIZE]; /* of the document's new version; may be empty */
};

/* For "%H": where the document of the group is, below the XCAP root. */
int notification_print_selector(struct re_printf *pf, const char *group);
void notification_read(struct notification *notification, const struct sip_msg *notify);
/* Takes a group document, or an xcap-diff that holds one. EBADMSG comes with `fault`. */
int notification_read_document(struct group **group, struct pl text, const char *id,
			       const char **fault);

/* xcap.c: the GET of a group's document, from the server that `subscription` leads to. */
int xcap_fetch(struct fetch **fetch, const char *group, const struct flow *subscription,
	       fetch_handler *on_done, void *arg);
