/* A session's handling of the peer's INVITEs and UPDATEs. */
#include "base/text.h"
#include "sip/header.h"
#include "sip/reply.h"
#include "sip/session_private.h"

static void on_failure(enum incoming_failure failure, void *arg)
{
	struct session *session = arg;

	/*
	 * RFC 6141 3.8: a re-INVITE that may have had its effect is answered as if not cancelled.
	 */
	if (failure == INCOMING_CANCELLED && session_is_up(session)) {
		if (session->handlers && session->handlers->on_cancel)
			session->handlers->on_cancel(session->arg);
		return;
	}
	mem_ref(session);
	session_tell_end(session,
			 failure == INCOMING_CANCELLED ? SESSION_CANCELLED : SESSION_UNACKNOWLEDGED,
			 NULL);
	if (failure == INCOMING_NO_PRACK)
		incoming_refuse(session->incoming, 504, "No PRACK", NULL);
	if (failure == INCOMING_UNACKNOWLEDGED)
		session_say_bye(session);
	else
		session_finish(session);
	mem_deref(session);
}

/* On failure, the request has been answered. */
static int begin_answering(struct session *session, const struct sip_msg *request)
{
	session->offered_terms = session->terms;
	uint16_t status = session_terms_offered(&session->offered_terms, request);

	if (status == 422)
		reply(request, status, NULL, "Min-SE: %u\r\n" NO_BODY, SESSION_INTERVAL_MIN);
	else if (status)
		reply(request, status, "Bad Session-Expires or Min-SE", NO_BODY);
	else if (incoming_alloc(&session->incoming, request, on_failure, session))
		reply_stateless(request, 500, NULL, NO_BODY);
	session->peer_allows_update |=
		method_is(request, "UPDATE") || header_lists(request, "Allow", "UPDATE");
	return session->incoming ? 0 : EPROTO;
}

int session_receive(struct session **result, const struct sip_msg *invite, const char *owner,
		    const struct session_setup *setup)
{
	struct session *session = NULL;
	int err = session_alloc(&session, setup, SESSION_RECEIVED);

	if (!err)
		err = dialog_accept(&session->dialog, invite);
	if (!err && owner)
		err = text_store(&session->dialog.owner, text_of(owner));
	if (!err)
		err = dialog_listen(&session->dialog, session_on_request, session);

	if (err == EBADMSG)
		reply(invite, 400, "Bad Contact or Record-Route", NO_BODY);
	else if (err)
		reply_stateless(invite, 500, NULL, "Retry-After: 5\r\n" NO_BODY);
	else
		err = begin_answering(session, invite);

	if (!err)
		*result = session;
	else if (session)
		session_finish(session);
	return err;
}

static int respond(struct session *session, uint16_t status, const struct mbuf *content)
{
	struct mbuf *whole = mbuf_alloc(512 + (content ? content->end : 0));
	int err = whole ? mbuf_printf(whole, "%H%H", session_print_headers, session,
				      dialog_print_charging, &session->dialog)
			: ENOMEM;

	if (!err && status == 200)
		err = mbuf_printf(whole, "%H", session_terms_print_answer, &session->terms);
	if (!err)
		err = mbuf_printf(whole, "%H", print_content, content);
	if (!err)
		err = status == 200 ? incoming_accept(session->incoming, whole)
				    : incoming_progress(session->incoming, status, whole);
	mem_deref(whole);
	return err;
}

int session_progress(struct session *session, uint16_t status, const struct mbuf *content)
{
	return session->incoming ? respond(session, status, content) : ENOTCONN;
}

int session_correct_priority(struct session *session, const char *priority)
{
	if (!session->incoming || !incoming_be_reliable(session->incoming))
		return 0;
	int err = text_store(&session->priority, text_of(priority));

	return err ? err : respond(session, 183, NULL);
}

void session_take_prack(struct session *session, const struct sip_msg *prack)
{
	if (!session->incoming || !incoming_take_prack(session->incoming, prack)) {
		reply(prack, 481, NULL, NO_BODY);
		return;
	}
	if (session->priority)
		dialog_send(&session->dialog, NULL, "UPDATE", ignore_response, NULL,
			    "%HResource-Priority: %s\r\n" NO_BODY, session_print_headers, session,
			    session->priority);
	session->priority = mem_deref(session->priority);
	incoming_send_held(session->incoming);
}

