/* TS 24.379 10.1.1.4.7 and 10.1.1.4.8: a participant declares or cancels by re-INVITE. */
#include "../alerts/alerts.h"
#include "../emergency/emergency.h"
#include "base/errors.h"
#include "base/text.h"
#include "private.h"

/* clang-format off */
static const struct step steps[] = {
	{"cancel", "may_cancel_group_emergency", 403, WARN_NONE},
	{"cancel", "may_cancel_imminent_peril",  403, WARN_NONE},
	{0},
};
/* clang-format on */

static const struct clause clause = {"10.1.1.4.7", steps};

static bool cancels(const struct admission *admission, enum urgency urgency)
{
	enum urgency state = ORDINARY;

	return act_is_asked(admission->request,
			    urgency == EMERGENCY ? CANCEL_EMERGENCY : CANCEL_PERIL) &&
	       !act_is_asked(admission->request, DECLARE_EMERGENCY) &&
	       !store_urgency(&state, admission->group->id, NULL) && state == urgency;
}

static bool may_cancel_group_emergency(struct admission *admission)
{
	return !cancels(admission, EMERGENCY) || act_is_asked(admission->request, DECLARE_PERIL) ||
	       act_is_granted(admission, CANCEL_EMERGENCY);
}

static void keep_emergency(struct message *refusal, const struct admission *admission)
{
	message_set_flag(refusal, INFO_EMERGENCY, true);
	if (act_is_asked(admission->request, CANCEL_ALERT))
		message_set_flag(refusal, INFO_ALERT, true);
}

static bool may_cancel_imminent_peril(struct admission *admission)
{
	return !cancels(admission, IMMINENT_PERIL) ||
	       act_is_asked(admission->request, DECLARE_PERIL) ||
	       act_is_granted(admission, CANCEL_PERIL);
}

static void keep_peril(struct message *refusal, const struct admission *admission)
{
	(void)admission;
	message_set_flag(refusal, INFO_IMMINENT_PERIL, true);
}

static const struct check checks[] = {
	{"may_cancel_group_emergency", may_cancel_group_emergency, keep_emergency},
	{"may_cancel_imminent_peril", may_cancel_imminent_peril, keep_peril},
	{0},
};

int reinvite_open(void)
{
	return FIRST_ERROR(checks_add(checks), clause_add(&clause));
}

/* Another focus learns of it with the emergency's end, or with no such dialog by MESSAGE. */
static void pass_cancelled_alert_on(const struct admission *admission)
{
	struct group_call *call = call_of_group(admission->group->id);
	struct message *cancellation = alert_cancellation(admission);

	if (!seam()->focus_of(call)) {
		seam()->on_alert(cancellation, admission->group);
		return;
	}
	if (cancellation)
		call_set_declaration(call, cancellation);
	mem_deref(cancellation);
}

static int cancel(struct message *response, const struct admission *admission, bool *in_part)
{
	enum urgency was = call_of_group(admission->group->id)->urgency;
	bool asks_about_alert = was == EMERGENCY && act_is_asked(admission->request, CANCEL_ALERT);
	int err = emergency_end(admission->group, sender_of(admission), "cancelled");

	*in_part = asks_about_alert && !act_is_granted(admission, CANCEL_ALERT) &&
		   alert_stands(admission);
	if (!err && asks_about_alert && act_is_granted(admission, CANCEL_ALERT)) {
		err = alert_cancel(admission);
		if (!err && !admission->member->is_group)
			pass_cancelled_alert_on(admission);
	}
	return FIRST_ERROR(err, emergency_indicate(response, ORDINARY, was),
			   asks_about_alert ? message_set_flag(response, INFO_ALERT, *in_part) : 0);
}

/* A server's declaration has crossed ours, which it would now never be told of. */
static void tell_of_crossed_declaration(const struct party *party, const struct message *request)
{
	struct group_call *call = party->call;

	if (party->told >= call->urgency || urgency_in(request) != call->urgency)
		return;
	if (party->kind == PARTY_FOCUS)
		reports_renew(call);
	else if (party->kind == PARTY_SERVER && call->declaration)
		notice_send_by(message_copy(call->declaration), SERVICE_NON_CONTROLLING,
			       party->user);
}

/* Warning 149: the request is granted in part, and an INFO gives the true state. */
static void accept_change(struct party *party, const struct admission *admission)
{
	struct message *response = message_response(200, WARN_NONE);
	bool in_part = false;
	int err = ENOMEM;

	tell_of_crossed_declaration(party, admission->request);
	if (response && !act_is_asked(admission->request, DECLARE_PERIL) &&
	    (cancels(admission, EMERGENCY) || cancels(admission, IMMINENT_PERIL)))
		err = cancel(response, admission, &in_part);
	else if (response && !(err = emergency_apply(admission, false)))
		err = emergency_answer(response, admission, &in_part);

	if (err) {
		mem_deref(response);
		response = message_for_error(err);
	} else {
		party->told = party->telling = party->call->urgency;
		response->warnings.code = in_part ? WARN_INFO_PENDING : WARN_NONE;
	}
	leg_send(party->leg, LEG_MODIFIED, response);
	if (!err && in_part)
		leg_send(party->leg, LEG_INFO, response);
	mem_deref(response);
}

/*
 * A refresh may repeat what the client was told or has declared. That declares nothing new. A
 * server speaks for many, so emergency_apply judges its request by whom that names.
 * `*is_own`: it repeats the user's own declaration.
 */
static int drop_repetition(struct message *request, const struct party *party,
			   const struct admission *admission, bool *is_own)
{
	enum urgency urgency = party->call->urgency;
	enum urgent_act act = urgency == EMERGENCY ? DECLARE_EMERGENCY : DECLARE_PERIL;
	enum urgency declared;
	int err = store_urgency(&declared, admission->group->id, party->user);

	if (err || !urgency || admission->member->is_group || !act_is_asked(request, act) ||
	    act_is_asked(request, RAISE_ALERT) ||
	    (act_is_granted(admission, act) && declared != urgency))
		return err;
	*is_own = declared == urgency;
	request->lacks = mem_deref(request->lacks);
	return message_set_info(request,
				urgency == EMERGENCY ? INFO_EMERGENCY : INFO_IMMINENT_PERIL, NULL);
}

void reinvite_take(struct party *party, const struct message *received)
{
	struct group *group;

	if (groups_find(&group, party->call->group->id) != GROUP_FOUND)
		group = mem_ref(party->call->group);

	struct message *request = message_copy(received);
	struct message *refusal = NULL;
	const struct member *found = seam()->member_of(party, group);
	struct member member = found ? *found : (struct member){0};
	struct admission admission = {party->leg->call, request, .group = group, .member = &member};
	bool calls_again = false;

	member.id = party->user;
	hearing_note_answer(party->call, party->user);

	if (request && !message_set_info(request, INFO_REQUEST_URI, group->id) &&
	    !drop_repetition(request, party, &admission, &calls_again) &&
	    clause_admits(&clause, &admission, &refusal) &&
	    clause_admits(&emergency_clause, &admission, &refusal)) {
		accept_change(party, &admission);
		party_note_declarer(party, received);
		/* A second mayday looks like a refresh, whose interval only the user's server
		 * knows. */
		if (calls_again && party->call->urgency)
			hearing_probe(party->call, party->user, party->call->urgency);
	} else {
		leg_send(party->leg, LEG_MODIFIED, refusal);
		if (admission.failed && admission.failed->follow_up)
			admission.failed->follow_up(&admission);
	}
	mem_deref(refusal);
	mem_deref(request);
	mem_deref(group);
}
