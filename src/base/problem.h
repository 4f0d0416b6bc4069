/* Why something failed, in words for the operator. */
#pragma once

struct problem {
	char text[1024];
};

/* Writes the text, in libre's formats, and returns `err`. */
int problem_set(struct problem *problem, int err, const char *format, ...);
