/* TS 24.379 12.1: emergency alerts and their cancellation, by MESSAGE, in each role. */
#include "../affiliation/affiliation.h"
#include "../controlling/controlling.h"
#include "../emergency/emergency.h"
#include "../seam/seam.h"
#include "alerts.h"
#include "base/errors.h"
#include "call/participation.h"
#include "call/request_relay.h"
#include "store/store.h"

/* clang-format off */
static const struct step originating_steps[] = {
	{"sender",        "caller_is_bound",                404, WARN_USER_UNKNOWN},
	{"route",         "group_has_controlling_function", 404, WARN_NO_CONTROLLING_FUNCTION},
	{"right",         "its_purpose_is_in_profile",      403, WARN_NONE},
	{"affiliation",   "has_room_for_affiliation",       486, WARN_TOO_MANY_AFFILIATIONS},
	{0},
};

static const struct step controlling_steps[] = {
	{"group",         "group_exists",                   404, WARN_NO_GROUP_DOCUMENT},
	{"group",         "group_is_enabled",               403, WARN_GROUP_DISABLED},
	{"preconfigured", "group_is_for_use",               403, WARN_PRECONFIGURED_NO_ALERT},
	{"member",        "caller_is_member",               403, WARN_NOT_AFFILIATED},
	{"indications",   "raises_or_cancels",              403, WARN_INVALID_COMBINATION},
	{"right",         "its_purpose_is_granted",         403, WARN_NONE},
	{0},
};

static const struct step terminating_steps[] = {
	{"addressee",     "callee_is_bound",                404, WARN_NONE},
	{0},
};
/* clang-format on */

static const struct clause originating = {"12.1.2.1", originating_steps};
static const struct clause controlling = {"12.1.3.1", controlling_steps};
static const struct clause terminating = {"12.1.2.2", terminating_steps};

/* What it asks for first decides whether it is accepted. URGENT_ACTS for nothing. */
static enum urgent_act purpose_of(const struct message *request)
{
	static const enum urgent_act acts[] = {RAISE_ALERT, CANCEL_ALERT, CANCEL_EMERGENCY,
					       CANCEL_PERIL};

	for (size_t i = 0; i < ARRAY_SIZE(acts); i++) {
		if (act_is_asked(request, acts[i]))
			return acts[i];
	}
	return URGENT_ACTS;
}

static bool raises_or_cancels(struct admission *admission)
{
	return purpose_of(admission->request) != URGENT_ACTS;
}

static bool its_purpose_is_granted(struct admission *admission)
{
	return act_is_granted(admission, purpose_of(admission->request));
}

/* A group's server that is not this one cannot read the profile. */
static bool its_purpose_is_in_profile(struct admission *admission)
{
	enum urgent_act act = purpose_of(admission->request);

	return !admission->next.identity || act == URGENT_ACTS ||
	       act_is_in_profile(admission->user, group_named_in(admission->request), act);
}

static void tell_true_state(struct message *refusal, const struct admission *admission)
{
	enum urgent_act act = purpose_of(admission->request);

	message_set_flag(refusal,
			 act == CANCEL_EMERGENCY ? INFO_EMERGENCY
			 : act == CANCEL_PERIL	 ? INFO_IMMINENT_PERIL
						 : INFO_ALERT,
			 act != RAISE_ALERT);
}

static const struct check checks[] = {
	{"raises_or_cancels", raises_or_cancels},
	{"its_purpose_is_in_profile", its_purpose_is_in_profile, tell_true_state},
	{"its_purpose_is_granted", its_purpose_is_granted, tell_true_state},
	{0},
};

static int raise_alert(const struct admission *admission)
{
	bool is_newcomer = false;
	int err = store_write_begin();

	if (!err && member_is_affiliated(admission->group, admission->member))
		err = member_affiliate(admission->group, admission->member->id, &is_newcomer);
	/*
	 * One that cannot be stored is refused, so that it comes again. The others hear of it now.
	 */
	err = store_write_end(err ? err : alert_keep(admission));
	alert_note(admission);
	notice_spread_alert(notice_mark_source(alert_notice(admission), admission), admission);
	if (err)
		return err;
	if (is_newcomer) {
		member_brief(admission->group, admission->member->id, NULL);
		invitations_welcome(call_serving(admission->group), admission->member->id, false);
	}
	return 0;
}

