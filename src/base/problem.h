/* Why something failed, in words for the operator. */
#pragma once

struct problem {
	char text[1024];
};

/* Writes the text, in libre's formats, and gives `err`. A macro, so that the analyser sees that. */
#define problem_set(problem, err, ...) problem_code(problem_print(problem, __VA_ARGS__), err)

struct problem *problem_print(struct problem *problem, const char *format, ...);

static inline int problem_code(const struct problem *printed, int err)
{
	(void)printed;
	return err;
}
