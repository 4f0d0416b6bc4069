#include "base/problem.h"

#include <re.h>

struct problem *problem_print(struct problem *problem, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	re_vsnprintf(problem->text, sizeof(problem->text), format, arguments);
	va_end(arguments);
	return problem;
}
