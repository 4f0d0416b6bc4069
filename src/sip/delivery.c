#include "sip/delivery.h"

#include <string.h>

#include "base/log.h"
#include "sip/large_requests.h"
#include "sip/locator.h"
#include "sip/transport.h"

enum {
	BUCKETS = 1024,
	START_LINE_AND_VIA_BYTES = 100, /* besides the method and the URI, at most for IPv4 */
	/* With another address to try, how long one may be silent. Only an INVITE gets a quick 100.
	 */
	INVITE_SILENCE_MS = 2000,
	OTHER_SILENCE_MS = 4000,
};

struct delivery {
	struct le le;
	struct le on_stream; /* while it has been sent on a connection, and has had no response */
	struct delivery **owner;
	struct flow flow;
	struct flow route;
	bool has_route;
	const char *method;
	char *uri;
	struct mbuf *rest;
	sip_resp_h *on_response; /* NULL once the owner has let go */
	void *arg;
	bool is_stateful;
	bool is_cancelled;
	uint64_t began;
	struct locator_wait wait;

	/* The present try. */
	struct sip_request *request;
	struct flow *way; /* `flow` or `route` */
	struct hop sent_to;
	bool is_tcp_for_size;
	bool has_been_lost;
	struct tmr timer;
	int err;
};

static struct list deliveries;
static struct list by_stream[BUCKETS];

static struct list *bucket_of(const struct hop *peer)
{
	return &by_stream[sa_hash(&peer->address, SA_ALL) % BUCKETS];
}

static void end_try(struct delivery *delivery)
{
	list_unlink(&delivery->on_stream);
	tmr_cancel(&delivery->timer);
}

static void delivery_destroy(void *arg)
{
	struct delivery *delivery = arg;

	if (delivery->owner) {
		*delivery->owner = NULL;
		delivery->owner = NULL;
		delivery->on_response = NULL;
		delivery_cancel(mem_ref(delivery));
		return;
	}
	list_unlink(&delivery->le);
	end_try(delivery);
	locator_stop_waiting(&delivery->wait);
	mem_deref(delivery->request);
	mem_deref(delivery->uri);
	mem_deref(delivery->rest);
}

static void finish(struct delivery *delivery, int err, const struct sip_msg *response)
{
	if (delivery->owner)
		*delivery->owner = NULL;
	delivery->owner = NULL;
	if (delivery->on_response)
		delivery->on_response(err, response, delivery->arg);
	mem_deref(delivery);
}

static bool is_invite(const struct delivery *delivery)
{
	return strcmp(delivery->method, "INVITE") == 0;
}

static bool has_another_address(const struct delivery *delivery)
{
	return !delivery->is_cancelled && locator_has_another(delivery->way, delivery->began);
}

static tmr_h take_failure;

/* By a timer, since libre may be in the middle of closing a connection. */
static void fail_soon(struct delivery *delivery, int err, uint64_t delay)
{
	delivery->err = err;
	tmr_start(&delivery->timer, delay, take_failure, delivery);
}

static void on_response(int err, const struct sip_msg *response, void *arg)
{
	struct delivery *delivery = arg;

	end_try(delivery);
	if (err) {
		fail_soon(delivery, err, 0);
	} else if (response->scode == 503 && has_another_address(delivery)) {
		fail_soon(delivery, EBUSY, 0); /* RFC 3263 4.3 */
	} else if (response->scode >= 200) {
		finish(delivery, 0, response);
	} else if (delivery->on_response) {
		delivery->on_response(0, response, delivery->arg);
	}
}

static void on_stream_loss(const struct hop *peer)
{
	for (struct le *le = bucket_of(peer)->head, *next; le; le = next) {
		struct delivery *delivery = le->data;

		next = le->next;
		if (hop_equal(&delivery->sent_to, peer)) {
			list_unlink(le);
			fail_soon(delivery, EPIPE, 0);
		}
	}
}

static bool is_large(const struct delivery *delivery)
{
	return START_LINE_AND_VIA_BYTES + strlen(delivery->method) + strlen(delivery->uri) +
		       delivery->rest->end >
	       LARGE_REQUEST_BYTES;
}

static bool is_connected(const struct flow *flow)
{
	return flow->peer.transport != SIP_TRANSP_UDP &&
	       transport_connection(flow) != STREAM_ABSENT;
}

/* Sends it to the peer of `way`. A failure that shows at once is returned. */
static int try_peer(struct delivery *delivery, bool may_take_tcp)
{
	struct dialling dialling = {.name = locator_host(delivery->way)};
	struct flow flow = *delivery->way;
	struct flow tcp;

	delivery->is_tcp_for_size = flow.peer.transport == SIP_TRANSP_UDP && may_take_tcp &&
				    delivery->is_stateful && is_large(delivery) &&
				    large_request_takes_tcp(&tcp, &flow);
	if (delivery->is_tcp_for_size) {
		flow = tcp;
		dialling.patience_ms = TCP_PATIENCE_MS;
	} else if (flow.peer.transport != SIP_TRANSP_UDP && flow.listening_port &&
		   !is_connected(&flow)) {
		/* RFC 3261 18.2.2: once its connection is gone, a peer is reached where it listens.
		 */
		sa_set_port(&flow.peer.address, flow.listening_port);
	}
	delivery->sent_to = flow.peer;

	int err = transport_request(delivery->is_stateful ? &delivery->request : NULL, &flow,
				    dialling, delivery->method, delivery->uri, delivery->rest,
				    delivery->is_stateful ? on_response : NULL, delivery);

	if (err || !delivery->is_stateful)
		return err;
	if (delivery->is_cancelled)
		sip_request_cancel(delivery->request);
	if (flow.peer.transport != SIP_TRANSP_UDP) {
		streams_on_loss = on_stream_loss;
		list_append(bucket_of(&flow.peer), &delivery->on_stream, delivery);
	}
	if (has_another_address(delivery))
		fail_soon(delivery, ETIMEDOUT,
			  is_invite(delivery) ? INVITE_SILENCE_MS : OTHER_SILENCE_MS);
	return 0;
}

