/*
 * The control socket. A connection brings one line with a command, and gets one line of JSON:
 * {"result": ...} or {"error": "..."}.
 */
#pragma once

#include "base/problem.h"

int control_open(const char *path, struct problem *problem);
void control_close(void);
