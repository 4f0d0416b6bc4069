#include <string.h>

#include "registrar.h"

enum {
	BUCKETS = 4096,
	USED_MAX = 100000,
	WINDOW = 64, /* requests may overtake each other by this many counts */
};

struct nonce {
	uint64_t issued; /* from `epoch`, so that it does not show how long the machine has run */
	uint64_t id;
	uint8_t proof[16];
};

struct used {
	struct le by_id;
	struct le by_age;
	uint64_t id;
	uint64_t issued;
	uint32_t highest_count;
	uint64_t counts_seen; /* bit n stands for highest_count - n */
};

static uint64_t secret[4];
static uint64_t epoch;
static struct hash *used_by_id;
static struct list used_by_age;
static size_t used_count;
static uint64_t issued_floor; /* older ones may have been forgotten, so they are all stale */

int nonces_open(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(secret); i++)
		secret[i] = rand_u64();
	epoch = tmr_jiffies();
	return hash_alloc(&used_by_id, BUCKETS);
}

void nonces_close(void)
{
	list_flush(&used_by_age);
	used_by_id = mem_deref(used_by_id);
}

static void prove(const struct nonce *nonce, const struct sa *client, uint8_t *proof)
{
	uint8_t whole[20]; /* libre writes all of it, whatever size it is told */
	char text[128];
	int length =
		re_snprintf(text, sizeof(text), "%llu %llu %j", nonce->issued, nonce->id, client);

	hmac_sha1((const uint8_t *)secret, sizeof(secret), (const uint8_t *)text, (size_t)length,
		  whole, sizeof(whole));
	memcpy(proof, whole, sizeof(nonce->proof));
}

void nonce_make(char text[NONCE_TEXT_SIZE], const struct sa *client)
{
	struct nonce nonce = {tmr_jiffies() - epoch, rand_u64()};

	prove(&nonce, client, nonce.proof);
	re_snprintf(text, NONCE_TEXT_SIZE, "%w", &nonce, sizeof(nonce));
}

static bool is_young(uint64_t issued)
{
	return tmr_jiffies() - epoch - issued < registrar_settings.nonce_lifetime * 1000ULL;
}

static bool read_nonce(struct nonce *nonce, struct pl text, const struct sa *client)
{
	uint8_t proof[sizeof(nonce->proof)];
	char hex[NONCE_TEXT_SIZE];

	if (text.l != NONCE_TEXT_SIZE - 1 || pl_strcpy(&text, hex, sizeof(hex)) ||
	    str_hex((uint8_t *)nonce, sizeof(*nonce), hex))
		return false;
	prove(nonce, client, proof);
	return mem_seccmp(proof, nonce->proof, sizeof(proof)) == 0 && is_young(nonce->issued) &&
	       nonce->issued >= issued_floor;
}

bool nonce_is_current(struct pl text, const struct sa *client)
{
	struct nonce nonce;

	return read_nonce(&nonce, text, client);
}

static void used_destroy(void *arg)
{
	struct used *used = arg;

	used_count--;
	hash_unlink(&used->by_id);
	list_unlink(&used->by_age);
}

static void forget_old(void)
{
	struct used *oldest;

	while ((oldest = list_ledata(used_by_age.head)) &&
	       (!is_young(oldest->issued) || used_count >= USED_MAX)) {
		issued_floor = MAX(issued_floor, oldest->issued + 1);
		mem_deref(oldest);
	}
}

static struct used *record_of(const struct nonce *nonce)
{
	struct le *le;

	LIST_FOREACH (hash_list(used_by_id, (uint32_t)nonce->id), le) {
		if (((struct used *)le->data)->id == nonce->id)
			return le->data;
	}
	struct used *used = mem_zalloc(sizeof(*used), used_destroy);
	if (used) {
		used_count++;
		used->id = nonce->id;
		used->issued = nonce->issued;
		hash_append(used_by_id, (uint32_t)nonce->id, &used->by_id, used);
		list_append(&used_by_age, &used->by_age, used);
	}
	return used;
}

bool nonce_spend(struct pl text, const struct sa *client, uint32_t count)
{
	struct nonce nonce;

	forget_old();
	if (!read_nonce(&nonce, text, client))
		return false;
	struct used *used = record_of(&nonce);
	if (!used)
		return false;
	if (count > used->highest_count) {
		uint32_t step = count - used->highest_count;

		used->counts_seen = step < WINDOW ? used->counts_seen << step : 0;
		used->highest_count = count;
	}
	uint32_t age = used->highest_count - count;
	if (age >= WINDOW || used->counts_seen >> age & 1)
		return false;
	used->counts_seen |= 1ULL << age;
	return true;
}
