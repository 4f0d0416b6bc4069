/*
 * TS 24.379 6.3.3.1.13: who may declare and cancel. The profile and the group's document must both
 * allow it. The controlling function judges, so that its refusals keep their order; it may not know
 * the profile, so the user's own server tells it what that withholds. Another maker's would not
 * understand, and so never sees such an indication: see participating/rights.c.
 */
#include "../seam/seam.h"
#include "base/errors.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/journal.h"
#include "call/location.h"
#include "emergency.h"

/* clang-format off */
static const struct {
	const char *name;
	enum info_element indication;
	const char *value;
	enum right in_profile;
	enum member_right in_group; /* 0 for none */
} acts[URGENT_ACTS] = {
	[DECLARE_EMERGENCY] = {"emergency",             INFO_EMERGENCY,      "true",  RIGHT_EMERGENCY_GROUP_CALL, MAY_DECLARE_EMERGENCY},
	[DECLARE_PERIL]     = {"imminent-peril",        INFO_IMMINENT_PERIL, "true",  RIGHT_IMMINENT_PERIL, MAY_DECLARE_PERIL},
	[RAISE_ALERT]       = {"alert",                 INFO_ALERT,          "true",  RIGHT_ALERT, MAY_ALERT},
	[CANCEL_EMERGENCY]  = {"cancel-emergency",      INFO_EMERGENCY,      "false", RIGHT_CANCEL_GROUP_EMERGENCY},
	[CANCEL_PERIL]      = {"cancel-imminent-peril", INFO_IMMINENT_PERIL, "false", RIGHT_CANCEL_IMMINENT_PERIL},
	[CANCEL_ALERT]      = {"cancel-alert",          INFO_ALERT,          "false", RIGHT_CANCEL_ALERT},
};
/* clang-format on */

bool act_is_lacked(const struct message *request, enum urgent_act act)
{
	return request->lacks && syntax_find(text_of(request->lacks), ',', acts[act].name, NULL);
}

/* Clients send alert-ind false with ordinary calls. It cancels only together with the emergency. */
bool act_is_asked(const struct message *request, enum urgent_act act)
{
	if (act == CANCEL_ALERT && request->method == METHOD_INVITE &&
	    !info_is(request->info, INFO_EMERGENCY, "false") &&
	    !act_is_lacked(request, CANCEL_EMERGENCY))
		return false;
	return info_is(request->info, acts[act].indication, acts[act].value) ||
	       act_is_lacked(request, act);
}

int acts_withhold(struct message *vouched)
{
	int err = 0;

	for (enum urgent_act act = 0; act < URGENT_ACTS; act++) {
		if (act_is_lacked(vouched, act))
			error_keep(&err, message_set_info(vouched, acts[act].indication, NULL));
	}
	return err;
}

void acts_note_sent(const struct message *vouched, const char *user, const char *group,
		    const char *call)
{
	static const char *const kinds[] = {[DECLARE_EMERGENCY] = "emergency-declared",
					    [DECLARE_PERIL] = "imminent-peril-declared",
					    [RAISE_ALERT] = "alert-raised"};

	for (enum urgent_act act = 0; act < CANCEL_EMERGENCY; act++) {
		if (info_is_true(vouched->info, acts[act].indication))
			JOURNAL(vouched, .kind = kinds[act], .user = user, .group = group,
				.call = call, .calls_for_help = true);
	}
}

static bool cancels_anothers_alert(const struct message *request, const struct user *user,
				   enum urgent_act act)
{
	return act == CANCEL_ALERT && info_get(request->info, INFO_ORIGINATED_BY) &&
	       !info_is(request->info, INFO_ORIGINATED_BY, user->id);
}

/* To cancel ends the group's state, so nobody else may have declared that. */
static bool cancels_anothers(const struct admission *admission, const struct user *user,
			     enum urgent_act act)
{
	enum urgency others = ORDINARY;

	if (act != CANCEL_EMERGENCY && act != CANCEL_PERIL)
		return cancels_anothers_alert(admission->request, user, act);
	return store_urgency_without(&others, admission->group->id, user->id) || others;
}

/* NULL if the profile leaves that open. */
static const char *only_group_for(const struct user *user, enum urgent_act act)
{
	const char *const only[URGENT_ACTS] = {
		[DECLARE_EMERGENCY] = user->emergency_group,
		[DECLARE_PERIL] = user->imminent_peril_group,
		[RAISE_ALERT] = user->alert_group,
	};

	return only[act];
}

bool act_is_in_profile(const struct user *user, const char *group, enum urgent_act act)
{
	const char *only = only_group_for(user, act);

	return user->may[acts[act].in_profile] && (!only || str_cmp(only, group) == 0);
}

/* An alert is there to say where its sender is, so it needs no other right for that. */
int acts_pass_alert_on(struct message *vouched, const struct message *from_client,
		       const struct user *user)
{
	if (!vouched->location && !location_keep(from_client, user))
		vouched->location = mem_ref(from_client->location);
	return FIRST_ERROR(message_set_flag(vouched, INFO_ALERT, true),
			   location_add_last(vouched, user),
			   message_set_info(vouched, INFO_MC_ORG, user->organisation));
}

int acts_pass_on(struct message *vouched, const struct message *from_client,
		 const struct user *user, const char *group, const char *host)
{
	bool is_first_invite = from_client->endpoint != NULL;
	struct mbuf lacks = {0};
	int err = 0;

	for (enum urgent_act act = 0; act < (is_first_invite ? CANCEL_EMERGENCY : URGENT_ACTS);
	     act++) {
		if (!act_is_asked(from_client, act))
			continue;
		error_keep(&err, message_set_info(vouched, acts[act].indication, acts[act].value));
		if ((!act_is_in_profile(user, group, act) && !act_is_in_profile(user, host, act)) ||
		    (user->cancels_only_own && cancels_anothers_alert(from_client, user, act)))
			error_keep(&err, mbuf_printf(&lacks, "%s%s", lacks.end ? ", " : "",
						     acts[act].name));
		else if (act == RAISE_ALERT)
			error_keep(&err, acts_pass_alert_on(vouched, from_client, user));
	}
	if (!err && lacks.end)
		err = text_store(&vouched->lacks, (struct pl){(const char *)lacks.buf, lacks.end});
	mbuf_reset(&lacks);
	return err;
}

/* Only the user's own server knows which of several joined groups was called. */
static bool profile_allows(const struct admission *admission, const struct user *user,
			   enum urgent_act act)
{
	const char *only = only_group_for(user, act);

	if (seam_is_joined_with(admission->group, only))
		return act_is_in_profile(user, only, act);
	return act_is_in_profile(user, admission->group->id, act) ||
	       act_is_in_profile(user, info_get(admission->request->info, INFO_ASSOCIATED_GROUP_ID),
				 act);
}

/* A user whom only another server knows has been judged there. */
bool act_is_granted(const struct admission *admission, enum urgent_act act)
{
	const struct member *member = admission->member;
	struct user *user = NULL;

	if (!act_is_asked(admission->request, act) ||
	    (member->rights & acts[act].in_group) != acts[act].in_group ||
	    act_is_lacked(admission->request, act))
		return false;

	int err = store_user_by_id(&user, member->id);
	bool allowed = err == ENOENT || (!err && profile_allows(admission, user, act));

	if (allowed && user && user->cancels_only_own)
		allowed = !cancels_anothers(admission, user, act);
	mem_deref(user);
	return allowed;
}
