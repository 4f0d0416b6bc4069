#include "call/users/keep_alives.h"

#include "base/clock.h"
#include "call/bindings.h"
#include "sip/reply.h"
#include "sip/trust.h"

enum {
	ROUNDS_PER_PERIOD = 4,
	IDLE_MS = 5000,
};

static struct tmr tick;
static int64_t last_round;
static int64_t this_round;
static struct binding *last_sent; /* NULL between rounds */

/* Not a bare line end, since many NATs count only what goes out (RFC 4787 4.3): the response. */
static void send_options(const struct binding *binding)
{
	struct dialog dialog = {0};
	struct dialog_plan plan = {
		.flow = binding->flow,
		.uri = binding->contact ? binding->contact : binding->sip_uri,
		.from = settings->identities[SERVICE_ORIGINATING],
		.to = binding->sip_uri,
		.max_forwards = MAX_FORWARDS,
	};

	if (!trust_peer(&binding->flow.peer) && !dialog_start(&dialog, &plan))
		dialog_send(&dialog, NULL, "OPTIONS", NULL, NULL, NO_BODY);
	dialog_clear(&dialog);
}

static void on_tick(void *unused)
{
	int64_t period_ms = settings->nat_keep_alive * 1000LL;
	struct list due = LIST_INIT;

	if (!last_sent) {
		last_round = this_round;
		this_round = clock_wall_ms();
	}
	if (period_ms)
		store_bindings_to_keep_alive(&due, last_sent, period_ms, last_round, this_round);
	for (const struct le *le = due.head; le; le = le->next)
		send_options(le->data);
	mem_deref(last_sent);
	last_sent = list_count(&due) == STORE_BATCH ? mem_ref(list_ledata(due.tail)) : NULL;
	list_flush(&due);
	tmr_start(&tick,
		  last_sent   ? 1
		  : period_ms ? (uint64_t)period_ms / ROUNDS_PER_PERIOD
			      : IDLE_MS,
		  on_tick, unused);
}

void keep_alives_start(void)
{
	tmr_start(&tick, 0, on_tick, NULL);
}

void keep_alives_stop(void)
{
	tmr_cancel(&tick);
	last_sent = mem_deref(last_sent);
}