static int cancel(const struct admission *admission)
{
	enum urgency urgency;
	int err = store_urgency(&urgency, admission->group->id, NULL);

	if (!err && act_is_granted(admission, CANCEL_ALERT))
		err = alert_cancel(admission);
	if (!err && urgency &&
	    act_is_granted(admission, urgency == EMERGENCY ? CANCEL_EMERGENCY : CANCEL_PERIL))
		err = emergency_end(admission->group, sender_of(admission), "cancelled");
	return err;
}

/* 6.3.3.1.20. It gives the true state of whatever the request has mentioned. */
static void send_receipt(const struct admission *admission)
{
	const struct info *asked = admission->request->info;
	struct message *receipt = notice_alloc(admission->group->id, NULL);
	enum urgency urgency = ORDINARY;
	int err = receipt ? store_urgency(&urgency, admission->group->id, NULL) : ENOMEM;

	if (!err && info_get(asked, INFO_ALERT))
		err = FIRST_ERROR(
			message_set_info(receipt, INFO_ALERT, info_get(asked, INFO_ALERT)),
			message_set_flag(receipt, INFO_ALERT_RECEIVED, true));
	if (!err && act_is_asked(admission->request, CANCEL_EMERGENCY))
		err = FIRST_ERROR(message_set_flag(receipt, INFO_EMERGENCY, urgency == EMERGENCY),
				  message_set_flag(receipt, INFO_EMERGENCY_RECEIVED, true));
	if (!err && act_is_asked(admission->request, CANCEL_PERIL))
		err = message_set_flag(receipt, INFO_IMMINENT_PERIL, urgency == IMMINENT_PERIL);
	if (!err)
		err = message_set_info(receipt, INFO_CLIENT_ID, info_get(asked, INFO_CLIENT_ID));
	notice_send_to(err ? mem_deref(receipt) : receipt, admission->member->id);
}

/* NULL when out of memory. */
static struct message *as_granted(const struct admission *admission)
{
	const struct group *group = admission->group;
	const struct info *asked = admission->request->info;
	struct message *request = act_is_asked(admission->request, RAISE_ALERT)
					  ? alert_notice(admission)
					  : notice_alloc(group->id, sender_of(admission));
	int err = request ? message_set_info(request, INFO_ORIGINATED_BY,
					     info_get(asked, INFO_ORIGINATED_BY))
			  : ENOMEM;

	if (!err && act_is_granted(admission, CANCEL_ALERT))
		err = message_set_flag(request, INFO_ALERT, false);
	if (!err && act_is_granted(admission, CANCEL_EMERGENCY))
		err = message_set_flag(request, INFO_EMERGENCY, false);
	if (!err && act_is_granted(admission, CANCEL_PERIL))
		err = message_set_flag(request, INFO_IMMINENT_PERIL, false);
	return err ? mem_deref(request) : request;
}

static void carry_out(struct leg *leg, const struct admission *admission)
{
	int err = act_is_asked(admission->request, RAISE_ALERT) ? raise_alert(admission)
								: cancel(admission);

	leg_close_with(&leg, err ? message_for_error(err) : message_response(200, WARN_NONE));
	if (err || admission->member->is_group)
		return;
	send_receipt(admission);
	seam()->on_alert(as_granted(admission), admission->group);
}

void alert_request_take(struct leg *leg, struct admission *admission)
{
	if (clause_admits_leg(&controlling, admission, leg))
		carry_out(leg, admission);
}

static void decide(struct leg *leg, const struct message *request, struct group *group)
{
	struct admission admission;

	if (!(group && seam()->divert_alert(leg, request, group)) &&
	    member_admits(&admission, &controlling, leg, request, group))
		carry_out(leg, &admission);
}

