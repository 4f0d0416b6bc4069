/* libcurl brings thirty libraries and 4 MB with it, so only a site that fetches by HTTP loads it.
 */
#pragma once

#include <curl/curl.h>

#include "base/problem.h"

#define LIBCURL_FUNCTIONS(X) \
	X(easy_cleanup) \
	X(easy_getinfo) \
	X(easy_init) \
	X(easy_setopt) \
	X(easy_strerror) \
	X(global_cleanup) \
	X(global_init) \
	X(multi_add_handle) \
	X(multi_cleanup) \
	X(multi_info_read) \
	X(multi_init) \
	X(multi_remove_handle) \
	X(multi_setopt) \
	X(multi_socket_action) \
	X(slist_append) \
	X(slist_free_all)

#define LIBCURL_POINTER(name) __typeof__(curl_##name) *(name);

extern struct libcurl {
	LIBCURL_FUNCTIONS(LIBCURL_POINTER)
} curl;

int libcurl_load(struct problem *problem);
