/* What the files of the module `http` share. */
#pragma once

#include "call/web_service.h"

/* senders.c: the three of struct web_service that say who is asking. */
int senders_authorise(struct bearer *bearer, struct web_request *request, enum token_scope scope);
char *senders_asserted_identity(const struct web_request *request);
struct sa senders_origin(const struct web_request *request);
