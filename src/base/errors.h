/* For steps that are all taken, whichever fails. The first failure is the one to report. */
#pragma once

#include <stddef.h>

static inline void error_keep(int *first, int err)
{
	if (!*first)
		*first = err;
}

static inline int error_first(const int *errors, size_t count)
{
	int first = 0;

	for (size_t i = 0; i < count; i++)
		error_keep(&first, errors[i]);
	return first;
}

/* Each argument is 0 or an errno, and is evaluated once. */
#define FIRST_ERROR(...) \
	error_first((const int[]){__VA_ARGS__}, sizeof((const int[]){__VA_ARGS__}) / sizeof(int))
