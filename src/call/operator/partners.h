/* What has last been seen of the other servers. Nothing is sent to find out. */
#pragma once

#include "base/address.h"

void partners_watch(void);

/* Prints JSON members, each after a comma, for a server as the table `route` writes it. */
int partners_print_state(struct re_printf *json, const char *server);
