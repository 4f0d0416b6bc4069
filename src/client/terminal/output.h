/* Events on standard output: a sentence each, or a line of JSON. */
#pragma once

#include "client/mcptt/events.h"

void output_print_event(enum event event, const struct detail *details, const char *sentence);
