/* A list of identities, and its form as a resource list (RFC 4826, RFC 5366). */
#pragma once

#include <re.h>

enum {
	URI_LIST_MAX = 1024
};

/* A libre object. */
struct uri_list {
	size_t count;
	char **uris;
	size_t unreadable; /* entries whose URI was no identity */
};

/* Makes `*list` if it is NULL. It has room for URI_LIST_MAX at least. E2BIG, or EBADMSG for no
 * identity. */
int uri_list_add(struct uri_list **list, struct pl uri);

/* The same for an entry of a peer's list, of which max_list_length are taken. */
int uri_list_take(struct uri_list **list, struct pl uri);

/* These two take NULL as an empty list. */
bool uri_list_has(const struct uri_list *list, const char *uri);

static inline size_t uri_list_length(const struct uri_list *list)
{
	return list ? list->count + list->unreadable : 0;
}

/* Takes the entries of all lists, however nested. EBADMSG comes with a reason phrase in `fault`. */
int resource_list_read(struct uri_list **list, struct pl text, const char **fault);

int resource_list_write(struct mbuf *mb, const struct uri_list *list);
