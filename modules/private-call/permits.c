/* The "cached mappings" of TS 24.379 11.1.1.3.1.1 steps 11c and 11d. */
#include "private_call.h"

enum {
	BUCKETS = 1024,
	PERMITS_MAX = 16, /* of one user; the oldest gives way */
};

static struct hash *by_user;

void permit_use_up(struct permit *permit)
{
	if (!permit->le.list)
		return;
	hash_unlink(&permit->le);
	tmr_cancel(&permit->expiry);
	mem_deref(permit);
}

static void expire(void *permit)
{
	permit_use_up(permit);
}

static void permit_destroy(void *arg)
{
	struct permit *permit = arg;

	tmr_cancel(&permit->expiry);
	mem_deref(permit->user);
	mem_deref(permit->target);
	mem_deref(permit->request);
}

static struct le *newest_near(const char *user)
{
	return list_tail(hash_list(by_user, hash_joaat_str(user)));
}

int permit_grant(enum permit_kind kind, char *user, char *target, struct info *request)
{
	struct permit *permit = mem_zalloc(sizeof(*permit), permit_destroy);
	size_t kept = 0;

	if (!permit)
		return ENOMEM;
	for (struct le *le = newest_near(user), *older; le; le = older) {
		struct permit *other = le->data;

		older = le->prev;
		if (str_cmp(other->user, user) != 0)
			continue;
		if ((other->kind == kind && str_cmp(other->target, target) == 0) ||
		    ++kept >= PERMITS_MAX)
			permit_use_up(other);
	}
	permit->kind = kind;
	permit->user = mem_ref(user);
	permit->target = mem_ref(target);
	permit->request = mem_ref(request);
	hash_append(by_user, hash_joaat_str(user), &permit->le, permit);
	tmr_start(&permit->expiry, private_call_settings.permit_lifetime * 1000ULL, expire, permit);
	return 0;
}

struct permit *permit_for(const struct admission *admission)
{
	const struct message *invite = admission->request;
	enum permit_kind claimed = info_is_true(invite->info, INFO_CALL_TRANSFER) ? PERMIT_TRANSFER
				   : info_is_true(invite->info, INFO_CALL_FORWARDING)
					   ? PERMIT_FORWARDING
					   : PERMIT_ALIAS_HOLDER;

	if (admission->type != &private_type || admission->role != SERVICE_ORIGINATING)
		return NULL;
	for (struct le *le = newest_near(admission->user->id); le; le = le->prev) {
		struct permit *permit = le->data;

		if (permit->kind == claimed && str_cmp(permit->user, admission->user->id) == 0 &&
		    str_cmp(permit->target, invite->callees->uris[0]) == 0)
			return permit;
	}
	return NULL;
}

int permits_open(void)
{
	return hash_alloc(&by_user, BUCKETS);
}

void permits_close(void)
{
	hash_flush(by_user);
	by_user = mem_deref(by_user);
}