static void take_at_controlling(struct leg *leg, const struct message *request)
{
	groups_serve(leg, request, decide);
}

/* What depends on the controlling function's response. Either may be NULL. */
struct pending {
	struct implicit *implicit;
	struct far_alert *alert;
};

static void pending_destroy(void *arg)
{
	struct pending *pending = arg;

	mem_deref(pending->implicit);
	mem_deref(pending->alert);
}

static void on_outcome(bool accepted, void *arg)
{
	struct pending *pending = arg;

	if (accepted)
		affiliation_confirm(pending->implicit, NULL);
	far_alert_settle(pending->alert, accepted);
	mem_deref(pending);
}

static int prepare_for_other_server(struct pending *pending, struct message *vouched)
{
	int err = acts_withhold(vouched);

	if (err)
		return err;
	acts_note_sent(vouched, user_named_in(vouched), group_named_in(vouched), NULL);
	if (info_is_true(vouched->info, INFO_ALERT))
		pending->alert = far_alert_await(vouched);
	else if (info_get(vouched->info, INFO_ALERT))
		far_alerts_note_cancellation(vouched);
	return 0;
}

/* `named` is the group that the client has sent it to. */
static void originate_alert(struct leg *leg, const struct message *request, const char *named)
{
	struct admission admission;

	if (request_admits(&admission, &originating, leg, request)) {
		struct message *vouched = participation_vouch(request, admission.user);
		struct pending *pending =
			vouched ? mem_zalloc(sizeof(*pending), pending_destroy) : NULL;
		int err = pending ? acts_pass_on(vouched, request, admission.user,
						 group_named_in(request), named)
				  : ENOMEM;

		if (!err && admission.next.identity)
			err = prepare_for_other_server(pending, vouched);
		if (!err)
			err = affiliation_imply(&pending->implicit, request, admission.user);
		if (err)
			leg_close_with(&leg, message_for_error(err));
		else
			request_relay_then(leg, vouched, SERVICE_CONTROLLING,
					   group_named_in(request), on_outcome, mem_ref(pending));
		mem_deref(pending);
		mem_deref(vouched);
	}
	admission_clear(&admission);
}

static void take_at_originating(struct leg *leg, const struct message *request)
{
	struct message *addressed = seam()->address_alert(request);

	originate_alert(leg, addressed, group_named_in(request));
	mem_deref(addressed);
}

static void pass_to_members(struct leg *leg, const struct message *notice, struct group *group)
{
	if (group) {
		alert_follow_notice(notice, group);
		notice_send(message_copy(notice), group, ALL_OTHERS);
	}
	leg_close_with(&leg, message_response(group ? 200 : 404,
					      group ? WARN_NONE : WARN_NO_GROUP_DOCUMENT));
}

/* Another server's notice, for the members of a group here. */
static void take_at_non_controlling(struct leg *leg, const struct message *notice)
{
	groups_serve(leg, notice, pass_to_members);
}

static void take_at_terminating(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &terminating, leg, request))
		request_relay_to_devices(leg, &admission);
	admission_clear(&admission);
}

static bool has_indication(const struct message *request)
{
	const struct info *info = request->info;

	return group_named_in(request) && !seam_claims(request) &&
	       !info_get(info, INFO_REQUEST_TYPE) && !info_get(info, INFO_RESPONSE_TYPE) &&
	       (info_get(info, INFO_ALERT) || info_get(info, INFO_EMERGENCY) ||
		info_get(info, INFO_IMMINENT_PERIL));
}

int alert_requests_open(void)
{
	static struct request_type type = {
		.method = METHOD_MESSAGE,
		.claims = has_indication,
		.roles[SERVICE_ORIGINATING] = take_at_originating,
		.roles[SERVICE_CONTROLLING] = take_at_controlling,
		.roles[SERVICE_NON_CONTROLLING] = take_at_non_controlling,
		.roles[SERVICE_TERMINATING] = take_at_terminating,
	};

	request_type_add(&type);
	return FIRST_ERROR(checks_add(checks), clause_add(&originating), clause_add(&controlling),
			   clause_add(&terminating));
}
