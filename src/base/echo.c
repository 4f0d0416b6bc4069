#include "base/echo.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

int echo_hide(struct termios *before, const char *prompt)
{
	if (tcgetattr(STDIN_FILENO, before))
		return errno;
	struct termios silent = *before;

	silent.c_lflag = (silent.c_lflag & ~(tcflag_t)ECHO) | ECHONL;
	tcsetattr(STDIN_FILENO, TCSANOW, &silent);
	fputs(prompt, stderr);
	return 0;
}

void echo_restore(const struct termios *before)
{
	tcsetattr(STDIN_FILENO, TCSANOW, before);
}
