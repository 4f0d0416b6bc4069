/* The client at a terminal: a prompt that shows the call's state, and a key for the floor. */
#pragma once

#include "base/problem.h"

/* Asks for a line without showing it. `*secret` is a libre string. */
int terminal_ask_secret(char **secret, const char *prompt);

int terminal_open(void (*on_finished)(int exit_status), struct problem *problem);

/*
 * These two go around anything else that is printed. They do nothing unless the terminal is open.
 */
void terminal_hide_prompt(void);
void terminal_show_prompt(void);

void terminal_close(void);
