#include "base/problem.h"

#include <re.h>

int problem_set(struct problem *problem, int err, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	re_vsnprintf(problem->text, sizeof(problem->text), format, arguments);
	va_end(arguments);
	return err;
}
