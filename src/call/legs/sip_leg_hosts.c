/* Host names in a trusted peer's SDP (RFC 4566 5.7). Any other sender's count as refused streams.
 */
#include "call/legs/sip_leg_private.h"
#include "sip/locator.h"
#include "sip/trust.h"

enum {
	ANY_PORT = 9 /* with a port, no SRV record is asked for */
};

struct host_wait {
	struct sip_leg *sip;
	struct sip_msg *msg;
	struct message *message;
	message_taker *next;
	size_t place;
	bool has_waited; /* for that place */
	struct locator_wait wait;
};

static void host_wait_destroy(void *arg)
{
	struct host_wait *waiting = arg;

	locator_stop_waiting(&waiting->wait);
	mem_deref(waiting->msg);
	mem_deref(waiting->message);
}

static void go_on(struct sip_leg *sip)
{
	struct host_wait *waiting = sip->host_wait;

	sip->host_wait = NULL;
	if (sip->session)
		waiting->next(sip, waiting->msg, waiting->message);
	mem_deref(waiting);
}

static void resolve_rest(void *arg)
{
	struct host_wait *waiting = arg;
	struct description *media = waiting->message->media;

	for (; waiting->place < DESCRIPTION_PLACES; waiting->place++, waiting->has_waited = false) {
		const struct named_place *place = &media->named[waiting->place];
		struct named_hop host = {0};
		struct sa address;
		struct flow flow;

		if (!place->host.l || named_hop_set_host(&host, place->host, ANY_PORT))
			continue;
		locator_flow(&flow, &host, false);
		if (!waiting->has_waited && locator_must_wait(&flow, false)) {
			waiting->has_waited = true;
			locator_wait(&waiting->wait, &flow, false, resolve_rest, waiting);
			return;
		}
		if (locator_address(&address, &flow, place->family))
			description_locate(media, waiting->place, &address);
	}
	go_on(waiting->sip);
}

/* One that is waiting still goes on as it is, so that the order is kept. */
void sip_leg_resolve_hosts(struct sip_leg *sip, const struct sip_msg *msg, struct message *message,
			   message_taker *next)
{
	if (sip->host_wait)
		go_on(sip);
	if (!sip->session)
		return;

	bool has_names = message && message->media && description_has_names(message->media);

	if (!has_names || !trust_covers(msg) ||
	    !(sip->host_wait = mem_zalloc(sizeof(struct host_wait), host_wait_destroy))) {
		next(sip, msg, message);
		return;
	}
	*sip->host_wait =
		(struct host_wait){sip, mem_ref((struct sip_msg *)msg), mem_ref(message), next};
	resolve_rest(sip->host_wait);
}
