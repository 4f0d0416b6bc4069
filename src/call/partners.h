/* What has last been seen of the other servers. Nothing is sent to find out. */
#pragma once

#include "base/address.h"

void partners_note(const struct hop *server, bool has_answered);

/* Prints JSON members, each after a comma, for a server as the table `route` writes it. */
int partners_print_state(struct re_printf *json, const char *server);
