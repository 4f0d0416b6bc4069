/* TS 24.379 9A.2.2.2.7: learning from an alias's owner who holds it. */
#include <string.h>

#include "base/text.h"
#include "functional_alias.h"
#include "store/enrolments.h"

enum {
	BUCKETS = 1024,
	RETRY_MS = 5000,
};

struct following {
	struct le le;
	struct leg *leg; /* NULL while it waits to try again */
	struct tmr retry;
	char alias[];
};

static struct hash *by_alias;

int holders_subscribe(struct leg **leg, const char *alias, uint32_t expires)
{
	struct message *request =
		enrolment_request(ABOUT_ALIASES, METHOD_SUBSCRIBE, alias, NULL, expires);
	int err = request ? request_start(leg, request, SERVICE_CONTROLLING, alias) : ENOMEM;

	mem_deref(request);
	return err;
}

int holders_read(struct uri_list **holders, const struct message *notice, const char *except)
{
	const struct presence *presence = notice->presence;

	if (!presence)
		return EBADMSG;
	for (size_t i = 0; i < presence->count; i++) {
		const struct presence_entry *entry = &presence->entries[i];
		bool holds =
			entry->status == PRESENCE_ACTIVATED || entry->status == PRESENCE_WANTED;

		if (holds && str_cmp(entry->tuple, except) != 0 &&
		    uri_list_add(holders, text_of(entry->tuple)) == ENOMEM)
			return ENOMEM;
	}
	return 0;
}

static void following_destroy(void *arg)
{
	struct following *following = arg;

	hash_unlink(&following->le);
	tmr_cancel(&following->retry);
	leg_close(&following->leg, NULL);
}

/* Ends what the owner no longer lists, if `notice` is not NULL. Returns whether any is left. */
static bool reconcile(const char *alias, const struct message *notice)
{
	struct uri_list *holders = NULL;
	struct uri_list *ours = NULL;
	bool knows = notice && !holders_read(&holders, notice, NULL);
	bool some_left = store_active_users(&ours, alias) != 0;

	for (size_t i = 0; ours && i < ours->count; i++) {
		if (!knows || uri_list_has(holders, ours->uris[i]) ||
		    store_drop_enrolment(
			    &(struct enrolment){ABOUT_ALIASES, ours->uris[i], NULL, alias}))
			some_left = true;
		else
			enrolments_changed(ABOUT_ALIASES, ours->uris[i], NULL);
	}
	mem_deref(holders);
	mem_deref(ours);
	return some_left;
}

static leg_handler on_leg_event;
static tmr_h try_again;

static void subscribe(struct following *following)
{
	leg_close(&following->leg, NULL);
	tmr_cancel(&following->retry);
	if (holders_subscribe(&following->leg, following->alias, EXPIRES_NEVER))
		tmr_start(&following->retry, RETRY_MS, try_again, following);
	else
		leg_set_handler(following->leg, on_leg_event, following);
}

static void try_again(void *arg)
{
	struct following *following = arg;

	if (reconcile(following->alias, NULL))
		subscribe(following);
	else
		mem_deref(following);
}

/* While the owner cannot be reached, the users keep their alias. */
static void on_leg_event(const struct leg_event *event, void *arg)
{
	struct following *following = arg;

	if (leg_event_ends(event)) {
		leg_close(&following->leg, NULL);
		tmr_start(&following->retry, RETRY_MS, try_again, following);
	} else if (!reconcile(following->alias, event->message)) {
		mem_deref(following);
	}
}

static bool follows(struct le *le, void *alias)
{
	return strcmp(((const struct following *)le->data)->alias, alias) == 0;
}

void holders_follow(const char *alias, bool afresh)
{
	uint32_t key = hash_joaat_str(alias);
	struct following *following =
		list_ledata(hash_lookup(by_alias, key, follows, (void *)alias));
	size_t size = strlen(alias) + 1;

	if (following && afresh)
		subscribe(following);
	if (following || !(following = mem_zalloc(sizeof(*following) + size, following_destroy)))
		return;
	memcpy(following->alias, alias, size);
	hash_append(by_alias, key, &following->le, following);
	subscribe(following);
}

int holders_open(void)
{
	return hash_alloc(&by_alias, BUCKETS);
}

void holders_close(void)
{
	hash_flush(by_alias);
	by_alias = mem_deref(by_alias);
}
