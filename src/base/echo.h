/* Asking for a secret at the terminal on standard input. */
#pragma once

#include <termios.h>

/* Stops showing what is typed, and prints the prompt. Does neither, and fails, with no terminal. */
int echo_hide(struct termios *before, const char *prompt);
void echo_restore(const struct termios *before);
