#include "base/guesses.h"

#include "base/meter.h"

enum {
	SECOND_US = 1000000
};

static const struct {
	uint64_t free;
	uint64_t pause_us; /* between further ones */
} allowances[GUESSERS] = {
	[ONE_DEVICE] = {5, 30ULL * SECOND_US},
	[ONE_ADDRESS] = {100, 2ULL * SECOND_US},
};

uint32_t guesses_wait(enum guesser guesser, uint64_t key)
{
	uint64_t debt = meter_debt_us(key);
	uint64_t allowed = (allowances[guesser].free - 1) * allowances[guesser].pause_us;

	return debt > allowed ? (uint32_t)((debt - allowed + SECOND_US - 1) / SECOND_US) : 0;
}

void guesses_count(enum guesser guesser, uint64_t key)
{
	meter_charge(key, allowances[guesser].pause_us,
		     allowances[guesser].free * allowances[guesser].pause_us);
}
