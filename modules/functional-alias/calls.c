/* Calls from and to an alias. */
#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "call/explain.h"
#include "functional_alias.h"
#include "store/aliases.h"
#include "store/enrolments.h"

enum {
	RESOLUTION_MS = 8000
};

/* The profile is asked too, so that an edit applies to the very next call. */
static bool is_active(const struct user *user, const char *alias)
{
	return !store_alias_is_active(user->id, alias) &&
	       !store_profile_has_alias(user->profile, alias);
}

/* 11.1.1.3.1.1 step 13 */
static bool alias_may_call_alias(struct admission *admission)
{
	const struct message *invite = admission->request;
	const char *called = is_call_to_alias(invite)
				     ? invite->callees->uris[0]
				     : info_get(invite->info, INFO_CALLED_FUNCTIONAL_ALIAS);
	const char *own = called ? alias_of_sender(invite, admission->user) : NULL;
	bool listed = !own;

	if (own)
		admission->err = store_alias_list_admits(&listed, ALIASES_TO_CALL,
							 admission->user->profile, own, called);
	return listed;
}

/* 11.1.1.3.2 step 6b. An alias that the callee does not hold now is nothing to the call. */
static bool alias_may_be_called(struct admission *admission)
{
	const struct info *info = admission->request->info;
	const char *called = info_get(info, INFO_CALLED_FUNCTIONAL_ALIAS);
	bool listed = !called || !is_active(admission->user, called);

	if (!listed)
		admission->err = store_alias_list_admits(&listed, ALIASES_CALLED_FROM,
							 admission->user->profile, called,
							 info_get(info, INFO_FUNCTIONAL_ALIAS));
	return listed;
}

const struct check call_checks[] = {
	{"alias_may_call_alias", alias_may_call_alias},
	{"alias_may_be_called", alias_may_be_called},
	{0},
};

#define HOLDER_CLAUSE "11.1.1.4"
static const struct step holder_step = {"alias", "alias_has_holder", 403,
					WARN_CALLED_PARTY_UNKNOWN};

/* A call that waits for the owner to say who holds the alias. */
struct resolution {
	struct leg *caller;
	struct leg *owner;
	struct message *invite;
	const struct session_type *type;
	struct tmr patience;
};

static void end(struct resolution *resolution, const struct message *ending)
{
	leg_close(&resolution->caller, ending);
	leg_close(&resolution->owner, ending);
	tmr_cancel(&resolution->patience);
	mem_deref(resolution->invite);
	mem_deref(resolution);
}

static void end_with(struct resolution *resolution, struct message *ending)
{
	end(resolution, ending);
	mem_deref(ending);
}

static void end_for_want_of_holder(struct resolution *resolution)
{
	const struct step *step = &holder_step;

	log_line(LOG_INFO, "refused %H status=%u warning=%u step=" HOLDER_CLAUSE "/%s check=%s",
		 call_print, resolution->caller->call, step->status, step->warning, step->number,
		 step->check);
	end_with(resolution, message_copy(&(struct message){.status = step->status,
							    .warnings.code = step->warning,
							    .cause = step->check,
							    .logged = true}));
}

static void take_holders(struct resolution *resolution, const struct message *notice)
{
	struct message *invite = resolution->invite;
	int err = message_set_info(invite, INFO_CALLED_FUNCTIONAL_ALIAS, invite->callees->uris[0]);

	invite->callees = mem_deref(invite->callees);
	if (!err)
		err = holders_read(&invite->callees, notice,
				   info_get(invite->info, INFO_CALLING_USER_ID));
	if (err == ENOMEM) {
		end(resolution, NULL);
	} else if (!invite->callees || !invite->callees->count) {
		end_for_want_of_holder(resolution);
	} else {
		resolution->type->control(resolution->caller, invite, resolution->type);
		resolution->caller = NULL;
		end(resolution, NULL);
	}
}

static void on_leg_event(const struct leg_event *event, void *arg)
{
	struct resolution *resolution = arg;
	const struct message *message = event->message;

	if (event->verb == LEG_NOTIFY)
		take_holders(resolution, message);
	else if (event->verb == LEG_RESPONSE && message->status < 480 &&
		 !warnings_code(&message->warnings))
		end_for_want_of_holder(resolution);
	else if (leg_event_ends(event))
		end(resolution, message);
}

static void give_up(void *resolution)
{
	end_with(resolution, message_ending(480, "alias-owner-is-silent"));
}

static void resolve(struct leg *caller, const struct message *invite,
		    const struct session_type *type)
{
	struct resolution *resolution = mem_zalloc(sizeof(*resolution), NULL);

	if (!resolution) {
		leg_close(&caller, NULL);
		return;
	}
	resolution->caller = caller;
	resolution->type = type;
	resolution->invite = message_copy(invite);
	int err = resolution->invite
			  ? holders_subscribe(&resolution->owner, invite->callees->uris[0], 0)
			  : ENOMEM;
	if (err) {
		end_with(resolution, message_for_error(err));
		return;
	}
	leg_set_handler(caller, on_leg_event, resolution);
	leg_set_handler(resolution->owner, on_leg_event, resolution);
	tmr_start(&resolution->patience, RESOLUTION_MS, give_up, resolution);
}

static bool explain_holders(struct call *call, struct message *invite,
			    const struct session_type *type)
{
	const char *caller = info_get(invite->info, INFO_CALLING_USER_ID);
	char *alias = invite->callees->uris[0];
	struct presence *holders = NULL;
	struct uri_list *users = NULL;
	int err = presence_alloc(&holders, ABOUT_ALIASES, alias, NULL);

	if (!err)
		err = FIRST_ERROR(store_holders(holders),
				  message_set_info(invite, INFO_CALLED_FUNCTIONAL_ALIAS, alias));
	for (size_t i = 0; !err && i < holders->count && (type->rings_all || !users); i++) {
		if (str_cmp(holders->entries[i].tuple, caller) != 0)
			err = uri_list_add(&users, text_of(holders->entries[i].tuple));
	}
	explanation_note(&(struct admission){call, invite, .role = SERVICE_CONTROLLING, .err = err},
			 HOLDER_CLAUSE, &holder_step, users != NULL);
	SHARE(invite->callees, users);
	mem_deref(holders);
	mem_deref(users);
	return invite->callees != NULL;
}

const struct alias_service calls_to_aliases = {is_active, resolve, explain_holders,
					       binding_alias_for};
