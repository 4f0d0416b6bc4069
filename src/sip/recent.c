#include "sip/recent.h"

#include "base/fingerprint.h"
#include "sip/header.h"

enum {
	GENERATION_MS = 64 * SIP_T1,
	FIRST_SLOTS = 256,
	SLOTS_MAX = 1 << 20, /* past 4,000 calls a second, keys are forgotten early */
};

/* Open addressing, at most half full. 0 marks a free slot. */
struct key_set {
	recent_key *slots;
	size_t size;
	size_t count;
};

static struct key_set young;
static struct key_set old;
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
	size_t i = key & (set->size - 1);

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
	mem_deref(old.slots);
	old = young;
	young = (struct key_set){0};
	tmr_start(&ageing, GENERATION_MS, old.count ? age : NULL, unused);
}

void recent_add(recent_key key)
{
	if (young.count * 2 >= SLOTS_MAX)
		age(NULL);
	if (young.count * 2 >= young.size && !grow(&young))
		return;
	recent_key *slot = slot_for(&young, key);
	young.count += !*slot;
	*slot = key;
	if (!tmr_isrunning(&ageing))
		tmr_start(&ageing, GENERATION_MS, age, NULL);
}

bool recent_has(recent_key key)
{
	return (young.count && *slot_for(&young, key)) || (old.count && *slot_for(&old, key));
}

void recent_clear(void)
{
	age(NULL);
	age(NULL);
}
