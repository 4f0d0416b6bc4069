/* The keys that the identity server publishes. The last good set serves until there is a new one.
 */
#include "access_token.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"
#include "web/fetch.h"

enum {
	SET_MAX = 262144,
	PAUSE_MS = 10000, /* between the fetches that tokens can cause */
	RETRY_MS = 30000,
	REFRESH_MS = 900000,
};

static struct list keys;
static char *source; /* of those */
static struct fetch *fetch;
static struct tmr timer;
static uint64_t next_look_at_ms;

static tmr_h begin_fetch;

static void replace_keys(struct list *fresh)
{
	list_flush(&keys);
	for (struct le *le; (le = fresh->head);) {
		list_unlink(le);
		list_append(&keys, le, le->data);
	}
}

static void on_fetched(const struct fetched *fetched, void *unused)
{
	struct list fresh = LIST_INIT;
	struct pl fault = text_of(!fetched->status			 ? fetched->fault
				  : fetched->status != 200		 ? "the server refuses"
				  : keys_read_set(&fresh, fetched->body) ? "it is no JWKS"
									 : NULL);

	if (fault.l) {
		log_line(LOG_WARNING, "token-keys-unavailable status=%u cause=%H", fetched->status,
			 log_quote, &fault);
	} else {
		replace_keys(&fresh);
		log_line(keys.head ? LOG_DEBUG : LOG_WARNING, "token-keys count=%u",
			 list_count(&keys));
	}
	list_flush(&fresh);
	fetch = mem_deref(fetch);
	tmr_start(&timer, fault.l ? RETRY_MS : REFRESH_MS, begin_fetch, unused);
	held_requests_resume();
}

static void begin_fetch(void *unused)
{
	tmr_start(&timer, RETRY_MS, begin_fetch, unused);
	if (source && !fetch)
		fetch_start(&fetch, &(struct fetch_plan){source, SET_MAX, on_fetched,
							 .headers = "Cache-Control: no-cache",
							 .authorities = tokens.jwks_authorities});
}

/* After a reload has named another server, the old one's keys no longer count. */
static void follow_settings(void)
{
	if (source == tokens.jwks)
		return;

	bool is_same = str_cmp(source, tokens.jwks) == 0;

	SHARE(source, tokens.jwks);
	if (is_same)
		return;
	list_flush(&keys);
	fetch = mem_deref(fetch);
	begin_fetch(NULL);
}

const struct list *jwks_keys(void)
{
	follow_settings();
	return &keys;
}

bool jwks_look_for(const char *key_id)
{
	for (const struct le *le = jwks_keys()->head; le; le = le->next) {
		if (!key_id || str_cmp(((const struct key *)le->data)->id, key_id) == 0)
			return false;
	}
	if (source && !fetch && clock_monotonic_ms() >= next_look_at_ms) {
		next_look_at_ms = clock_monotonic_ms() + PAUSE_MS;
		begin_fetch(NULL);
	}
	return fetch != NULL;
}

void jwks_open(void)
{
	follow_settings();
}

void jwks_close(void)
{
	tmr_cancel(&timer);
	fetch = mem_deref(fetch);
	fetches_close();
	list_flush(&keys);
	source = mem_deref(source);
}
