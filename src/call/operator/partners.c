#include "call/operator/partners.h"

#include "base/clock.h"
#include "base/text.h"
#include "call/neighbour.h"
#include "sip/locator.h"
#include "sip/transport.h"

enum {
	PARTNERS_MAX = 256
};

static struct partner {
	struct hop server;
	uint64_t noted_at;
	bool has_answered;
} partners[PARTNERS_MAX];
static size_t partner_count;

static struct partner *find(const struct hop *server)
{
	for (size_t i = 0; i < partner_count; i++) {
		if (hop_equal(&partners[i].server, server))
			return &partners[i];
	}
	return NULL;
}

static void note(const struct hop *server, bool has_answered)
{
	struct partner *partner = find(server);

	if (!partner && partner_count < PARTNERS_MAX)
		partner = &partners[partner_count++];
	if (partner)
		*partner = (struct partner){*server, clock_monotonic_ms(), has_answered};
}

void partners_watch(void)
{
	neighbour_observer = note;
}

/* Of all the addresses that its name has. */
static const struct partner *find_latest(const struct flow *flow)
{
	const struct partner *latest = find(&flow->peer);

	for (const struct partner *each = partners; flow->name && each < partners + partner_count;
	     each++) {
		struct flow there = *flow;

		if (locator_choose_at(&there, &each->server.address) &&
		    hop_equal(&there.peer, &each->server) &&
		    (!latest || each->noted_at > latest->noted_at))
			latest = each;
	}
	return latest;
}

int partners_print_state(struct re_printf *json, const char *server)
{
	struct named_hop named;
	struct flow flow = {0};
	bool is_good = !named_hop_read(&named, text_of(server)) && transport_reaches(&named.hop);

	if (is_good)
		locator_flow(&flow, &named, false);

	const struct partner *partner = find_latest(&flow);

	if (partner)
		return re_hprintf(json, ",\"state\":\"%s\",\"seconds_ago\":%llu",
				  partner->has_answered ? "answered" : "silent",
				  (unsigned long long)(clock_monotonic_ms() - partner->noted_at) /
					  1000);
	return re_hprintf(json, ",\"state\":\"%s\",\"seconds_ago\":null",
			  !is_good			   ? "bad-route"
			  : transport_is_local(&flow.peer) ? "this-server"
							   : "not-yet-asked");
}
