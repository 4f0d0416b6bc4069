/* A session's own INVITEs and UPDATEs, and their responses. */
#include "base/text.h"
#include "sip/header.h"
#include "sip/recent.h"
#include "sip/reply.h"
#include "sip/session_private.h"

enum {
	TRIES_MAX = 5,
	CANCEL_PATIENCE_MS = 4000,
};

static sip_resp_h on_response;

int session_prepare(struct session **result, const struct dialog_plan *plan,
		    const struct session_setup *setup)
{
	struct session *session;
	int err = session_alloc(&session, setup, SESSION_CALLING);

	if (err)
		return err;
	session->we_called = true;
	err = dialog_start(&session->dialog, plan);
	if (!err)
		err = dialog_listen(&session->dialog, session_on_request, session);
	if (err)
		session_finish(session);
	else
		*result = session;
	return err;
}

/* From now on a 2xx is ours to acknowledge, even if the session is gone by then. */
static void remember(const struct dialog *dialog)
{
	struct pl call_id = text_of(dialog->call_id);
	struct pl tag = text_of(dialog->local_tag);

	recent_add(recent_dialog_key(call_id, tag, pl_null));
	if (dialog->remote_tag)
		recent_add(recent_dialog_key(call_id, tag, text_of(dialog->remote_tag)));
}

void session_drop_outgoing(struct session *session)
{
	struct outgoing *outgoing = &session->outgoing;

	if (outgoing->request)
		remember(&session->dialog);
	outgoing->request = mem_deref(outgoing->request);
	outgoing->provisional = mem_deref(outgoing->provisional);
	tmr_cancel(&outgoing->timer);
}

static int send_request(struct session *session)
{
	struct outgoing *outgoing = &session->outgoing;
	struct mbuf *content = NULL;
	int err = 0;

	outgoing->for_owner = outgoing->wanted;
	outgoing->is_update = !outgoing->wanted && session->peer_allows_update;
	outgoing->tries++;
	outgoing->pracks = 0;
	outgoing->answered_early = false;
	for (size_t i = 0; i < EARLY_DIALOGS_MAX; i++)
		outgoing->early[i].rseq = 0;
	if (!outgoing->is_update) {
		content = mbuf_alloc(2048);
		err = content ? session->handlers->write_offer(content, outgoing->wanted,
							       session->arg)
			      : ENOMEM;
	}
	if (!err)
		err = dialog_send(&session->dialog, &outgoing->request,
				  outgoing->is_update ? "UPDATE" : "INVITE", on_response, session,
				  "%H%H%H", session_print_headers, session,
				  session_is_up(session) ? session_terms_print_refresh
							 : session_terms_print_first,
				  &session->terms, print_content, content);
	mem_deref(content);
	return err;
}

static void fail(struct session *session, enum session_cause cause, const struct sip_msg *response)
{
	session_tell_end(session, cause, response);
	if (session_is_up(session))
		session_say_bye(session);
	else
		session_finish(session);
}

static bool may_send(const struct session *session)
{
	const struct outgoing *outgoing = &session->outgoing;

	return session->handlers && !session->incoming && !outgoing->request &&
	       (outgoing->wanted || session->fsm.state == SESSION_OVERDUE);
}

static void send_now(void *arg)
{
	struct session *session = mem_ref(arg);

	if (may_send(session) && send_request(session))
		fail(session, SESSION_UNREACHABLE, NULL);
	mem_deref(session);
}

/* By a timer, so that a failure does not reach the owner from inside its own call. */
void session_send_due(struct session *session)
{
	if (may_send(session) && !tmr_isrunning(&session->outgoing.timer))
		tmr_start(&session->outgoing.timer, 0, send_now, session);
}

int session_invite(struct session *session)
{
	if (session->outgoing.wanted ||
	    (session->incoming && !incoming_is_accepted(session->incoming)))
		return EBUSY;
	session->outgoing.wanted = true;
	if (session->fsm.state == SESSION_CALLING)
		return send_request(session);
	session_send_due(session);
	return 0;
}

/* RFC 3262 4: false for a repeat, and for a response that skips one. */
static bool is_next_reliable(struct outgoing *outgoing, const struct sip_msg *response,
			     uint32_t rseq)
{
	uint32_t tag_hash = hash_joaat_pl(&response->to.tag);

	for (size_t i = 0; i < EARLY_DIALOGS_MAX && outgoing->pracks < PRACKS_MAX; i++) {
		struct early_dialog *early = &outgoing->early[i];

		if (early->rseq && early->tag_hash != tag_hash)
			continue;
		if (early->rseq && rseq != early->rseq + 1)
			return false;
		*early = (struct early_dialog){tag_hash, rseq};
		outgoing->pracks++;
		return true;
	}
	return false;
}

