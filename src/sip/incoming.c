#include "sip/incoming.h"

#include "base/text.h"
#include "libre/transaction.h"
#include "sip/header.h"
#include "sip/recent.h"
#include "sip/reply.h"
#include "sip/transport.h"

enum {
	TRYING_AFTER_MS = 50, /* RFC 3261 17.2.1 spares the 100 if another response comes soon */
	PATIENCE_MS = 64 * SIP_T1,
	STILL_RINGING_MS = 60000, /* RFC 3261 13.3.1.1: or a proxy would cancel */
};

struct incoming {
	struct sip_msg *request;
	struct sip_strans *transaction; /* NULL after the final response */
	incoming_failure_handler *on_failure;
	void *arg;
	bool accepted;
	bool reliable;
	uint32_t rseq; /* of the last reliable provisional response */

	struct mbuf *repeated; /* until its PRACK or ACK */
	uint64_t interval;
	struct tmr next_send;
	struct tmr patience;

	uint16_t held_status;
	struct mbuf *held_content;
	uint16_t last_status; /* of the latest unreliable provisional response */
	struct mbuf *last_content;
};

static void incoming_destroy(void *arg)
{
	struct incoming *incoming = arg;

	incoming_refuse(incoming, 487, NULL, NULL);
	tmr_cancel(&incoming->next_send);
	tmr_cancel(&incoming->patience);
	mem_deref(incoming->repeated);
	mem_deref(incoming->held_content);
	mem_deref(incoming->last_content);
	mem_deref(incoming->request);
}

static void on_cancel(void *arg)
{
	struct incoming *incoming = arg;

	if (incoming->on_failure)
		incoming->on_failure(INCOMING_CANCELLED, incoming->arg);
}

static void send_trying(void *arg)
{
	struct incoming *incoming = arg;

	if (incoming->transaction)
		sip_treply(&incoming->transaction, transport_of(incoming->request),
			   incoming->request, 100, reason_phrase(100));
}

int incoming_alloc(struct incoming **result, const struct sip_msg *request,
		   incoming_failure_handler *on_failure, void *arg)
{
	struct incoming *incoming = mem_zalloc(sizeof(*incoming), incoming_destroy);

	if (!incoming)
		return ENOMEM;
	incoming->request = mem_ref((struct sip_msg *)request);
	incoming->on_failure = on_failure;
	incoming->arg = arg;
	int err = sip_strans_alloc(&incoming->transaction, transport_of(request), request,
				   on_cancel, incoming);
	if (!err && method_is(request, "INVITE"))
		tmr_start(&incoming->next_send, TRYING_AFTER_MS, send_trying, incoming);
	*result = err ? mem_deref(incoming) : incoming;
	return err;
}

const struct sip_msg *incoming_request(const struct incoming *incoming)
{
	return incoming->request;
}

bool incoming_is_accepted(const struct incoming *incoming)
{
	return incoming->accepted;
}

bool incoming_has_answer(const struct incoming *incoming)
{
	return incoming->accepted || incoming->held_status == 200;
}

static void send_again(void *arg)
{
	struct incoming *incoming = arg;
	const struct sip_msg *request = incoming->request;
	struct sa destination;
	struct pl rport;

	sip_reply_addr(&destination, request,
		       !msg_param_exists(&request->via.params, "rport", &rport));
	sip_send(transport_of(request), request->sock, request->tp, &destination,
		 incoming->repeated);
	/* RFC 3261 13.3.1.4 caps the interval of a 2xx; RFC 3262 3 has no cap. */
	incoming->interval *= 2;
	if (incoming->accepted)
		incoming->interval = MIN(incoming->interval, (uint64_t)SIP_T2);
	tmr_start(&incoming->next_send, incoming->interval, send_again, incoming);
}

static void give_up(void *arg)
{
	struct incoming *incoming = arg;

	incoming->on_failure(incoming->accepted ? INCOMING_UNACKNOWLEDGED : INCOMING_NO_PRACK,
			     incoming->arg);
}

static void start_repeating(struct incoming *incoming)
{
	incoming->interval = SIP_T1;
	tmr_start(&incoming->next_send, incoming->interval, send_again, incoming);
	tmr_start(&incoming->patience, PATIENCE_MS, give_up, incoming);
}

