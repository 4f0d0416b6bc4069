#include "call/partners.h"

#include "base/clock.h"
#include "base/text.h"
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

void partners_note(const struct hop *server, bool has_answered)
{
	struct partner *partner = find(server);

	if (!partner && partner_count < PARTNERS_MAX)
		partner = &partners[partner_count++];
	if (partner)
		*partner = (struct partner){*server, clock_monotonic_ms(), has_answered};
}

int partners_print_state(struct re_printf *json, const char *server)
{
	struct hop hop = {0};
	const struct hop *ours = hop_read(&hop, text_of(server))
					 ? NULL
					 : transport_local(&(struct flow){hop, hop.address});
	const struct partner *partner = find(&hop);

	if (partner)
		return re_hprintf(json, ",\"state\":\"%s\",\"seconds_ago\":%llu",
				  partner->has_answered ? "answered" : "silent",
				  (unsigned long long)(clock_monotonic_ms() - partner->noted_at) /
					  1000);
	return re_hprintf(json, ",\"state\":\"%s\",\"seconds_ago\":null",
			  !ours			  ? "bad-route"
			  : hop_equal(ours, &hop) ? "this-server"
						  : "not-yet-asked");
}
