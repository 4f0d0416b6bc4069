#include "client/mcptt/pre_established.h"

#include "base/syntax.h"
#include "base/text.h"
#include "client/mcptt/account.h"
#include "client/mcptt/call.h"
#include "client/mcptt/events.h"
#include "sip/request.h"
#include "wire/call_control.h"

static struct call *pre_established;
static bool is_open;
static char *identity; /* of the latest call, from its Connect */
static bool has_left;  /* that call, so that a repeat of its Connect starts no other */
static struct request *calling;
static struct request *leaving;

static void acknowledge(enum reason_code code)
{
	talk_send_control(
		pre_established->talk,
		&(struct call_control){{CALL_ACKNOWLEDGEMENT}, .has_reason = true, .reason = code});
}

static void take_connect(const struct call_control *connect)
{
	char peer[256] = "";
	bool is_incoming = connect->inviting.l > 0;

	if (identity && !pl_strcmp(&connect->session, identity)) {
		acknowledge(has_left ? REASON_NOT_ACCEPTED : REASON_ACCEPTED);
		return;
	}
	if (pre_established->state == CALL_CONNECTED && identity && !has_left)
		call_take_disconnect(pre_established, 0, "its end has gone unnoticed");
	text_store(&identity, connect->session);
	pl_strcpy(is_incoming ? &connect->inviting : &connect->invited, peer, sizeof(peer));
	has_left = false;
	if (pre_established->state == CALL_CONNECTED) {
		acknowledge(REASON_ACCEPTED);
		talk_use_floor(pre_established->talk, connect->floor_line);
	} else if (is_incoming ? pre_established->state == CALL_NONE &&
					 call_take_incoming_connect(pre_established, peer, connect)
			       : pre_established->state == CALL_CALLING) {
		acknowledge(REASON_ACCEPTED);
		talk_use_floor(pre_established->talk, connect->floor_line);
		call_take_connect(pre_established, peer[0] ? peer : NULL);
	} else {
		has_left = true;
		acknowledge(REASON_BUSY);
	}
}

static void take_disconnect(const struct call_control *disconnect)
{
	static const char *const causes[] = {
		[CAUSE_BUSY] = "the other side is busy",
		[CAUSE_INACTIVITY] = "nobody has talked for a while",
		[CAUSE_TIME_LIMIT] = "it has lasted as long as a call may",
	};
	bool is_known = disconnect->has_reason && disconnect->reason < ARRAY_SIZE(causes) &&
			causes[disconnect->reason];
	bool is_old = has_left && identity && !pl_strcmp(&disconnect->session, identity);
	struct pl warning = disconnect->warning;
	uint64_t code = 0;
	char why[256] = "";

	acknowledge(REASON_ACCEPTED);
	if (is_old || pre_established->state == CALL_NONE || pre_established->state == CALL_RINGING)
		return;
	text_store(&identity, disconnect->session);
	has_left = true;
	text_number(text_cut_word(&warning), 999, &code);
	pl_strcpy(&warning, why, sizeof(why));
	call_take_disconnect(pre_established, (unsigned)code,
			     why[0]	? why
			     : is_known ? causes[disconnect->reason]
					: "the other side ended it, or is not there");
}

static void on_control(const struct call_control *message)
{
	if (message->header.type == CALL_CONNECT)
		take_connect(message);
	else if (message->header.type == CALL_DISCONNECT)
		take_disconnect(message);
}

int pre_established_open(const char *service, struct problem *problem)
{
	if (pre_established)
		return problem_set(problem, EALREADY, "there is a session already");
	pre_established = call_alloc();
	int err = pre_established ? 0 : ENOMEM;
	if (!err) {
		pre_established->is_pre_established = true;
		err = call_invite(pre_established, service, "the server");
	}
	if (err) {
		pre_established = mem_deref(pre_established);
		return problem_set(problem, err, "cannot open a session: %m", err);
	}
	talk_listen_for_control(pre_established->talk, on_control);
	return 0;
}

void pre_established_opened(void)
{
	is_open = true;
	event_report(EVENT_SESSION_OPENED, NULL, "The session is open.");
}

static void forget(void)
{
	is_open = false;
	pre_established = mem_deref(pre_established);
	identity = mem_deref(identity);
	calling = mem_deref(calling);
	leaving = mem_deref(leaving);
}

void pre_established_lost(const struct sip_msg *refusal)
{
	bool was_open = is_open;

	forget();
	if (was_open)
		event_report(EVENT_SESSION_CLOSED, NULL, "The server has ended the session.");
	else
		event_report_refusal(EVENT_REFUSED, "Cannot open a session", refusal);
}

int pre_established_close(struct problem *problem)
{
	if (!pre_established || pre_established->state != CALL_NONE)
		return problem_set(problem, ENOTCONN,
				   pre_established ? "hang up first" : "there is no session");
	forget();
	event_report(EVENT_SESSION_CLOSED, NULL, "The session is closed.");
	return 0;
}

struct call *pre_established_idle(void)
{
	return is_open && pre_established->state == CALL_NONE ? pre_established : NULL;
}

/* RFC 4538: the tags are named as the receiver sees them. */
static struct mbuf *begin_refer(void)
{
	const struct dialog *dialog = session_dialog(pre_established->session);
	struct mbuf *mb = mbuf_alloc(2048);

	if (mb &&
	    mbuf_printf(
		    mb,
		    "%HTarget-Dialog: %s;local-tag=%s;remote-tag=%s\r\nRefer-Sub: false\r\nSupported: norefersub\r\n",
		    session_print_contact, pre_established->session, dialog->call_id,
		    dialog->remote_tag, dialog->local_tag))
		return mem_deref(mb);
	return mb;
}

/* Releases `content`. */
static int send_refer(struct request **request, struct mbuf *content, int err,
		      response_handler *on_response)
{
	struct dialog_plan plan = account_plan();

	plan.uri = session_dialog(pre_established->session)->target;
	*request = mem_deref(*request);
	if (!err)
		err = request_send(request, &plan, "REFER", content, on_response, NULL);
	mem_deref(content);
	return err;
}

static void on_referred(const struct sip_msg *response, void *unused)
{
	(void)unused;
	if ((!response || response->scode >= 300) && pre_established->state == CALL_CALLING) {
		pre_established->state = CALL_OVER;
		call_take_refusal(pre_established, response);
	}
}

int pre_established_refer(void)
{
	struct mbuf *content = begin_refer();
	struct mbuf sdp = {0};

	talk_plan_call(pre_established->talk, &pre_established->plan.talk);
	int err = content ? talk_write_description(pre_established->talk, &sdp) : ENOMEM;
	if (!err)
		err = invitation_write_refer(content, &pre_established->plan, &sdp);
	mbuf_reset(&sdp);
	return send_refer(&calling, content, err, on_referred);
}

void pre_established_leave(bool tells)
{
	bool knows_call = identity && !has_left;

	has_left = true;
	calling = mem_deref(calling);
	if (!tells || !pre_established->session)
		return;
	struct mbuf *content = begin_refer();
	int err = content ? mbuf_printf(content,
					"Refer-To: <%s;method=BYE>\r\nContent-Length: 0\r\n\r\n",
					knows_call && syntax_is_header_value(text_of(identity))
						? identity
						: session_dialog(pre_established->session)->target)
			  : ENOMEM;

	send_refer(&leaving, content, err, NULL);
}
