/*
 * TS 24.379 10.1.1.4.2 steps 9 and 10, at the user's own server. A focus on another cannot read the
 * user's profile, so what that withholds is refused here.
 */
#include "../alerts/alerts.h"
#include "../emergency/emergency.h"
#include "../seam/seam.h"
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

bool rights_allow(const struct user *user, const struct message *request, enum urgent_act act)
{
	return act_is_in_profile(user, session_group(request), act) ||
	       act_is_in_profile(user, session_host_group(request), act);
}

/* A vouched request has been judged already, and a 302 may have changed its group since. */
static bool has_right(const struct admission *admission, enum urgent_act act)
{
	if (admission->outgoing)
		return !act_is_lacked(admission->outgoing, act);
	return rights_allow(admission->user, admission->request, act);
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

/* The MESSAGE of 12.1 for the request's alert. NULL when out of memory. */
static struct message *alert_in(const struct message *request, const struct user *user)
{
	static const enum info_element copied[] = {INFO_CLIENT_ID, INFO_ASSOCIATED_GROUP_ID};
	struct message *asked =
		message_copy(&(struct message){.method = METHOD_MESSAGE,
					       .sender = request->sender,
					       .max_forwards = request->max_forwards,
					       .location = request->location});
	int err =
		asked ? message_set_info(asked, INFO_REQUEST_URI, session_group(request)) : ENOMEM;

	for (size_t i = 0; i < ARRAY_SIZE(copied) && !err; i++)
		err = message_set_info(asked, copied[i], info_get(request->info, copied[i]));

	struct message *alert = err ? NULL : participation_vouch(asked, user);

	if (alert && acts_pass_alert_on(alert, asked, user))
		alert = mem_deref(alert);
	mem_deref(asked);
	return alert;
}

/* Step 9a: the alert goes on alone, by the way that any of the user's would take. */
static void raise_alert_alone(const struct admission *admission)
{
	struct message *alert =
		raises_alert(admission) ? alert_in(admission->request, admission->user) : NULL;

	if (!alert)
		return;

	struct message *addressed = seam()->address_alert(alert);

	far_alert_send(addressed);
	mem_deref(addressed);
	mem_deref(alert);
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
				      .user = served->participation->user, .next.identity = focus,
				      .outgoing = request};
	bool is_admitted = clause_admits(&clause, &admission, refusal);

	if (admission.failed && admission.failed->follow_up)
		admission.failed->follow_up(&admission);
	return is_admitted;
}

/* Nothing else here will know of it. */
static bool send_on(struct served_user *served, struct message *request)
{
	const struct participation *participation = served->participation;

	if (acts_withhold(request))
		return false;
	/* It has been redirected: it is on record, and its time runs from the first try. */
	if (served->invite && served->declaration.urgency)
		return true;
	if (urgency_in(request) != served->urgency || act_is_asked(request, RAISE_ALERT))
		acts_note_sent(request, participation->user->id, served->group,
			       participation->client->call->id);
	declaration_await(served, request);
	return true;
}

bool rights_admit_call(struct message **refusal, struct served_user *served, struct message *invite,
		       const struct destination *next)
{
	if (!next->identity) {
		declaration_forget(served);
		return true;
	}
	return (!invite->lacks || admits(refusal, served, invite, next->identity)) &&
	       send_on(served, invite);
}

/* A refresh may repeat the state that the client has been told, and so asks for nothing. */
bool rights_admit_change(struct message **refusal, struct served_user *served,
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
