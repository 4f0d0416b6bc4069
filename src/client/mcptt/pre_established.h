/* The client's pre-established session. While it is open, calls go over it. */
#pragma once

#include "base/problem.h"

/* Ends in EVENT_SESSION_OPENED or EVENT_REFUSED. */
int pre_established_open(const char *service, struct problem *problem);

/* Hang up first. */
int pre_established_close(struct problem *problem);
