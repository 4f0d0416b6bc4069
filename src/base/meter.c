#include "base/meter.h"

#include "base/clock.h"

enum {
	ROWS = 4096,
	WAYS = 4,
};

struct account {
	uint64_t key;
	uint64_t paid_at_us;
};

static struct account accounts[ROWS][WAYS];

/* The key's own, or else the one in its row that owes least. */
static struct account *account_for(uint64_t key)
{
	struct account *row = accounts[key % ROWS];
	struct account *least = row;

	for (struct account *account = row; account < row + WAYS; account++) {
		if (account->key == key)
			return account;
		if (account->paid_at_us < least->paid_at_us)
			least = account;
	}
	return least;
}

static uint64_t debt_of(const struct account *account, uint64_t key, uint64_t now)
{
	return account->key == key && account->paid_at_us > now ? account->paid_at_us - now : 0;
}

uint64_t meter_debt_us(uint64_t key)
{
	return debt_of(account_for(key), key, clock_monotonic_ms() * 1000);
}

bool meter_charge(uint64_t key, uint64_t cost_us, uint64_t limit_us)
{
	struct account *account = account_for(key);
	uint64_t now = clock_monotonic_ms() * 1000;
	uint64_t debt = debt_of(account, key, now) + cost_us;

	if (debt <= limit_us)
		*account = (struct account){key, now + debt};
	return debt <= limit_us;
}
