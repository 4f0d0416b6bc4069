/* Tells the operator of rows that name something unknown. */
#pragma once

#include "base/problem.h"

/* For --check: on stderr. */
void slips_print(void);

/* For the server: after each edit in the log, and by the command `slips`. */
int slips_open(struct problem *problem);
void slips_close(void);
