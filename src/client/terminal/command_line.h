/* Fills in the options. */
#pragma once

#include "client/mcptt/options.h"

/* Returns -1 to go on, or the status to exit with. */
int command_line_read(int argc, char *argv[]);
/* Once the server is known: finds the address to send from, if none was given. */
int command_line_complete(struct problem *problem);

void command_line_free(void);
