/* The terminating participating function (TS 24.379 6.3.2.2): it rings all of a user's devices. */
#include "call/aliases.h"
#include "call/bindings.h"
#include "call/legs/locating_leg.h"
#include "call/location.h"
#include "call/participation.h"
#include "call/race.h"
#include "call/roles.h"

static device_inviter *shortcut;

void terminating_set_shortcut(device_inviter *invite)
{
	shortcut = invite;
}

/* Until a device has said otherwise, it rings for a private call and opens up for its groups. */
static enum answer_mode setting_of(const struct binding *device, const struct session_type *type)
{
	if (device->answer_mode || !device->has_default_settings)
		return device->answer_mode;
	return type->is_group ? ANSWER_MODE_AUTO : ANSWER_MODE_MANUAL;
}

/* 11.1.1.3.2 steps 7 and 8: Priv-Answer-Mode, then Answer-Mode, then the device's own setting. */
static void choose_commencement(struct message *invite, enum answer_mode setting)
{
	if (invite->priv_answer_mode)
		invite->answer_mode = ANSWER_MODE_NONE;
	else if (!invite->answer_mode)
		invite->answer_mode = setting;
	invite->answer_mode_required = false; /* some clients know only the bare word */
}

/* Clients built on the MCOP SDK read no further without it, and show no caller. */
static int name_callee(struct message *invite, const struct admission *admission)
{
	if (!admission->type->is_private || info_get(invite->info, INFO_CALLED_PARTY_ID))
		return 0;
	return message_set_info(invite, INFO_CALLED_PARTY_ID, admission->user->id);
}

/* 6.3.2.2.5.2: whether we can tell the caller already that the device will answer. */
static bool will_answer_by_itself(const struct message *invite, const struct binding *device)
{
	return invite->priv_answer_mode == ANSWER_MODE_AUTO ||
	       (invite->answer_mode == ANSWER_MODE_AUTO && device->answer_mode == ANSWER_MODE_AUTO);
}

/* After a 300, it is only the caller who says in which role the callee is called. */
static int vouch_for_called_alias(struct message *invite, const struct user *callee)
{
	const char *alias = info_get(invite->info, INFO_CALLED_FUNCTIONAL_ALIAS);

	if (!alias || is_call_to_alias(invite) ||
	    (alias_service && alias_service->is_active(callee, alias)))
		return 0;
	return message_set_info(invite, INFO_CALLED_FUNCTIONAL_ALIAS, NULL);
}

/* Returns whether the device will answer by itself. */
static bool invite_device(struct leg *race, const struct admission *admission,
			  const struct binding *device)
{
	struct sip_target target = binding_target(device);
	struct message *invite = message_copy(admission->outgoing);
	struct leg *leg = NULL;
	int err = ENOMEM;

	if (invite && !vouch_for_called_alias(invite, admission->user) &&
	    !name_callee(invite, admission)) {
		choose_commencement(invite, setting_of(device, admission->type));
		invite->callees = mem_deref(invite->callees);
		err = shortcut ? shortcut(&leg, race->call, invite, device) : ENOENT;
	}
	if (err == ENOENT)
		err = locating_leg_start(&leg, race->call, invite, &target, leg_start_on_network,
					 NULL);
	race_add(race, leg, err, NULL);
	bool automatic = !err && will_answer_by_itself(invite, device);
	mem_deref(invite);
	return automatic;
}

static void ring(struct admission *admission, struct leg *network)
{
	static const struct race_rules rules = {.one_declines_for_all = true};
	bool unconfirmed = false;
	struct leg *race;
	struct le *le;

	if (race_alloc(&race, admission->call, &rules)) {
		leg_close(&network, NULL);
		return;
	}
	participations_make_way(admission->user->id, SERVICE_TERMINATING);
	location_drop_instruction(admission->outgoing);
	LIST_FOREACH (&admission->bindings, le)
		unconfirmed |= invite_device(race, admission, le->data);
	race_start(race);
	if (unconfirmed) {
		struct message *progress = message_copy(&(struct message){
			.status = 183,
			.answer_state = ANSWER_STATE_UNCONFIRMED,
			.asserted_identity = admission->user->sip_uri,
		});

		leg_send(network, LEG_PROGRESS, progress);
		mem_deref(progress);
	}
	participation_start(admission, race, network, unconfirmed);
}

void terminating_role(const struct leg_event *event, void *unused)
{
	struct admission admission;
	struct leg *network = event->leg;

	(void)unused;
	if (!session_type_admits(&admission, event, SERVICE_TERMINATING)) {
		admission_clear(&admission);
		return;
	}

	struct message *invite = message_copy(event->message);
	int err = !invite		      ? ENOMEM
		  : admission.type->terminate ? admission.type->terminate(invite, &admission)
					      : 0;

	admission.outgoing = invite;
	if (err)
		leg_close_with(&network, message_for_error(err));
	else
		ring(&admission, network);
	mem_deref(invite);
	admission_clear(&admission);
}
