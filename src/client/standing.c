#include "client/standing.h"

#include "base/syntax.h"
#include "base/text.h"
#include "client/account.h"
#include "client/call.h"
#include "client/events.h"
#include "sip/request.h"
#include "wire/call_control.h"

static struct call *standing;
static bool is_open;
static char *identity; /* of the latest call, from its Connect */
static bool has_left;  /* that call, so that a repeat of its Connect starts no other */
static struct request *calling;
static struct request *leaving;

static void acknowledge(enum reason_code code)
{
	talk_send_control(
		standing->talk,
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
	if (standing->state == CALL_CONNECTED && identity && !has_left)
		call_take_disconnect(standing, 0, "its end has gone unnoticed");
	text_store(&identity, connect->session);
	pl_strcpy(is_incoming ? &connect->inviting : &connect->invited, peer, sizeof(peer));
	has_left = false;
	if (standing->state == CALL_CONNECTED) {
		acknowledge(REASON_ACCEPTED);
		talk_use_floor(standing->talk, connect->floor_line);
	} else if (is_incoming ? standing->state == CALL_NONE &&
					 call_take_incoming_connect(standing, peer, connect)
			       : standing->state == CALL_CALLING) {
		acknowledge(REASON_ACCEPTED);
		talk_use_floor(standing->talk, connect->floor_line);
		call_take_connect(standing, peer[0] ? peer : NULL);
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
	if (is_old || standing->state == CALL_NONE || standing->state == CALL_RINGING)
		return;
	text_store(&identity, disconnect->session);
	has_left = true;
	text_number(text_cut_word(&warning), 999, &code);
	pl_strcpy(&warning, why, sizeof(why));
	call_take_disconnect(standing, (unsigned)code,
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

int standing_open(const char *service, struct problem *problem)
{
	if (standing)
		return problem_set(problem, EALREADY, "there is a session already");
	standing = call_alloc();
	int err = standing ? 0 : ENOMEM;
	if (!err) {
		standing->is_standing = true;
		err = call_invite(standing, service, "the server");
	}
	if (err) {
		standing = mem_deref(standing);
		return problem_set(problem, err, "cannot open a session: %m", err);
	}
	talk_listen_for_control(standing->talk, on_control);
	return 0;
}

void standing_opened(void)
{
	is_open = true;
	report(EVENT_SESSION_OPENED, NULL, "The session is open.");
}

static void forget(void)
{
	is_open = false;
	standing = mem_deref(standing);
	identity = mem_deref(identity);
	calling = mem_deref(calling);
	leaving = mem_deref(leaving);
}

void standing_lost(const struct sip_msg *refusal)
{
	bool was_open = is_open;

	forget();
	if (was_open)
		report(EVENT_SESSION_CLOSED, NULL, "The server has ended the session.");
	else
		report_refusal(EVENT_REFUSED, "Cannot open a session", refusal);
}

int standing_close(struct problem *problem)
{
	if (!standing || standing->state != CALL_NONE)
		return problem_set(problem, ENOTCONN,
				   standing ? "hang up first" : "there is no session");
	forget();
	report(EVENT_SESSION_CLOSED, NULL, "The session is closed.");
	return 0;
}

struct call *standing_idle(void)
{
	return is_open && standing->state == CALL_NONE ? standing : NULL;
}

/* RFC 4538: the tags are named as the receiver sees them. */
static struct mbuf *begin_refer(void)
{
	const struct dialog *dialog = session_dialog(standing->session);
	struct mbuf *mb = mbuf_alloc(2048);

	if (mb &&
	    mbuf_printf(
		    mb,
		    "%HTarget-Dialog: %s;local-tag=%s;remote-tag=%s\r\nRefer-Sub: false\r\nSupported: norefersub\r\n",
		    session_print_contact, standing->session, dialog->call_id, dialog->remote_tag,
		    dialog->local_tag))
		return mem_deref(mb);
	return mb;
}

/* Releases `content`. */
static int send_refer(struct request **request, struct mbuf *content, int err,
		      response_handler *on_response)
{
	struct dialog_plan plan = account_plan();

	plan.uri = session_dialog(standing->session)->target;
	*request = mem_deref(*request);
	if (!err)
		err = request_send(request, &plan, "REFER", content, on_response, NULL);
	mem_deref(content);
	return err;
}

static void on_referred(const struct sip_msg *response, void *unused)
{
	(void)unused;
	if ((!response || response->scode >= 300) && standing->state == CALL_CALLING) {
		standing->state = CALL_OVER;
		call_take_refusal(standing, response);
	}
}

int standing_refer(void)
{
	struct mbuf *content = begin_refer();
	struct mbuf sdp = {0};

	talk_plan_call(standing->talk, &standing->plan.talk);
	int err = content ? talk_write_description(standing->talk, &sdp) : ENOMEM;
	if (!err)
		err = invitation_write_refer(content, &standing->plan, &sdp);
	mbuf_reset(&sdp);
	return send_refer(&calling, content, err, on_referred);
}

void standing_leave(bool tells)
{
	bool knows_call = identity && !has_left;

	has_left = true;
	calling = mem_deref(calling);
	if (!tells || !standing->session)
		return;
	struct mbuf *content = begin_refer();
	int err = content ? mbuf_printf(content,
					"Refer-To: <%s;method=BYE>\r\nContent-Length: 0\r\n\r\n",
					knows_call && syntax_is_header_value(text_of(identity))
						? identity
						: session_dialog(standing->session)->target)
			  : ENOMEM;

	send_refer(&leaving, content, err, NULL);
}
