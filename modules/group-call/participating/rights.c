/*
 * TS 24.379 10.1.1.4.2 steps 9 and 10, at the user's own server. A focus on another cannot read the
 * user's profile, so what that withholds is refused here.
 */
#include "../alerts/alerts.h"
#include "../emergency/emergency.h"
#include "base/errors.h"
#include "base/text.h"
#include "call/ledger.h"
#include "served_user.h"
#include "store/groups.h"

/* clang-format off */
static const struct step steps[] = {
	{"9",  "profile_allows_emergency",      403, WARN_NONE},
	{"10", "profile_allows_imminent_peril", 403, WARN_NONE},
	{0},
};
/* clang-format on */

static const struct clause clause = {"10.1.1.4.2", steps};

static bool has_right(const struct admission *admission, enum urgent_act act)
{
	return act_is_in_profile(admission->user, session_group(admission->request), act);
}

/* A focus here judges by itself, so that its refusals keep their order. */
static bool allows(const struct admission *admission, enum urgent_act act)
{
	return !admission->next.identity || !act_is_asked(admission->request, act) ||
	       has_right(admission, act);
}

static bool profile_allows_emergency(struct admission *admission)
{
	return allows(admission, DECLARE_EMERGENCY);
}

static bool profile_allows_imminent_peril(struct admission *admission)
{
	return allows(admission, DECLARE_PERIL);
}

/*
 * The document's checks come first. For a call that is to be refused here anyway, our own tables
 * may say what the focus would have. NULL if they do not.
 */
static struct group *known_group(struct admission *admission)
{
	struct group *group = NULL;

	if (!profile_allows_emergency(admission) || !profile_allows_imminent_peril(admission))
		store_group(&group, session_group(admission->request));
	return group;
}

static bool known_group_is_enabled(struct admission *admission)
{
	struct group *group = known_group(admission);
	bool passes = !group || !group->rules.disabled;

	mem_deref(group);
	return passes;
}

/* A document that lists nobody has its members elsewhere. */
static bool known_group_lists_caller(struct admission *admission)
{
	struct group *group = known_group(admission);
	bool passes = !group || !group->count || group_find(group, admission->user->id);

	mem_deref(group);
	return passes;
}

static bool raises_alert(const struct admission *admission)
{
	return act_is_asked(admission->request, RAISE_ALERT) && has_right(admission, RAISE_ALERT);
}

/* 6.3.3.1.14 */
static void deny_emergency(struct message *refusal, const struct admission *admission)
{
	message_set_flag(refusal, INFO_EMERGENCY, false);
	message_set_flag(refusal, INFO_ALERT, raises_alert(admission));
}

static void deny_peril(struct message *refusal, const struct admission *admission)
{
	(void)admission;
	message_set_flag(refusal, INFO_IMMINENT_PERIL, false);
}

/* Step 9a: the alert goes on alone, as the MESSAGE of 12.1. */
static void raise_alert_alone(const struct admission *admission)
{
	const struct message *request = admission->request;
	const char *group = session_group(request);

	if (!raises_alert(admission))
		return;

	struct message *asked =
		message_copy(&(struct message){.method = METHOD_MESSAGE,
					       .sender = request->sender,
					       .max_forwards = request->max_forwards,
					       .location = request->location});
	int err = asked ? FIRST_ERROR(message_set_flag(asked, INFO_ALERT, true),
				      message_set_info(asked, INFO_CLIENT_ID,
						       info_get(request->info, INFO_CLIENT_ID)))
			: ENOMEM;
	struct message *alert = err ? NULL : participation_vouch(asked, admission->user);

	if (alert && acts_pass_on(alert, asked, admission->user, group))
		alert = mem_deref(alert);
	notice_send_by(alert, SERVICE_CONTROLLING, group);
	mem_deref(asked);
}

static const struct check checks[] = {
	{"known_group_is_enabled", known_group_is_enabled},
	{"known_group_lists_caller", known_group_lists_caller},
	{"profile_allows_emergency", profile_allows_emergency, deny_emergency, raise_alert_alone},
	{"profile_allows_imminent_peril", profile_allows_imminent_peril, deny_peril},
	{0},
};

int rights_open(void)
{
	return FIRST_ERROR(checks_add(checks), clause_add(&clause));
}

static bool admits(struct message **refusal, const struct served_user *served,
		   struct message *request, char *focus)
{
	struct admission admission = {served->participation->client->call, request,
				      .user = served->participation->user, .next.identity = focus};
	bool is_admitted = clause_admits(&clause, &admission, refusal);

	if (admission.failed && admission.failed->follow_up)
		admission.failed->follow_up(&admission);
	return is_admitted;
}

/* Nothing else here will know of it. */
static bool send_on(const struct served_user *served, struct message *request)
{
	const struct participation *participation = served->participation;

	if (acts_withhold(request))
		return false;
	if (urgency_in(request) != served->urgency || act_is_asked(request, RAISE_ALERT))
		acts_note_sent(request, participation->user->id, served->group,
			       participation->client->call->id);
	return true;
}

bool rights_admit_call(struct message **refusal, const struct served_user *served,
		       struct message *invite, const struct destination *next)
{
	return !next->identity ||
	       ((!invite->lacks || admits(refusal, served, invite, next->identity)) &&
		send_on(served, invite));
}

/* A refresh may repeat the state that the client has been told, and so asks for nothing. */
bool rights_admit_change(struct message **refusal, const struct served_user *served,
			 struct message *reinvite)
{
	bool is_emergency = served->urgency == EMERGENCY;
	enum info_element state = is_emergency ? INFO_EMERGENCY : INFO_IMMINENT_PERIL;

	if (!served->session || !served->session->is_remote)
		return true;
	if (!reinvite->lacks)
		return send_on(served, reinvite);
	if (served->urgency &&
	    act_is_lacked(reinvite, is_emergency ? CANCEL_EMERGENCY : CANCEL_PERIL)) {
		*refusal = message_ending(403, "may-not-cancel");
		if (*refusal)
			message_set_flag(*refusal, state, true);
		return false;
	}
	if (served->urgency && urgency_in(reinvite) == served->urgency &&
	    !act_is_asked(reinvite, RAISE_ALERT))
		return !acts_withhold(reinvite);
	return !message_set_info(reinvite, INFO_REQUEST_URI, served->group) &&
	       admits(refusal, served, reinvite, served->session->focus) &&
	       send_on(served, reinvite);
}

void rights_note_urgency(struct served_user *served, const struct message *message)
{
	if (urgency_in(message) > served->urgency ||
	    info_is(message->info,
		    served->urgency == EMERGENCY ? INFO_EMERGENCY : INFO_IMMINENT_PERIL, "false"))
		served->urgency = urgency_in(message);
	if (served->session && served->session->is_remote)
		ledger_set_emergency(served->participation->client->call,
				     served->urgency == EMERGENCY);
}
