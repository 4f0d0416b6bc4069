/*
 * Slows down the guessing of passwords. Failures count against where they come from and never
 * against the user, so that nobody can lock another out.
 */
#pragma once

#include <stdint.h>

enum guesser {
	ONE_DEVICE, /* where it is, and the name that it claims */
	ONE_ADDRESS,
	GUESSERS,
};

/* `key` is the guesser's fingerprint. Returns the seconds until it may try again, or 0. */
uint32_t guesses_wait(enum guesser guesser, uint64_t key);
void guesses_count(enum guesser guesser, uint64_t key);
