/* TS 24.379 11.1.1.4: a private call at the controlling function. */
#include "call/controlling.h"
#include "base/fsm.h"
#include "media/bridge.h"
#include "private_call.h"

/* clang-format off */
static const struct step steps[] = {
	{"caller", "caller_is_named",     403, WARN_NONE},
	{"list",   "lists_callees",       403, WARN_CALLED_PARTY_UNKNOWN},
	{"list",   "names_one_callee",    403, WARN_CALLED_PARTY_UNKNOWN},
	{"media",  "offers_speech_codec", 488, WARN_NONE},
	{0},
};
/* clang-format on */

const struct clause controlling_clause = {"11.1.1.4", steps};

enum state {
	RINGING,
	CONNECTED,
};

struct private_call {
	struct fsm fsm;
	struct leg *caller;
	struct leg *callee;
	char *callee_id;
	struct floor *floor;
	bool has_floor; /* the callee may decline what the caller offered */
};

static void end(struct private_call *call, const struct message *ending)
{
	leg_close(&call->caller, ending);
	leg_close(&call->callee, ending);
	mem_deref(call);
}

static void end_with(struct private_call *call, struct message *ending)
{
	end(call, ending);
	mem_deref(ending);
}

static void on_connected(void *owner, const void *arg)
{
	struct private_call *call = owner;
	const struct leg_event *event = arg;

	if (leg_event_ends(event))
		end(call, event->message);
	else
		controlling_pass_on(event->leg == call->caller ? call->callee : call->caller,
				    event->verb, event->message);
}

static void on_ringing(void *owner, const void *arg)
{
	struct private_call *call = owner;
	const struct leg_event *event = arg;

	if (event->verb == LEG_ANSWER) {
		bridge_name_party(event->message->endpoint, call->callee_id);
		call->has_floor = endpoint_has_floor(event->message->endpoint);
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
}

void control(struct leg *caller, const struct message *invite)
{
	struct private_call *call = mem_zalloc(sizeof(*call), call_destroy);

	if (!call) {
		leg_close(&caller, NULL);
		return;
	}
	call->caller = caller;
	call->callee_id = mem_ref(invite->callees->uris[0]);
	bridge_name_party(invite->endpoint, invite->info->values[INFO_CALLING_USER_ID]);
	struct floor_policy policy = {settings->floor.t4_ms, true, on_floor_inactive, call};
	int err = bridge_open_floor(&call->floor, invite->endpoint, &policy);
	if (!err)
		err = controlling_invite(&call->callee, caller->call, invite, call->callee_id);
	if (err) {
		end_with(call, err == EHOSTUNREACH ? message_ending(404, "no-route")
						   : message_for_error(err));
		return;
	}
	leg_set_handler(call->caller, on_leg_event, call);
	leg_set_handler(call->callee, on_leg_event, call);
	fsm_start(&call->fsm, states, RINGING, call);
}
