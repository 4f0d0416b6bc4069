/* A session's life, and the requests that are alike on both sides. */
#include "base/text.h"
#include "libre/transaction.h"
#include "sip/header.h"
#include "sip/reply.h"
#include "sip/session_private.h"
#include "sip/stack.h"
#include "sip/transport.h"

enum {
	SESSIONS_MAX = 100000,
	SET_UP_LIMIT_MS = 10 * 60 * 1000, /* a safety net: owners give up much sooner */
};

static struct list sessions;
static size_t sessions_alive;

static uint64_t set_up_limit(const void *owner)
{
	(void)owner;
	return SET_UP_LIMIT_MS;
}

static uint64_t timer_wait(const void *owner)
{
	return session_terms_wait_ms(&((const struct session *)owner)->terms);
}

static void expire(void *owner)
{
	struct session *session = mem_ref(owner);

	session_tell_end(session, SESSION_EXPIRED, NULL);
	if (session_is_up(session))
		session_say_bye(session);
	else
		session_finish(session);
	mem_deref(session);
}

static void refresh_or_expire(void *owner)
{
	struct session *session = owner;

	if (!session->terms.we_refresh) {
		expire(session);
		return;
	}
	fsm_enter(&session->fsm, SESSION_OVERDUE);
	session_send_due(session);
}

/* Messages are matched to states in the handlers, since most are valid in several. */
static const struct fsm_state states[] = {
	[SESSION_RECEIVED] = {"received", NULL, set_up_limit, expire},
	[SESSION_CALLING] = {"calling", NULL, set_up_limit, expire},
	[SESSION_CONFIRMED] = {"confirmed", NULL, timer_wait, refresh_or_expire},
	[SESSION_OVERDUE] = {"overdue", NULL, timer_wait, expire},
	[SESSION_CLOSING] = {"closing", NULL, set_up_limit, expire},
};

static void session_destroy(void *arg)
{
	struct session *session = arg;

	sessions_alive--;
	fsm_stop(&session->fsm);
	session_drop_outgoing(session);
	mem_deref(session->bye);
	mem_deref(session->incoming);
	mem_deref(session->farewell);
	mem_deref(session->info);
	mem_deref(session->priority);
	mem_deref(session->supervision);
	mem_deref(session->doubt);
	mem_deref(session->contact_user);
	dialog_clear(&session->dialog);
}

int session_alloc(struct session **result, const struct session_setup *setup,
		  enum session_state state)
{
	struct session *session = sessions_alive < SESSIONS_MAX
					  ? mem_zalloc(sizeof(*session), session_destroy)
					  : NULL;

	if (!session)
		return ENOMEM;
	sessions_alive++;
	list_append(&sessions, &session->le, session);
	session->handlers = setup->handlers;
	session->arg = setup->arg;
	session->terms.interval = setup->interval;
	fsm_start(&session->fsm, states, state, session);
	*result = session;
	return 0;
}

void session_finish(struct session *session)
{
	if (!session->le.list)
		return;
	session->handlers = NULL;
	list_unlink(&session->le);
	mem_deref(session);
}

int session_set_contact(struct session *session, const char *user, const char *uri_parameters,
			const char *parameters)
{
	session->contact_uri_parameters = uri_parameters;
	session->contact_parameters = parameters;
	return text_store(&session->contact_user, text_of(user));
}

int session_print_contact(struct re_printf *pf, const struct session *session)
{
	const struct hop *local = transport_advertised(&session->dialog.next_hop);

	if (!local)
		return EPROTONOSUPPORT;
	return re_hprintf(pf, "Contact: <sip:%s@%J%s%s>%s\r\n", session->contact_user,
			  &local->address, sip_transp_param(local->transport),
			  session->contact_uri_parameters, session->contact_parameters);
}

static int print_packages(struct re_printf *pf, const struct session *session)
{
	return re_hprintf(pf, "Recv-Info: " INFO_PACKAGE "%s\r\n",
			  session->supervision ? ", " FLOOR_REQUEST_PACKAGE : "");
}

/* A first INVITE that should fit one packet does without Allow, as RFC 3261 20.5 lets it. */
int session_print_headers(struct re_printf *pf, const struct session *session)
{
	bool is_brief =
		dialog_is_short_of_room(&session->dialog) && session->fsm.state == SESSION_CALLING;

	return re_hprintf(pf, "%H%s" SUPPORTED_HEADER "%H", session_print_contact, session,
			  is_brief ? "" : ALLOW_HEADER, print_packages, session);
}

