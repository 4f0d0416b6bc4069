/* The other servers that have fallen silent. Each is asked by OPTIONS until it answers again. */
#include "base/clock.h"
#include "base/log.h"
#include "regroup.h"

enum {
	LOST_MAX = 256,
	PAUSE_MS = 250,
	FORGET_MS = 24 * 3600 * 1000, /* after a call has last needed it */
};

struct lost_partner {
	struct le le;
	struct destination server;
	uint64_t needed_at;
	struct leg *probe;
	struct tmr pause;
};

static struct list lost;

static struct lost_partner *find(const struct destination *server)
{
	struct le *le;

	LIST_FOREACH (&lost, le) {
		struct lost_partner *partner = le->data;

		if (server->identity && hop_equal(&partner->server.flow.peer, &server->flow.peer))
			return partner;
	}
	return NULL;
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
	if (partner_needs_retry(event->message))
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
	partner->needed_at = clock_monotonic_ms();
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

void partner_note_heard(const struct destination *server)
{
	struct lost_partner *partner = find(server);

	if (partner)
		log_line(LOG_INFO, "partner-back server=%H", hop_print, &server->flow.peer);
	mem_deref(partner);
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

void partners_close(void)
{
	list_flush(&lost);
}
