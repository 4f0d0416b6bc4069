/* TS 24.379 6.3.3.1.2 and 6.3.5.5: whom a call invites, and with what. */
#include "../affiliation/affiliation.h"
#include "../emergency/emergency.h"
#include "base/clock.h"
#include "base/errors.h"
#include "base/settings.h"
#include "media/bridge.h"
#include "private.h"
#include "sip/dialog.h"

enum {
	AGAIN_MIN_MS = 4000, /* an INVITE is given up after 32 s, so a device has at most 8 open */
	PORTS_KEPT_PERCENT = 50, /* since each invitation may take ports of its own */
};

/* 6.3.4.1.2 step 6. The call's state is added as each invitation goes, since it may change. */
static int copy_info_of_focus(struct message *invitation, const struct message *invite)
{
	static const enum info_element left_out[] = {
		INFO_ACCESS_TOKEN,	  INFO_REQUIRED,      INFO_FLOOR_STATE,
		INFO_EMERGENCY,		  INFO_ALERT,	      INFO_IMMINENT_PERIL,
		INFO_ASSOCIATED_GROUP_ID, INFO_ORIGINATED_BY,
	};

	invitation->info = info_copy(invite->info);
	if (!invitation->info)
		return ENOMEM;
	invitation->info->keeps_unknown = true;
	for (size_t i = 0; i < ARRAY_SIZE(left_out); i++)
		info_set(invitation->info, left_out[i], NULL);
	return 0;
}

/*
 * 6.3.3.1.2. Of the initiator's request, it has only what concerns the members. It asserts our own
 * identity, so Privacy is not passed on, and only withholds Referred-By.
 */
int invitations_prepare(struct group_call *call, const struct message *invite)
{
	static const enum info_element copied[] = {INFO_CALLING_USER_ID, INFO_FUNCTIONAL_ALIAS,
						   INFO_MKFC_GKTPS};
	struct message *invitation = message_copy(&(struct message){
		.focus = true,
		.max_forwards = MAX_FORWARDS,
		.asserted_identity = settings->identities[SERVICE_CONTROLLING],
		.referred_by = message_is_private(invite) ? NULL
			       : invite->focus		  ? invite->referred_by
							  : invite->asserted_identity,
		.answer_mode = invite->answer_mode,
		.answer_mode_required = invite->answer_mode_required,
		.session = call->name,
		.mikey = invite->mikey,
		.location = act_is_asked(invite, RAISE_ALERT) ? NULL : invite->location,
		.media = call->focus->remote,
		.endpoint = call->focus,
	});
	int err = invitation ? 0 : ENOMEM;

	call->invitation = invitation;
	if (!err && invite->focus && info_get(invite->info, INFO_CALLING_GROUP_ID))
		err = copy_info_of_focus(invitation, invite);
	for (size_t i = 0; i < ARRAY_SIZE(copied) && !err; i++)
		err = message_set_info(invitation, copied[i], info_get(invite->info, copied[i]));
	return err ? err
		   : FIRST_ERROR(
			     message_set_info(invitation, INFO_CALLING_GROUP_ID, call->group->id),
			     message_set_info(
				     invitation, INFO_SESSION_TYPE,
				     (call->group->rules.is_chat ? &chat_type : &prearranged_type)
					     ->name),
			     message_set_info(invitation, INFO_BROADCAST,
					      call->is_broadcast ? "true" : NULL));
}

static bool has_room_to_invite(const struct group_call *call)
{
	return count_places(call, TO_INVITE) < max_places(call, call->group);
}

/* Who may not join a call is not brought into one that runs, or into a chat. */
int invitations_add(struct group_call *call, const struct member *member)
{
	bool joins = call->fsm.state == RUNNING || call->group->rules.is_chat;

	if (party_find(call, member->id, NULL) || (joins && !(member->rights & MAY_JOIN)))
		return 0;
	if (member->is_group)
		return party_add(call, member->id, PARTY_SERVER, TO_INVITE) ? 0 : ENOMEM;
	return party_add(call, member->id, PARTY_MEMBER,
			 has_room_to_invite(call) ? TO_INVITE : IN_RESERVE)
		       ? 0
		       : ENOMEM;
}

/* Required members and servers come first. */
int invitations_add_members(struct group_call *call, const struct group *except)
{
	const struct group *group = call->group;
	bool *affiliated;
	int err = members_affiliated(&affiliated, group);

	for (int pass = 0; pass < 2; pass++) {
		for (size_t i = 0; i < group->count && !err; i++) {
			const struct member *member = &group->members[i];

			if (affiliated[i] &&
			    (member->required || member->is_group) == (pass == 0) &&
			    !group_find(except, member->id))
				err = invitations_add(call, member);
		}
	}
	mem_deref(affiliated);
	return err;
}

void invitations_add_absent(struct group_call *call)
{
	invitations_add_members(call, NULL);
	if (count_pending(call))
		bridge_expect_listeners(call->focus->bridge, group_call_settings.buffer_ms);
}

/* SIP repeats an INVITE ever more rarely, and a radio may come back into coverage at any time. */
bool invitations_owe_another(const struct party *party)
{
	return hearing_awaits_help(party->call) && party->kind == PARTY_MEMBER &&
	       party->fsm.state == INVITED && !party->has_responded && !party->leg->answered &&
	       clock_monotonic_ms() - party->invited_at >= AGAIN_MIN_MS &&
	       !ports_are_down_to(PORTS_KEPT_PERCENT);
}

void invitations_add_helpers(struct group_call *call)
{
	const struct group *group = call->group;

	for (struct party *party = NULL; (party = party_next(call, party));) {
		if (invitations_owe_another(party))
			party_schedule(party);
	}
	for (size_t i = 0; i < group->count; i++) {
		const struct member *member = &group->members[i];

		if (member->is_invited_if_unheard && !party_find(call, member->id, NULL))
			party_add(call, member->id, PARTY_MEMBER, TO_INVITE);
	}
	invitations_add_members(call, NULL);
}

void invitations_fill_places(struct group_call *call)
{
	while (call->reserve.head && has_room_to_invite(call))
		party_enter(call->reserve.head->data, TO_INVITE);
}

void invitations_welcome(struct group_call *call, const char *user, bool has_new_client)
{
	struct party *party = party_find(call, user, NULL);
	const struct member *member = call ? group_find(call->group, user) : NULL;

	if (!member || call->start.is_held)
		return;
	if (party && party_is_present(party)) {
		party->may_be_stale = true;
		party_schedule(party);
		/* The user's server rings only the devices that are not in the call. */
		if (has_new_client && (!call->group->rules.is_chat || call->urgency) &&
		    !party_find(call, user, party))
			party_add(call, party->user, PARTY_MEMBER, TO_INVITE);
	} else if (party && party->fsm.state == INVITED) {
		leg_close(&party->leg, NULL);
		party_enter(party, TO_INVITE);
	} else if (!call->group->rules.is_chat || call->urgency) {
		invitations_add(call, member);
	}
}
