/* The checks that the participating and controlling functions make for any kind of call. */
#pragma once

#include "call/check.h"

int common_checks_add(void);

/* The check of that name. The first time, it finds the callee and the callee's devices. */
bool callee_is_bound(struct admission *admission);
