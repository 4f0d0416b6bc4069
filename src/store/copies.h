/* Whole databases, copied while they are in use. */
#pragma once

#include "base/problem.h"

/* `to` is made if need be, and holds either all of `from` or what it had. */
int store_copy(const char *from, const char *to, struct problem *problem);