static void ring_on(void *arg)
{
	struct incoming *incoming = arg;

	if (!incoming->transaction)
		return;
	tmr_start(&incoming->next_send, STILL_RINGING_MS, ring_on, incoming);
	sip_treplyf(&incoming->transaction, NULL, transport_of(incoming->request),
		    incoming->request, true, incoming->last_status,
		    reason_phrase(incoming->last_status), "%H", print_content,
		    incoming->last_content);
}

static int send_progress(struct incoming *incoming, uint16_t status, struct mbuf *content)
{
	const struct sip_msg *request = incoming->request;
	struct sip *sip = transport_of(request);

	tmr_cancel(&incoming->next_send);
	if (!incoming->reliable && !header_lists(request, "Require", "100rel")) {
		incoming->last_status = status;
		SHARE(incoming->last_content, content);
		ring_on(incoming);
		return incoming->transaction ? 0 : EIO;
	}

	incoming->rseq = incoming->rseq ? incoming->rseq + 1 : (uint32_t)(rand_u64() >> 34) + 1;
	int err = sip_treplyf(&incoming->transaction, &incoming->repeated, sip, request, true,
			      status, reason_phrase(status), "Require: 100rel\r\nRSeq: %u\r\n%H",
			      incoming->rseq, print_content, content);
	if (!err)
		start_repeating(incoming);
	return err;
}

static int send_accept(struct incoming *incoming, struct mbuf *content)
{
	const struct sip_msg *request = incoming->request;
	struct sip *sip = transport_of(request);

	incoming->accepted = true;
	if (!method_is(request, "INVITE"))
		return sip_treplyf(&incoming->transaction, NULL, sip, request,
				   reply_records_route(request), 200, reason_phrase(200), "%H",
				   print_content, content);

	tmr_cancel(&incoming->next_send);
	recent_add(recent_request_key(request, request->met));
	recent_key forks = recent_merging_key(request);

	if (forks)
		recent_add(forks);
	int err = transaction_accept(&incoming->transaction, &incoming->repeated, sip, request,
				     (re_printf_h *)print_content, content);
	if (!err)
		start_repeating(incoming);
	return err;
}

static int respond(struct incoming *incoming, uint16_t status, struct mbuf *content)
{
	if (!incoming->transaction || incoming->held_status == 200)
		return ENOTCONN;
	if (incoming->repeated) {
		incoming->held_status = status;
		SHARE(incoming->held_content, content);
		return 0;
	}
	return status < 200 ? send_progress(incoming, status, content)
			    : send_accept(incoming, content);
}

int incoming_progress(struct incoming *incoming, uint16_t status, struct mbuf *content)
{
	return respond(incoming, status, content);
}

int incoming_accept(struct incoming *incoming, struct mbuf *content)
{
	return respond(incoming, 200, content);
}

void incoming_refuse(struct incoming *incoming, uint16_t status, const char *reason,
		     const struct mbuf *content)
{
	if (!incoming->transaction)
		return;
	sip_treplyf(&incoming->transaction, NULL, transport_of(incoming->request),
		    incoming->request, false, status, reason ? reason : reason_phrase(status), "%H",
		    print_content, content);
	incoming->transaction = mem_deref(incoming->transaction);
}

bool incoming_be_reliable(struct incoming *incoming)
{
	incoming->reliable = header_lists(incoming->request, "Supported", "100rel") ||
			     header_lists(incoming->request, "Require", "100rel");
	return incoming->reliable;
}

bool incoming_take_prack(struct incoming *incoming, const struct sip_msg *prack)
{
	struct pl rack = header_get(prack, "RAck");
	uint64_t rseq;
	uint64_t cseq;

	if (!incoming->repeated || incoming->accepted ||
	    text_number(text_cut_word(&rack), UINT32_MAX, &rseq) || rseq != incoming->rseq ||
	    text_number(text_cut_word(&rack), UINT32_MAX, &cseq) ||
	    cseq != incoming->request->cseq.num || pl_strcmp(&rack, "INVITE"))
		return false;
	reply_ok(prack);
	tmr_cancel(&incoming->next_send);
	tmr_cancel(&incoming->patience);
	incoming->repeated = mem_deref(incoming->repeated);
	incoming->reliable = false;
	return true;
}

void incoming_send_held(struct incoming *incoming)
{
	uint16_t held_status = incoming->held_status;

	incoming->held_status = 0;
	if (held_status && respond(incoming, held_status, incoming->held_content))
		tmr_start(&incoming->patience, 0, give_up, incoming);
	incoming->held_content = mem_deref(incoming->held_content);
}
