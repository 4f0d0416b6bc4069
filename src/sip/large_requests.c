#include "sip/large_requests.h"

#include "sip/transport.h"
#include "sip/trust.h"

enum {
	HOPS_MAX = 256, /* the one that was tried longest ago gives way */
	TRY_AGAIN_MS = 30000,
};

static struct failure {
	struct hop hop;
	uint64_t tried_at;
} failures[HOPS_MAX];
static size_t failure_count;

static struct failure *failure_at(const struct hop *hop)
{
	for (size_t i = 0; i < failure_count; i++) {
		if (hop_equal(&failures[i].hop, hop))
			return &failures[i];
	}
	return NULL;
}

void large_request_note_failure(const struct hop *tcp)
{
	struct failure *failure = failure_at(tcp);

	if (!failure && failure_count < HOPS_MAX)
		failure = &failures[failure_count++];
	if (!failure) {
		failure = failures;
		for (size_t i = 1; i < HOPS_MAX; i++) {
			if (failures[i].tried_at < failure->tried_at)
				failure = &failures[i];
		}
	}
	*failure = (struct failure){*tcp, tmr_jiffies()};
}

/* A client's NAT would let no connection in. A flow that no request has come by is a server's. */
static bool leads_to_server(const struct flow *flow)
{
	return !flow->listening_port || trust_peer(&flow->peer);
}

/* After a failure, TCP is tried beside the requests, so that none of them waits for it again. */
bool large_request_takes_tcp(struct flow *tcp, const struct flow *flow)
{
	if (!leads_to_server(flow) || !transport_tcp_twin(tcp, flow))
		return false;
	transport_close_stalled(tcp);

	struct failure *failure = failure_at(&tcp->peer);

	if (!failure)
		return true;

	enum stream_state state = transport_connection(tcp);

	if (state == STREAM_CONNECTED) {
		*failure = failures[--failure_count];
	} else if (state == STREAM_ABSENT && tmr_jiffies() - failure->tried_at >= TRY_AGAIN_MS) {
		failure->tried_at = tmr_jiffies();
		transport_connect(tcp, (struct dialling){.patience_ms = TCP_PATIENCE_MS});
	}
	return state == STREAM_CONNECTED;
}
