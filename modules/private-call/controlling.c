/* TS 24.379 11.1.1.4: a private call at the controlling function. */
#include "call/controlling.h"
#include "base/text.h"
#include "call/aliases.h"
#include "call/ledger.h"
#include "media/bridge.h"
#include "private_call.h"

/* clang-format off */
static const struct step steps[] = {
	{"resources", "has_resources",       500, WARN_NONE},
	{"caller", "caller_is_named",     403, WARN_NONE},
	{"list",   "lists_callees",       403, WARN_CALLED_PARTY_UNKNOWN},
	{"list",   "names_one_callee",    403, WARN_CALLED_PARTY_UNKNOWN},
	{"alias",  "aliases_are_served",  403, WARN_FUNCTION_NOT_ALLOWED},
	{"media",  "offers_speech_codec", 488, WARN_NONE},
	{0},
};
/* clang-format on */

const struct clause controlling_clause = {"11.1.1.4", steps};

enum state {
	RINGING,
	CONNECTED,
};

struct side {
	struct leg *leg;
	struct endpoint *endpoint;
	bool in_emergency;
	struct info *asked; /* of its re-INVITE that awaits the other's response */
};

struct private_call {
	struct fsm fsm;
	struct side caller;
	struct side callee;
	char *callee_id;
	bool names_winner; /* the answer says who the callee is */
	struct floor *floor;
	bool has_floor; /* the callee may decline what the caller offered */
};

static void end(struct private_call *call, const struct message *ending)
{
	leg_close(&call->caller.leg, ending);
	leg_close(&call->callee.leg, ending);
	mem_deref(call);
}

static void end_with(struct private_call *call, struct message *ending)
{
	end(call, ending);
	mem_deref(ending);
}

static void set_emergency(struct side *side, bool in_emergency)
{
	side->in_emergency = in_emergency;
	bridge_set_emergency(side->endpoint, in_emergency);
	ledger_set_emergency(side->leg->call, in_emergency);
}

/* An emergency is its declarer's. A cancellation, from either side, is for the whole call. */
static void settle_change(struct side *asker, struct side *other, const struct message *response)
{
	if (response->status < 300 && info_is_true(asker->asked, INFO_EMERGENCY)) {
		set_emergency(asker, true);
	} else if (response->status < 300 && info_get(asker->asked, INFO_EMERGENCY)) {
		set_emergency(asker, false);
		set_emergency(other, false);
	}
	asker->asked = mem_deref(asker->asked);
}

/* The value is the configuration's to say, whatever the client has sent. */
static void set_priority(struct message *request, bool was_emergency)
{
	if (info_is(request->info, INFO_EMERGENCY, "false") && was_emergency)
		SHARE(request->resource_priority, settings->normal_priority);
	else if (info_is_true(request->info, INFO_EMERGENCY) || was_emergency)
		SHARE(request->resource_priority, settings->emergency_priority);
}

static void on_connected(void *owner, const void *arg)
{
	struct private_call *call = owner;
	const struct leg_event *event = arg;
	struct side *from = event->leg == call->caller.leg ? &call->caller : &call->callee;
	struct side *to = from == &call->caller ? &call->callee : &call->caller;

	if (leg_event_ends(event)) {
		end(call, event->message);
		return;
	}
	struct message *outgoing = controlling_copy(event->message, NULL);

	if (outgoing && event->verb == LEG_MODIFY) {
		SHARE(from->asked, outgoing->info);
		set_priority(outgoing, from->in_emergency || to->in_emergency);
	} else if (event->verb == LEG_MODIFIED) {
		settle_change(to, from, event->message);
	}
	leg_send(to->leg, event->verb, outgoing);
	mem_deref(outgoing);
}

static void on_ringing(void *owner, const void *arg)
{
	struct private_call *call = owner;
	const struct leg_event *event = arg;

	if (event->verb == LEG_ANSWER) {
		const struct info *info = event->message->info;

		if (call->names_winner && info_get(info, INFO_CALLED_PARTY_ID)) {
			SHARE(call->callee_id, info->values[INFO_CALLED_PARTY_ID]);
			SHARE(event->leg->call->to, call->callee_id);
		}
		call->callee.endpoint = mem_ref(event->message->endpoint);
		bridge_name_party(call->callee.endpoint, call->callee_id);
		controlling_introduce(event->message,
				      info ? info->values[INFO_FUNCTIONAL_ALIAS] : NULL);
		call->has_floor = endpoint_has_floor(call->callee.endpoint);
		fsm_enter(&call->fsm, CONNECTED);
	}
	on_connected(owner, arg);
}

