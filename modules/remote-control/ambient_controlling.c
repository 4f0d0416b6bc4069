/* TS 24.379 11.1.6.4: ambient listening at the controlling function. */
#include "base/log.h"
#include "base/text.h"
#include "call/controlling.h"
#include "call/journal.h"
#include "call/ledger.h"
#include "media/bridge.h"
#include "remote_control.h"

enum state {
	INVITING,
	LISTENING,
};

struct ambient_call {
	struct fsm fsm;
	struct leg *caller;
	struct leg *callee;
	bool caller_listens;
	char *caller_id;
	char *callee_id;
	struct floor *floor;
	uint64_t invited_at;
};

void ambient_log(const struct call *call, const struct message *invite, const char *callee,
		 const char *role)
{
	const char *caller = info_get(invite->info, INFO_CALLING_USER_ID);

	log_always("ambient-listening call=%s type=%s listener=%s heard=%s role=%s", call->id,
		   info_get(invite->info, INFO_AMBIENT_LISTENING_TYPE),
		   caller_listens(invite) ? caller : callee,
		   caller_listens(invite) ? callee : caller, role);
	JOURNAL(NULL, .kind = "ambient-listening", .user = caller_listens(invite) ? caller : callee,
		.other = caller_listens(invite) ? callee : caller, .call = call->id,
		.detail = info_get(invite->info, INFO_AMBIENT_LISTENING_TYPE));
}

/* Takes `ending` over. The heard user goes first, and only the listener learns the reason. */
static void end(struct ambient_call *call, struct message *ending)
{
	struct message *bare = ending ? message_copy(ending) : NULL;

	if (bare)
		bare->info = mem_deref(bare->info);
	leg_close_with(call->caller_listens ? &call->callee : &call->caller, bare);
	leg_close_with(call->caller_listens ? &call->caller : &call->callee, ending);
	mem_deref(call);
}

static void give_part(struct endpoint *endpoint, bool listens)
{
	bridge_set_rights(endpoint, (struct floor_rights){.apply = true, .receive_only = listens});
	if (!listens)
		bridge_give_floor(endpoint);
}

static void on_listening(void *owner, const void *arg)
{
	struct ambient_call *call = owner;
	const struct leg_event *event = arg;

	if (leg_event_ends(event)) {
		end(call, message_copy(event->message));
		return;
	}

	bool is_from_caller = event->leg == call->caller;
	const char *sender = is_from_caller ? call->caller_id : call->callee_id;
	struct message *outgoing = controlling_copy(event->message, NULL);

	if (ambient_refuse_call_for_help(event, sender) ||
	    (is_from_caller == call->caller_listens && outgoing &&
	     ambient_hold_back(event, outgoing))) {
		mem_deref(outgoing);
		return;
	}
	/* It stays a listening call, whatever a party says of it. */
	if (outgoing && (event->verb == LEG_MODIFY || event->verb == LEG_INFO))
		outgoing->info = mem_deref(outgoing->info);
	if (outgoing)
		outgoing->may_release = event->verb == LEG_ANSWER;
	leg_send(is_from_caller ? call->callee : call->caller, event->verb, outgoing);
	mem_deref(outgoing);
}

static void on_inviting(void *owner, const void *arg)
{
	struct ambient_call *call = owner;
	const struct leg_event *event = arg;
	struct endpoint *answerer = event->verb == LEG_ANSWER ? event->message->endpoint : NULL;

	if (leg_event_ends(event) && event->leg == call->callee) {
		end(call, message_copy(&(struct message){.status = 480,
							 .warnings = event->message->warnings,
							 .info = event->message->info,
							 .cause = "invitation-failed"}));
	} else if (answerer && !endpoint_has_floor(answerer)) {
		end(call, message_ending(480, "no-floor-control"));
	} else {
		if (answerer) {
			bridge_name_party(answerer, call->callee_id);
			give_part(answerer, !call->caller_listens);
			fsm_enter(&call->fsm, LISTENING);
		}
		on_listening(call, event);
	}
}

static uint64_t no_answer_ms(const void *owner)
{
	(void)owner;
	return settings->no_answer_timeout * 1000ULL;
}

static void on_no_answer(void *call)
{
	end(call, message_ending(480, "no-answer"));
}

/* A private call's, counted from the invitation. */
static uint64_t time_left_ms(const void *owner)
{
	uint64_t allowed = *session_type_find("private")->max_duration * 1000ULL;
	uint64_t used = tmr_jiffies() - ((const struct ambient_call *)owner)->invited_at;

	return allowed > used ? allowed - used : 1;
}

static void on_expiry(void *call)
{
	struct message *ending = message_ending(480, "max-duration");

	if (ending)
		message_set_info(ending, INFO_RELEASE_REASON, "private-call-expiry");
	end(call, ending);
}

static const struct fsm_state states[] = {
	[INVITING] = {"inviting", on_inviting, no_answer_ms, on_no_answer},
	[LISTENING] = {"listening", on_listening, time_left_ms, on_expiry},
};

static void on_leg_event(const struct leg_event *event, void *arg)
{
	fsm_dispatch(&((struct ambient_call *)arg)->fsm, event);
}

static void call_destroy(void *arg)
{
	struct ambient_call *call = arg;

	fsm_stop(&call->fsm);
	if (call->floor)
		floor_release(call->floor);
	mem_deref(call->floor);
	mem_deref(call->caller_id);
	mem_deref(call->callee_id);
}

static int invite_callee(struct ambient_call *call, const struct message *invite)
{
	struct floor_policy policy = {.ends_with_any_leaver = true,
				      .has_no_time_limit = true,
				      .confirms_grants = call->caller_listens};
	struct message *outgoing = message_copy(invite);
	int err = outgoing ? bridge_open_floor(&call->floor, invite->endpoint, &policy) : ENOMEM;

	if (!err) {
		bridge_name_party(invite->endpoint, call->caller_id);
		give_part(invite->endpoint, call->caller_listens);
		ledger_set_floor(call->caller->call, call->floor);
		outgoing->is_silent = call->caller_listens;
		outgoing->may_release = !call->caller_listens;
		err = controlling_invite(&call->callee, call->caller->call, outgoing,
					 call->callee_id);
	}
	mem_deref(outgoing);
	return err;
}

void ambient_control(struct leg *caller, const struct message *invite,
		     const struct session_type *type)
{
	struct ambient_call *call = mem_zalloc(sizeof(*call), call_destroy);

	(void)type;
	if (!call) {
		leg_close(&caller, NULL);
		return;
	}
	call->caller = caller;
	call->caller_listens = caller_listens(invite);
	call->caller_id = mem_ref(invite->info->values[INFO_CALLING_USER_ID]);
	call->callee_id = mem_ref(invite->callees->uris[0]);
	call->invited_at = tmr_jiffies();
	ambient_log(caller->call, invite, call->callee_id, "controlling");

	int err = invite_callee(call, invite);

	if (err) {
		end(call, message_for_error(err));
		return;
	}
	leg_set_handler(call->caller, on_leg_event, call);
	leg_set_handler(call->callee, on_leg_event, call);
	fsm_start(&call->fsm, states, INVITING, call);
}