/* RFC 3261 12.2.1.1, but what has come by TLS does not leave it. */
static bool takes_route(struct delivery *delivery)
{
	const struct flow *flow = &delivery->flow;
	struct flow *route = &delivery->route;

	if (!delivery->has_route)
		return false;
	if (is_connected(flow) &&
	    (route->name ? locator_choose_at(route, &flow->peer.address)
			 : sa_cmp(&route->peer.address, &flow->peer.address, SA_ADDR)))
		return false;
	return (route->name ? locator_choose(route, delivery->began)
			    : transport_reaches(&route->peer)) &&
	       (flow->peer.transport != SIP_TRANSP_TLS || route->peer.transport == SIP_TRANSP_TLS);
}

static int try_best_way(struct delivery *delivery)
{
	struct flow *flow = &delivery->flow;

	delivery->way = takes_route(delivery) ? &delivery->route : flow;
	if (delivery->way == flow && flow->name && !sa_isset(&flow->peer.address, SA_ADDR) &&
	    !locator_choose(flow, delivery->began))
		return EHOSTUNREACH;
	return try_peer(delivery, true);
}

/* Whether the request never left, since its connection could not be made. */
static bool is_unsent(const struct delivery *delivery)
{
	struct flow tried = *delivery->way;

	tried.peer = delivery->sent_to;
	return !is_connected(&tried);
}

/* Makes the next try that the failure calls for. False if there is none. */
static bool try_again(struct delivery *delivery, int *err)
{
	if ((*err == EPIPE || *err == ECONNRESET) && !delivery->has_been_lost) {
		delivery->has_been_lost = true;
		*err = try_best_way(delivery);
		return true;
	}
	if (delivery->is_tcp_for_size && *err != EBUSY && is_unsent(delivery)) {
		large_request_note_failure(&delivery->sent_to);
		*err = try_peer(delivery, false);
		return true;
	}
	locator_note_failure(delivery->way);
	if (delivery->is_cancelled || !delivery->way->name)
		return false;
	log_sparingly(LOG_WARNING, "address-failed name=%s via=%H cause=\"%m\"",
		      locator_host(delivery->way), hop_print, &delivery->way->peer, *err);
	if (!locator_choose(delivery->way, delivery->began))
		return false;
	*err = try_peer(delivery, true);
	return true;
}

static void take_failure(void *arg)
{
	struct delivery *delivery = arg;
	int err = delivery->err;

	end_try(delivery);
	delivery->request = mem_deref(delivery->request);
	while (err && try_again(delivery, &err))
		;
	if (err)
		finish(delivery, err, NULL);
}

static void on_located(void *arg)
{
	struct delivery *delivery = arg;

	if (delivery->flow.name)
		locator_choose(&delivery->flow, delivery->began);

	int err = try_best_way(delivery);

	if (!delivery->is_stateful)
		mem_deref(delivery);
	else if (err)
		fail_soon(delivery, err, 0);
}

static bool awaits_name(struct delivery *delivery)
{
	const struct flow *first = delivery->has_route ? &delivery->route : &delivery->flow;
	bool must_wait = locator_must_wait(first, delivery->has_route);

	if (must_wait)
		locator_wait(&delivery->wait, first, delivery->has_route, on_located, delivery);
	return must_wait;
}

static bool may_be_mended(const struct delivery *delivery, int err)
{
	return err == EPIPE || err == ECONNRESET || delivery->is_tcp_for_size ||
	       has_another_address(delivery);
}

int delivery_start(struct delivery **result, const struct delivery_plan *plan, sip_resp_h *handler,
		   void *arg)
{
	struct delivery *delivery = mem_alloc(sizeof(*delivery), delivery_destroy);

	if (!delivery)
		return ENOMEM;
	*delivery = (struct delivery){
		.flow = *plan->flow,
		.route = plan->route ? *plan->route : *plan->flow,
		.has_route = plan->route != NULL,
		.method = plan->method,
		.uri = mem_ref(plan->uri),
		.rest = mem_ref(plan->rest),
		.on_response = handler,
		.arg = arg,
		.is_stateful = handler != NULL,
		.began = tmr_jiffies(),
	};
	list_append(&deliveries, &delivery->le, delivery);
	if (!awaits_name(delivery)) {
		int err = try_best_way(delivery);

		if (!handler || (err && !may_be_mended(delivery, err))) {
			mem_deref(delivery);
			return err;
		}
		if (err)
			fail_soon(delivery, err, 0);
	}
	if (result)
		*result = delivery;
	delivery->owner = result;
	return 0;
}

void delivery_cancel(struct delivery *delivery)
{
	if (!is_invite(delivery))
		return;
	delivery->is_cancelled = true;
	sip_request_cancel(delivery->request);
}

void deliveries_drop_all(void)
{
	while (deliveries.head) {
		struct delivery *delivery = deliveries.head->data;

		delivery->on_response = NULL;
		finish(delivery, ECONNABORTED, NULL);
	}
}