void session_tell_end(struct session *session, enum session_cause cause, const struct sip_msg *msg)
{
	const struct session_handlers *handlers = session->handlers;

	session->handlers = NULL;
	if (handlers)
		handlers->on_end(cause, msg, session->arg);
}

static void on_bye_response(int err, const struct sip_msg *response, void *arg)
{
	if (!err && response->scode < 200)
		return;
	session_finish(arg);
	if (!err)
		transaction_end_with_response();
}

void session_say_bye(struct session *session)
{
	if (session->fsm.state == SESSION_CLOSING)
		return;
	fsm_enter(&session->fsm, SESSION_CLOSING);
	session->incoming = mem_deref(session->incoming);
	session_drop_outgoing(session);
	if (dialog_send(&session->dialog, &session->bye, "BYE", on_bye_response, session, "%H",
			print_content, session->farewell))
		session_finish(session);
}

void session_end(struct session *session, uint16_t status, const char *reason, struct mbuf *content)
{
	session->handlers = NULL;
	session->farewell = mem_ref(content);
	if (session_is_up(session)) {
		session_say_bye(session);
	} else if (session->outgoing.request) {
		session_cancel(session);
	} else if (!session->incoming || !incoming_is_accepted(session->incoming)) {
		if (session->incoming)
			incoming_refuse(session->incoming, status, reason, content);
		session_finish(session);
	}
	/* Otherwise the BYE waits for the ACK (RFC 3261 15). */
}

int session_info(struct session *session, struct mbuf *content)
{
	if (!session->dialog.remote_tag)
		return ENOTCONN;
	if (session->incoming && incoming_has_answer(session->incoming) && !session->info) {
		session->info = mem_ref(content);
		return 0;
	}
	return dialog_send(&session->dialog, NULL, "INFO", ignore_response, NULL,
			   "Content-Disposition: Info-Package\r\n%H", print_content, content);
}

static void take_bye(struct session *session, const struct sip_msg *bye)
{
	/* RFC 3261 15: a callee must not end an early dialog so. */
	if (session->fsm.state == SESSION_CALLING) {
		reply_stateless(bye, 481, NULL, NO_BODY);
		return;
	}
	/* In this order, so that no speech that follows the 200 is relayed. */
	session_tell_end(session, SESSION_BYE, bye);
	reply_ok(bye);
	session_finish(session);
}

static void take_info(struct session *session, const struct sip_msg *info)
{
	if (header_get(info, "Info-Package").p &&
	    !header_lists(info, "Info-Package", INFO_PACKAGE) &&
	    !(session->supervision && header_lists(info, "Info-Package", FLOOR_REQUEST_PACKAGE))) {
		reply(info, 469, NULL, "%H" NO_BODY, print_packages, session);
		return;
	}
	uint16_t status = session->handlers->on_info(info, session->arg);
	if (status == 200)
		reply_ok(info);
	else if (status)
		reply(info, status, NULL, NO_BODY);
}

static void take_request(struct session *session, const struct sip_msg *request)
{
	if (method_is(request, "ACK")) {
		session_take_ack(session, request);
	} else if (method_is(request, "BYE")) {
		take_bye(session, request);
	} else if (!session->handlers) {
		reply_stateless(request, 481, NULL, NO_BODY);
	} else if (method_is(request, "INVITE") || method_is(request, "UPDATE")) {
		session_take_offer(session, request);
	} else if (method_is(request, "PRACK")) {
		session_take_prack(session, request);
	} else if (method_is(request, "INFO")) {
		take_info(session, request);
	} else if (method_is(request, "REFER") && session->handlers->on_refer) {
		session->handlers->on_refer(request, session->arg);
	} else if (method_is(request, "OPTIONS")) {
		reply(request, 200, NULL, ALLOW_HEADER SUPPORTED_HEADER NO_BODY);
	} else {
		reply(request, 405, NULL,
		      "Allow: INVITE, ACK, CANCEL, BYE, OPTIONS, UPDATE, PRACK, INFO\r\n" NO_BODY);
	}
}

void session_on_request(const struct sip_msg *request, void *arg)
{
	struct session *session = mem_ref(arg);

	supervision_hear(session);
	supervision_end_doubt(session);
	take_request(session, request);
	mem_deref(session);
}

struct dialog *session_dialog(struct session *session)
{
	return &session->dialog;
}

size_t session_count(void)
{
	return sessions_alive;
}

void sessions_drop_all(void)
{
	while (sessions.head)
		session_finish(sessions.head->data);
}