/* Sends a request in the dialog of a provisional response. */
static void send_early(struct session *session, const struct sip_msg *response, const char *method,
		       const char *headers, const struct mbuf *content)
{
	struct dialog early = {.flow = session->dialog.flow,
			       .is_through_peer = session->dialog.is_through_peer};
	struct dialog *dialog = session_is_up(session) ? &session->dialog : &early;

	if (dialog != &early || !dialog_establish(&early, response)) {
		dialog->local_sequence = session->dialog.local_sequence;
		dialog_send(dialog, NULL, method, ignore_response, NULL, "%s%H", headers,
			    print_content, content);
		session->dialog.local_sequence = dialog->local_sequence;
	}
	dialog_clear(&early);
}

static void send_prack(struct session *session, const struct sip_msg *response, uint32_t rseq)
{
	char rack[sizeof("RAck: 4294967295 4294967295 INVITE\r\n")];

	re_snprintf(rack, sizeof(rack), "RAck: %u %u INVITE\r\n", rseq, response->cseq.num);
	send_early(session, response, "PRACK", rack, NULL);
}

/* TS 24.379 11.1.1.4.1: one who does not heed the CANCEL gets the BYE as well. */
static void say_early_bye(void *arg)
{
	struct session *session = arg;

	if (session->outgoing.provisional)
		send_early(session, session->outgoing.provisional, "BYE", NULL, session->farewell);
}

/* The session stays until the final response, which may be a 2xx that crossed the CANCEL. */
void session_cancel(struct session *session)
{
	delivery_cancel(session->outgoing.request);
	if (session->farewell)
		tmr_start(&session->outgoing.timer, CANCEL_PATIENCE_MS, say_early_bye, session);
}

static void give_up(void *arg)
{
	struct session *session = mem_ref(arg);

	fail(session, SESSION_UNREACHABLE, NULL);
	mem_deref(session);
}

void session_let_ring(struct session *session)
{
	session->outgoing.rings = true;
}

void session_withdraw(struct session *session)
{
	struct outgoing *outgoing = &session->outgoing;

	if (!outgoing->wanted)
		return;
	outgoing->rings = false;
	if (outgoing->request && outgoing->for_owner) {
		outgoing->tries = TRIES_MAX;
		delivery_cancel(outgoing->request);
		tmr_start(&outgoing->timer, 64ULL * SIP_T1, give_up, session);
	} else {
		outgoing->wanted = false;
		session->handlers->on_reanswer(NULL, true, session->arg);
	}
}

static void take_provisional(struct session *session, const struct sip_msg *response)
{
	bool rings = session->outgoing.rings && session->outgoing.for_owner;
	uint32_t rseq;

	/* After a provisional response, libre would wait for ever. */
	if (session_is_up(session) && !rings && !tmr_isrunning(&session->outgoing.timer))
		tmr_start(&session->outgoing.timer, 64ULL * SIP_T1, give_up, session);
	if (response->scode == 100)
		return;
	if (response->to.tag.l && !session_is_up(session))
		SHARE(session->outgoing.provisional, (struct sip_msg *)response);
	if (header_lists(response, "Require", "100rel") &&
	    !header_seconds(response, "RSeq", &rseq)) {
		if (!rseq || !is_next_reliable(&session->outgoing, response, rseq))
			return;
		send_prack(session, response, rseq);
		session->outgoing.answered_early |= body_text(response).l > 0;
	}
	if (session->handlers && (session->fsm.state == SESSION_CALLING || rings))
		session->handlers->on_progress(response, session->arg);
	else if (session->handlers && session->handlers->on_early_answer &&
		 session->outgoing.answered_early)
		session->handlers->on_early_answer(response, session->arg);
}

static void conclude(struct session *session, const struct sip_msg *response, bool is_first)
{
	struct outgoing *outgoing = &session->outgoing;

	outgoing->tries = 0;
	if (outgoing->for_owner)
		outgoing->wanted = outgoing->rings = false;
	if (is_first)
		session->handlers->on_answer(response, session->arg);
	else if (!outgoing->is_update)
		session->handlers->on_reanswer(response, outgoing->for_owner, session->arg);
	/* A refresh that was refused is not tried again: the session runs out. */
	if (response->scode < 300 || outgoing->wanted)
		session_send_due(session);
}

