/* A request that makes no dialog, such as MESSAGE or PUBLISH, and its final response. */
#pragma once

#include "sip/dialog.h"

struct request;

/* `response` is NULL if none came. The handler may free the request. */
typedef void(response_handler)(const struct sip_msg *response, void *arg);

/*
 * `*request` is a libre object. Freed early, it is still repeated until it is answered. `content`
 * is further headers and the body, and is kept by reference. `on_response` may be NULL.
 */
int request_send(struct request **request, const struct dialog_plan *plan, const char *method,
		 struct mbuf *content, response_handler *on_response, void *arg);
