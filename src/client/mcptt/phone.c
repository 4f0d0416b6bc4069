#include "client/mcptt/phone.h"

#include "base/text.h"
#include "client/mcptt/call.h"
#include "client/mcptt/events.h"
#include "client/mcptt/groups.h"
#include "client/mcptt/messages.h"
#include "client/mcptt/options.h"
#include "sip/header.h"
#include "sip/reply.h"
#include "sip/stack.h"

int phone_call(const struct call_plan *plan, struct problem *problem)
{
	/* The server ends the listening when it sees the new call, and tells the listener why. */
	if (current && current->plan.listening_type && current->plan.is_hidden && !parked) {
		parked = current;
		current = NULL;
	}
	if (current)
		return problem_set(problem, EBUSY, "there is a call already; hang up first");
	current = pre_established_idle() ? pre_established_idle() : call_alloc();
	if (!current)
		return problem_set(problem, ENOMEM, "out of memory");
	current->plan = *plan;
	mem_ref(plan->callees);
	events_hide_call(plan->is_hidden);
	if (plan->group_type)
		groups_complete_plan(&current->plan);
	int err = call_dial(current);
	if (err)
		call_drop_current();
	return err ? problem_set(problem, err, "cannot call: %m", err) : 0;
}

int phone_call_for(const struct call_plan *plan, const char *asker)
{
	struct problem problem;
	int err = phone_call(plan, &problem);

	return err ? err : text_store(&current->asker, text_of(asker));
}

static bool is_in(enum call_state state)
{
	return current && current->state == state;
}

const char *phone_peer_for(enum hand_over how)
{
	return is_in(how == HAND_OVER_TRANSFER ? CALL_CONNECTED : CALL_RINGING) &&
			       !current->plan.group_type
		       ? current->peer
		       : NULL;
}

void phone_hand_over(enum hand_over how, const char *asker, const char *target, bool is_alias)
{
	bool is_transfer = how == HAND_OVER_TRANSFER;
	struct problem not_talking;

	if (!target ||
	    !(is_transfer ? is_in(CALL_CONNECTED) : is_in(CALL_CALLING) || is_in(CALL_OVER)) ||
	    str_cmp(current->peer, asker) != 0 ||
	    (!is_transfer && current->plan.is_first_to_answer))
		return;
	if (is_transfer) {
		struct call *call = call_alloc();

		if (!call)
			return;
		talk_release(current->talk, &not_talking);
		call->plan.talk.full_duplex = current->plan.talk.full_duplex;
		parked = current;
		current = call;
	}
	/* A transfer whose call is forwarded has done what it could. */
	call_tell_asker(current, true);
	current->plan.hand_over = how;
	current->plan.called_alias = mem_deref(current->plan.called_alias);
	text_store(&current->asker, text_of(asker));
	event_report(is_transfer ? EVENT_TRANSFERRED : EVENT_FORWARDED,
		     DETAILS({"peer", asker}, {"target", target}), "%s passes you on to %s.", asker,
		     target);
	call_redial(target, is_alias);
}

int phone_answer(struct problem *problem)
{
	if (!is_in(CALL_RINGING))
		return problem_set(problem, ENOTCONN, "nobody is calling");
	int err = call_accept_offer(current);
	if (err)
		return problem_set(problem, err, "cannot answer: %m", err);
	call_connect(current);
	return 0;
}

int phone_hang_up(struct problem *problem)
{
	if (!current)
		return problem_set(problem, ENOTCONN, "there is no call");
	struct mbuf *content = is_in(CALL_RINGING) ? mbuf_alloc(128) : NULL;

	if (content) {
		mbuf_printf(content,
			    "Warning: 399 %s \"110 user declined the call invitation\"\r\n" NO_BODY,
			    options.domain);
		call_refuse(current, 480, content);
	}
	call_let_go(&parked);
	call_end_current(is_in(CALL_RINGING) ? "you declined it" : "you hung up");
	mem_deref(content);
	return 0;
}

static int change_call(bool changes_peril, struct problem *problem)
{
	if (!is_in(CALL_CONNECTED))
		return problem_set(problem, ENOTCONN, "you are not in a call");

	int err = session_invite(current->session);

	if (err)
		return problem_set(problem, err, "the last change is still under way");
	current->plan.changes_peril = changes_peril;
	return 0;
}

static void report_own_emergency_over(void *unused)
{
	(void)unused;
	event_report(EVENT_EMERGENCY, DETAILS({"peer", options.user}, {"on", .number = 0}),
		     "Your next group call will be an ordinary one.");
}

int phone_set_emergency(bool on, struct problem *problem)
{
	static struct tmr later; /* so that a script is waiting by then */

	if (!on && !current && groups_set_own_emergency(false)) {
		tmr_start(&later, 0, report_own_emergency_over, NULL);
		return 0;
	}

	int err = change_call(false, problem);

	if (!err)
		current->plan.emergency = on;
	return err;
}

int phone_set_peril(bool on, struct problem *problem)
{
	if (is_in(CALL_CONNECTED) && !current->plan.group_type)
		return problem_set(problem, EINVAL,
				   "only a group call can be one of imminent peril");

	int err = change_call(true, problem);

	if (!err)
		current->plan.peril = on;
	return err;
}

struct talk *phone_talk(void)
{
	return current ? current->talk : NULL;
}

int phone_print(struct re_printf *pf, void *unused)
{
	(void)unused;
	if (!current || current->plan.is_hidden)
		return re_hprintf(pf, "%s", options.user);
	if (is_in(CALL_RINGING))
		return re_hprintf(pf, "%s is calling: answer or hangup", current->peer);
	if (is_in(CALL_CONNECTED))
		return re_hprintf(pf, "in %s call: %H",
				  current->in_emergency ? "an emergency" : "a", talk_print,
				  current->talk);
	return re_hprintf(pf, "calling %s", current->peer);
}

void phone_take_request(const struct sip_msg *request)
{
	if (!sa_cmp(&request->src, &options.server.address, SA_ADDR))
		reply_stateless(request, 403, NULL, NO_BODY);
	else if (method_is(request, "OPTIONS"))
		stack_reply_capabilities(request);
	else if (method_is(request, "MESSAGE"))
		messages_take(request);
	else if (!method_is(request, "INVITE"))
		reply(request, 405, NULL,
		      "Allow: INVITE, ACK, CANCEL, BYE, OPTIONS, MESSAGE\r\n" NO_BODY);
	else
		call_receive(request);
}