static void take_success(struct session *session, const struct sip_msg *response)
{
	bool is_first = session->fsm.state == SESSION_CALLING;

	if (!is_first) {
		dialog_refresh_target(&session->dialog, response);
	} else if (dialog_establish(&session->dialog, response)) {
		fail(session, SESSION_UNREACHABLE, NULL);
		return;
	}
	if (!session->outgoing.is_update) {
		remember(&session->dialog);
		dialog_acknowledge(&session->dialog, response->cseq.num);
	}
	session->peer_allows_update |= is_first && header_lists(response, "Allow", "UPDATE");
	session_terms_answered(&session->terms, response);
	supervision_end_doubt(session);
	fsm_enter(&session->fsm, SESSION_CONFIRMED);
	if (session->handlers)
		conclude(session, response, is_first);
	else
		session_say_bye(session);
}

/* Returns true, and how long to wait, if the failure is one that another try can mend. */
static bool is_worth_another_try(struct session *session, const struct sip_msg *response,
				 uint64_t *delay)
{
	struct credentials *credentials = session->dialog.credentials;

	*delay = 0;
	switch (response->scode) {
	case 401:
	case 407:
		return credentials && credentials_take_challenge(credentials, response);
	case 405:
	case 501:
		session->peer_allows_update = false;
		return session->outgoing.is_update;
	case 422:
		return session_terms_raise(&session->terms, response);
	case 491: /* RFC 3261 14.1 */
		*delay = session->we_called ? 2100 + rand_u64() % 191 * 10 : rand_u64() % 201 * 10;
		return session_is_up(session);
	case 500: /* RFC 3261 14.2: it was busy with an earlier request */
	case 503:
		*delay = header_retry_after(response) * 1000ULL;
		return session_is_up(session) && header_get(response, "Retry-After").l &&
		       *delay <= 10000;
	default:
		return false;
	}
}

/* A refusal shows the dialog to be there, so a refresh that was sent early costs it nothing. */
static void conclude_refused(struct session *session, const struct sip_msg *response)
{
	if (session->doubt && session->fsm.state == SESSION_OVERDUE)
		fsm_enter(&session->fsm, SESSION_CONFIRMED);
	supervision_end_doubt(session);
	conclude(session, response, false);
}

static void take_failure(struct session *session, const struct sip_msg *response)
{
	uint64_t delay;

	if (session->handlers && session->outgoing.tries < TRIES_MAX &&
	    is_worth_another_try(session, response, &delay))
		tmr_start(&session->outgoing.timer, delay, send_now, session);
	else if (!session_is_up(session))
		fail(session, SESSION_REFUSED, response);
	else if (response->scode == 408 || response->scode == 481) /* RFC 3261 12.2.1.2 */
		fail(session, SESSION_UNREACHABLE, NULL);
	else if (session->handlers)
		conclude_refused(session, response);
}

static void on_response(int err, const struct sip_msg *response, void *arg)
{
	struct session *session = mem_ref(arg);

	if (!err)
		supervision_hear(session);
	if (err || response->scode >= 200) {
		tmr_cancel(&session->outgoing.timer);
		session->outgoing.provisional = mem_deref(session->outgoing.provisional);
	}
	if (err) {
		remember(&session->dialog);
		fail(session, SESSION_UNREACHABLE, NULL);
	} else if (response->scode < 200) {
		take_provisional(session, response);
	} else if (response->scode < 300) {
		take_success(session, response);
	} else {
		if (session->dialog.flow.name)
			remember(&session->dialog); /* another of its addresses may yet answer */
		take_failure(session, response);
	}
	mem_deref(session);
}

/* RFC 3261 13.2.2.4: every 2xx gets an ACK, and a dialog that we do not want then gets a BYE. */
void session_take_late_answer(const struct sip_msg *response)
{
	struct dialog *dialog = dialog_find(response);
	struct dialog unwanted = {0};

	if (dialog && dialog->remote_tag) {
		dialog_acknowledge(dialog, response->cseq.num);
		return;
	}
	/* With a dialog that is yet to be answered, it is from an address that we have given up. */
	if (!dialog &&
	    !recent_has(recent_dialog_key(response->callid, response->from.tag, pl_null)))
		return;
	recent_key key = recent_dialog_key(response->callid, response->from.tag, response->to.tag);
	if (!dialog_establish(&unwanted, response) &&
	    !dialog_acknowledge(&unwanted, response->cseq.num) && !recent_has(key)) {
		recent_add(key);
		unwanted.local_sequence += PRACKS_MAX; /* past any that its early dialog has had */
		dialog_send(&unwanted, NULL, "BYE", ignore_response, NULL, NO_BODY);
	}
	dialog_clear(&unwanted);
}
