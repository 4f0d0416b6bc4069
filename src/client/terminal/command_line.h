/* Fills in the options. */
#pragma once

#include "client/mcptt/options.h"

/* Returns -1 to go on, or the status to exit with. */
int command_line_read(int argc, char *argv[]);
void command_line_free(void);
