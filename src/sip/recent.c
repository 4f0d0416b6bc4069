#include "sip/recent.h"

#include "base/fingerprint.h"
#include "sip/header.h"

enum {
	GENERATION_MS = 64 * SIP_T1,
	SHARDS = 256, /* each grows by itself, so that no turn of the loop has to move all keys */
	FIRST_SLOTS = 8,
	KEYS_MAX = 1 << 20, /* past 8,000 calls a second, keys are forgotten early */
};

/* Open addressing, at most half full. 0 marks a free slot. */
struct key_set {
	recent_key *slots;
	size_t size;
	size_t count;
};

static struct key_set young[SHARDS];
static struct key_set old[SHARDS];
static size_t young_count;
static struct tmr ageing;

recent_key recent_request_key(const struct sip_msg *request, struct pl method)
{
	const struct pl fields[] = {request->via.branch, request->callid, request->from.tag,
				    method};

	return fingerprint(fields, ARRAY_SIZE(fields), request->cseq.num);
}

recent_key recent_merging_key(const struct sip_msg *invite)
{
	const struct pl fields[] = {invite->callid, invite->from.tag, invite->ruri, pl_null};
	struct header_values vias = header_values(invite, "Via");
	struct pl via;

	header_next(&vias, &via);
	return !invite->to.tag.l && header_next(&vias, &via)
		       ? fingerprint(fields, ARRAY_SIZE(fields), invite->cseq.num)
		       : 0;
}

recent_key recent_dialog_key(struct pl call_id, struct pl local_tag, struct pl remote_tag)
{
	const struct pl fields[] = {call_id, local_tag, remote_tag};

	return fingerprint(fields, ARRAY_SIZE(fields), 0);
}

static recent_key *slot_for(const struct key_set *set, recent_key key)
{
	size_t i = (size_t)key & (set->size - 1);

	while (set->slots[i] && set->slots[i] != key)
		i = (i + 1) & (set->size - 1);
	return &set->slots[i];
}

static bool grow(struct key_set *set)
{
	struct key_set larger = {NULL, set->size ? set->size * 2 : FIRST_SLOTS, set->count};

	larger.slots = mem_zalloc(larger.size * sizeof(recent_key), NULL);
	if (!larger.slots)
		return false;
	for (size_t i = 0; i < set->size; i++) {
		if (set->slots[i])
			*slot_for(&larger, set->slots[i]) = set->slots[i];
	}
	mem_deref(set->slots);
	*set = larger;
	return true;
}

static void age(void *unused)
{
	for (size_t shard = 0; shard < SHARDS; shard++) {
		mem_deref(old[shard].slots);
		old[shard] = young[shard];
		young[shard] = (struct key_set){0};
	}
	tmr_start(&ageing, GENERATION_MS, young_count ? age : NULL, unused);
	young_count = 0;
}

static size_t shard_of(recent_key key)
{
	return (key >> 32) % SHARDS;
}

void recent_add(recent_key key)
{
	struct key_set *set = &young[shard_of(key)];

	if (young_count >= KEYS_MAX)
		age(NULL);
	if (set->count * 2 >= set->size && !grow(set))
		return;
	recent_key *slot = slot_for(set, key);
	set->count += !*slot;
	young_count += !*slot;
	*slot = key;
	if (!tmr_isrunning(&ageing))
		tmr_start(&ageing, GENERATION_MS, age, NULL);
}

static bool holds(const struct key_set *set, recent_key key)
{
	return set->count && *slot_for(set, key);
}

bool recent_has(recent_key key)
{
	return holds(&young[shard_of(key)], key) || holds(&old[shard_of(key)], key);
}

void recent_clear(void)
{
	age(NULL);
	age(NULL);
}
