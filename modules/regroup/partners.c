/* The other servers that have fallen silent. Each is asked by OPTIONS until it answers again. */
#include "base/clock.h"
#include "base/log.h"
#include "call/neighbour.h"
#include "regroup.h"

enum {
	LOST_MAX = 256,
	PAUSE_MS = 250,
	TRIAL_MS = 10000,	      /* between INVITEs, for one that would never answer OPTIONS */
	FORGET_MS = 24 * 3600 * 1000, /* after a call has last needed it */
};

struct lost_partner {
	struct le le;
	struct destination server;
	uint64_t needed_at;
	uint64_t tried_at;
	struct leg *probe;
	struct tmr pause;
};

static struct list lost;

static struct lost_partner *find_by_hop(const struct hop *hop)
{
	struct le *le = lost.head;

	while (le && !hop_equal(&((struct lost_partner *)le->data)->server.flow.peer, hop))
		le = le->next;
	return list_ledata(le);
}

static struct lost_partner *find(const struct destination *server)
{
	return server->identity ? find_by_hop(&server->flow.peer) : NULL;
}

static void partner_destroy(void *arg)
{
	struct lost_partner *partner = arg;

	list_unlink(&partner->le);
	tmr_cancel(&partner->pause);
	leg_close(&partner->probe, NULL);
	destination_clear(&partner->server);
}

bool partner_needs_retry(const struct message *ending)
{
	return message_is_unreachable(ending) || ending->status == 408 || ending->status / 100 == 5;
}

static void probe(void *arg);

static void on_response(const struct leg_event *event, void *arg)
{
	struct lost_partner *partner = arg;

	leg_close(&partner->probe, NULL);
	/* A 408 may be a proxy's word for the same silence. */
	if (message_is_unreachable(event->message) || event->message->status == 408)
		tmr_start(&partner->pause, PAUSE_MS, probe, partner);
	else
		partner_note_heard(&partner->server);
}

static void probe(void *arg)
{
	struct lost_partner *partner = arg;

	if (clock_monotonic_ms() - partner->needed_at > FORGET_MS) {
		mem_deref(partner);
		return;
	}

	struct message *request = regroup_request(METHOD_OPTIONS, SERVICE_NON_CONTROLLING, NULL);
	struct call *call = call_alloc_for_request();

	if (request)
		request->patience_ms /= 2;
	if (request && call && !router_send(&partner->probe, call, request, &partner->server))
		leg_set_handler(partner->probe, on_response, partner);
	else
		tmr_start(&partner->pause, regroup_settings.partner_timeout_ms, probe, partner);
	mem_deref(request);
	mem_deref(call);
}

bool partner_is_lost(const struct destination *server)
{
	struct lost_partner *partner = find(server);

	if (partner)
		partner->needed_at = clock_monotonic_ms();
	return partner != NULL;
}

bool partner_may_be_tried(const struct destination *server)
{
	if (!partner_is_lost(server))
		return true;

	struct lost_partner *partner = find(server);
	bool is_due = partner->needed_at - partner->tried_at >= TRIAL_MS;

	if (is_due)
		partner->tried_at = partner->needed_at;
	return is_due;
}

void partner_note_lost(const struct destination *server)
{
	if (!server->identity || partner_is_lost(server) || list_count(&lost) == LOST_MAX)
		return;

	struct lost_partner *partner = mem_zalloc(sizeof(*partner), partner_destroy);

	if (!partner)
		return;
	log_line(LOG_WARNING, "partner-lost server=%H", hop_print, &server->flow.peer);
	partner->server = *server;
	mem_ref(server->identity);
	partner->needed_at = partner->tried_at = clock_monotonic_ms();
	list_append(&lost, &partner->le, partner);
	tmr_start(&partner->pause, PAUSE_MS, probe, partner);
}

void partner_note_lost_by_group(const char *group)
{
	struct destination server;

	if (!router_find(&server, SERVICE_CONTROLLING, group))
		partner_note_lost(&server);
	destination_clear(&server);
}

static void on_heard(const struct hop *server)
{
	struct lost_partner *partner = find_by_hop(server);

	if (!partner)
		return;
	log_line(LOG_INFO, "partner-back server=%H", hop_print, server);
	/* This may be called from inside the probe's own leg, which is therefore left to end. */
	if (partner->probe)
		leg_set_handler(partner->probe, leg_close_on_response, NULL);
	partner->probe = NULL;
	mem_deref(partner);
}

void partner_note_heard(const struct destination *server)
{
	if (server->identity)
		on_heard(&server->flow.peer);
}

bool partner_is_cut_off(const struct group *constituent)
{
	struct destination host = {0};
	bool is_lost = constituent->host_is_remote &&
		       (router_find(&host, SERVICE_CONTROLLING, constituent->regrouped_into) ||
			partner_is_lost(&host));

	destination_clear(&host);
	return is_lost;
}

void partners_open(void)
{
	neighbour_on_heard = on_heard;
}

void partners_close(void)
{
	neighbour_on_heard = NULL;
	list_flush(&lost);
}