static void end_answering(struct session *session)
{
	session->incoming = mem_deref(session->incoming);
	session_send_due(session);
}

int session_accept(struct session *session, const struct mbuf *content)
{
	if (!session->incoming)
		return ENOTCONN;
	const struct sip_msg *request = incoming_request(session->incoming);

	session->terms = session->offered_terms;
	if (session_is_up(session)) {
		dialog_refresh_target(&session->dialog, request);
		fsm_enter(&session->fsm, SESSION_CONFIRMED);
	}
	int err = respond(session, 200, content);
	if (err)
		session->incoming = mem_deref(session->incoming);
	else if (!method_is(request, "INVITE"))
		end_answering(session);
	return err;
}

void session_refuse(struct session *session, uint16_t status, const char *reason,
		    const struct mbuf *content)
{
	if (!session->incoming)
		return;
	incoming_refuse(session->incoming, status, reason, content);
	end_answering(session);
}

static void confirm(struct session *session)
{
	session->incoming = mem_deref(session->incoming);
	if (session->fsm.state == SESSION_RECEIVED)
		fsm_enter(&session->fsm, SESSION_CONFIRMED);
	if (session->info && session->handlers)
		session_info(session, session->info);
	session->info = mem_deref(session->info);
}

void session_take_ack(struct session *session, const struct sip_msg *ack)
{
	if (!session->incoming || !incoming_is_accepted(session->incoming) ||
	    ack->cseq.num != incoming_request(session->incoming)->cseq.num)
		return;
	confirm(session);
	if (!session->handlers) {
		session_say_bye(session);
		return;
	}
	session->handlers->on_ack(ack, session->arg);
	session_send_due(session);
}

/* RFC 3261 14.2 and RFC 3311 5.2. Returns 0, or the status that refuses the request. */
static uint16_t collision(const struct session *session, const struct sip_msg *request,
			  bool has_offer)
{
	const struct incoming *open = session->incoming;
	const struct outgoing *ours = &session->outgoing;

	if (open && !incoming_is_accepted(open))
		return 500;
	/* Our 2xx held the offer, and its answer is yet to come in the ACK. */
	if (open && !body_text(incoming_request(open)).l)
		return 491;
	bool we_offer =
		session->fsm.state == SESSION_CALLING || (ours->request && !ours->is_update);
	if (ours->answered_early && method_is(request, "UPDATE"))
		we_offer = false;
	return has_offer && we_offer ? 491 : 0;
}

/* An UPDATE with no offer collides with nothing, and still refreshes the session (RFC 4028 9). */
static void take_update_in_passing(struct session *session, const struct sip_msg *request)
{
	struct session_terms terms = session->terms;
	bool refreshes = session_is_up(session) && !session_terms_offered(&terms, request);

	if (refreshes) {
		session->terms = terms;
		dialog_refresh_target(&session->dialog, request);
		fsm_enter(&session->fsm, SESSION_CONFIRMED);
	}
	reply(request, 200, NULL, "%H%H" NO_BODY, session_print_headers, session,
	      refreshes ? session_terms_print_answer : NULL, &terms);
}

void session_take_offer(struct session *session, const struct sip_msg *request)
{
	bool has_offer = method_is(request, "INVITE") || body_text(request).l;
	uint16_t status = collision(session, request, has_offer);

	if (!has_offer && (status || session->fsm.state == SESSION_CALLING)) {
		take_update_in_passing(session, request);
		return;
	}
	if (status == 500)
		reply(request, status, NULL, "Retry-After: %u\r\n" NO_BODY,
		      (unsigned)(rand_u64() % 11));
	else if (status)
		reply(request, status, NULL, NO_BODY);
	if (status)
		return;

	/* RFC 5407 3.1.4: this request shows that our 2xx arrived, though its ACK has not. */
	if (session->incoming) {
		confirm(session);
		session->handlers->on_ack(NULL, session->arg);
	}
	if (!session->handlers)
		reply_stateless(request, 481, NULL, NO_BODY);
	else if (begin_answering(session, request))
		session_send_due(session);
	else if (has_offer)
		session->handlers->on_offer(request, session->arg);
	else
		session_accept(session, NULL);
}