static uint64_t no_answer_timeout(const void *owner)
{
	(void)owner;
	return settings->no_answer_timeout * 1000ULL;
}

static void on_no_answer(void *owner)
{
	end_with(owner, message_ending(480, "no-answer"));
}

static uint64_t max_duration(const void *owner)
{
	const struct private_call *call = owner;

	return 1000ULL * (call->has_floor
				  ? private_call_settings.max_duration_with_floor_control
				  : private_call_settings.max_duration_without_floor_control);
}

static void on_max_duration(void *owner)
{
	struct message *ending = message_ending(480, "max-duration");

	if (ending)
		message_set_info(ending, INFO_RELEASE_REASON, "private-call-expiry");
	end_with(owner, ending);
}

static const struct fsm_state states[] = {
	[RINGING] = {"ringing", on_ringing, no_answer_timeout, on_no_answer},
	[CONNECTED] = {"connected", on_connected, max_duration, on_max_duration},
};

static void on_leg_event(const struct leg_event *event, void *arg)
{
	fsm_dispatch(&((struct private_call *)arg)->fsm, event);
}

static void on_floor_inactive(void *owner)
{
	end_with(owner, message_ending(480, "floor-inactive"));
}

static void call_destroy(void *arg)
{
	struct private_call *call = arg;

	fsm_stop(&call->fsm);
	if (call->floor)
		floor_release(call->floor);
	mem_deref(call->floor);
	mem_deref(call->callee_id);
	mem_deref(call->caller.endpoint);
	mem_deref(call->caller.asked);
	mem_deref(call->callee.endpoint);
	mem_deref(call->callee.asked);
}

int controlling_ring(struct leg **callee, struct call *call, const struct message *invite)
{
	return controlling_invite(callee, call, invite, invite->callees->uris[0]);
}

static struct message *redirect_to_holder(const struct message *invite)
{
	struct message *redirection = message_ending(300, "alias-resolved");

	if (redirection &&
	    (message_set_info(redirection, INFO_REQUEST_URI, invite->callees->uris[0]) ||
	     message_set_info(redirection, INFO_CALLED_FUNCTIONAL_ALIAS,
			      info_get(invite->info, INFO_CALLED_FUNCTIONAL_ALIAS))))
		return mem_deref(redirection);
	return redirection;
}

static int begin(struct private_call *call, const struct message *invite,
		 const struct session_type *type)
{
	struct floor_policy policy = {settings->floor.t4_ms, true, on_floor_inactive, call};
	struct message *outgoing = message_copy(invite);
	int err = outgoing ? bridge_open_floor(&call->floor, invite->endpoint, &policy) : ENOMEM;

	call->callee_id = mem_ref(invite->callees->uris[0]);
	call->names_winner = type != &private_type;
	call->caller.endpoint = mem_ref(invite->endpoint);
	bridge_name_party(invite->endpoint, invite->info->values[INFO_CALLING_USER_ID]);
	controlling_introduce(invite, invite->info->values[INFO_FUNCTIONAL_ALIAS]);
	set_emergency(&call->caller, info_is_true(invite->info, INFO_EMERGENCY));
	if (!err) {
		ledger_set_floor(call->caller.leg->call, call->floor);
		set_priority(outgoing, false);
		err = type->invite_callee(&call->callee.leg, call->caller.leg->call, outgoing);
	}
	mem_deref(outgoing);
	return err;
}

void controlling_run(struct leg *caller, const struct message *invite,
		     const struct session_type *type)
{
	if (type == &private_type && is_call_to_alias(invite)) {
		leg_close_with(&caller, redirect_to_holder(invite));
		return;
	}
	struct private_call *call = mem_zalloc(sizeof(*call), call_destroy);

	if (!call) {
		leg_close(&caller, NULL);
		return;
	}
	call->caller.leg = caller;
	int err = begin(call, invite, type);
	if (err) {
		end_with(call, message_for_error(err));
		return;
	}
	leg_set_handler(call->caller.leg, on_leg_event, call);
	leg_set_handler(call->callee.leg, on_leg_event, call);
	fsm_start(&call->fsm, states, RINGING, call);
}
