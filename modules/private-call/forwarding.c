/* Forwarding at the callee's participating function: the caller is told whom to call instead. */
#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "call/common_checks.h"
#include "call/request_type.h"
#include "private_call.h"
#include "sip/dialog.h"

static enum forwarders list_for(const struct user *callee)
{
	return callee->forwarding.is_immediate ? FORWARDERS_IMMEDIATE : FORWARDERS_OTHER;
}

static bool has_room(const struct info *invitation, enum forwarders list)
{
	uint32_t limit =
		list == FORWARDERS_IMMEDIATE ? private_call_settings.max_immediate_forwardings : 1;

	return uri_list_length(invitation ? invitation->forwarders[list] : NULL) < limit;
}

/* Gives a forward request the call's lists of forwarders, with the callee added to one. */
static int tell_history(struct message *request, const struct info *invitation,
			const struct user *callee, enum forwarders grown)
{
	const struct uri_list *earlier = invitation ? invitation->forwarders[grown] : NULL;
	int err = message_set_info(request, INFO_FORWARDED_BY, callee->id);

	if (err)
		return err;
	struct uri_list **lists = request->info->forwarders;
	for (enum forwarders list = 0; list < FORWARDER_LISTS; list++)
		SHARE(lists[list],
		      invitation && list != grown ? invitation->forwarders[list] : NULL);
	for (size_t i = 0; earlier && i < earlier->count && !err; i++)
		err = uri_list_add(&lists[grown], text_of(earlier->uris[i]));
	return err ? err : uri_list_add(&lists[grown], text_of(callee->id));
}

static void on_outcome(const struct leg_event *event, void *unused)
{
	struct leg *leg = event->leg;

	(void)unused;
	if (event->message->status >= 300)
		log_line(LOG_INFO, "forward-request-failed %H status=%u", call_print, leg->call,
			 event->message->status);
	leg_close(&leg, event->message);
}

static void send_forward_request(const struct info *invitation, const struct user *callee)
{
	const struct forwarding *forwarding = &callee->forwarding;
	struct message *request =
		message_copy(&(struct message){.method = METHOD_MESSAGE,
					       .max_forwards = MAX_FORWARDS,
					       .asserted_identity = callee->sip_uri});
	struct leg *leg = NULL;
	int err = request ? tell_history(request, invitation, callee, list_for(callee)) : ENOMEM;

	if (!err)
		err = FIRST_ERROR(
			message_set_info(request, INFO_REQUEST_TYPE,
					 "forward-private-call-request"),
			message_set_info(request, INFO_CALLING_USER_ID, callee->id),
			message_set_info(request, INFO_FORWARDING_REASON,
					 forwarding->is_immediate ? "immediate" : "no-answer"),
			message_set_info(request, INFO_FORWARDING_TARGET, forwarding->target),
			message_set_info(request, INFO_CALLED_PARTY_ID, forwarding->target),
			message_set_info(request, INFO_FORWARDING_TARGET_IS_ALIAS,
					 forwarding->target_is_alias ? "true" : NULL),
			uri_list_add(&request->callees,
				     text_of(info_get(invitation, INFO_CALLING_USER_ID))));
	if (!err)
		err = request_start(&leg, request, SERVICE_CONTROLLING, callee->id);
	if (err)
		log_line(LOG_INFO, "forward-request-failed from=%s cause=\"%m\"", callee->id, err);
	else
		leg_set_handler(leg, on_outcome, NULL);
	mem_deref(request);
}

/* The one to whom calls are forwarded can still get through. */
static bool forwards_calls_from(const struct user *callee, const char *caller)
{
	return callee->forwarding.target && caller &&
	       str_cmp(callee->forwarding.target, caller) != 0;
}

static bool is_forwarded_at_once(struct admission *admission)
{
	bool is_logged_on = callee_is_bound(admission);
	const struct user *callee = admission->user;

	return !admission->err && callee &&
	       forwards_calls_from(callee,
				   info_get(admission->request->info, INFO_CALLING_USER_ID)) &&
	       (callee->forwarding.is_immediate || !is_logged_on) &&
	       terminating_accepts_caller(admission);
}

static bool forwarding_is_within_limit(struct admission *admission)
{
	return !is_forwarded_at_once(admission) ||
	       has_room(admission->request->info, list_for(admission->user));
}

static bool is_not_forwarded(struct admission *admission)
{
	return !is_forwarded_at_once(admission);
}

static void forward(const struct admission *admission)
{
	send_forward_request(admission->request->info, admission->user);
}

const struct check forwarding_checks[] = {
	{"forwarding_is_within_limit", forwarding_is_within_limit},
	{"is_not_forwarded", is_not_forwarded, .follow_up = forward},
	{0},
};

static void end_ringing(struct party *party, enum warning warning)
{
	struct message *ending = message_copy(
		&(struct message){.status = 480, .warnings.code = warning, .cause = "forwarding"});

	participation_end(party->participation, ending);
	mem_deref(ending);
}

/* Timer TNP1. */
static void on_no_answer(void *arg)
{
	struct party *party = arg;
	struct user *callee = mem_ref(party->participation->user);
	struct info *invitation = mem_ref(party->invitation);
	bool may_forward = has_room(invitation, FORWARDERS_OTHER);

	end_ringing(party, may_forward ? WARN_CALL_FORWARDED : WARN_TOO_MANY_FORWARDINGS);
	if (may_forward)
		send_forward_request(invitation, callee);
	mem_deref(invitation);
	mem_deref(callee);
}

void forwarding_take_part(struct party *party)
{
	const struct user *callee = party->participation->user;

	if (party->participation->type == &private_type && forwards_calls_from(callee, party->peer))
		tmr_start(&party->forwarding, callee->forwarding.no_answer_timeout * 1000ULL,
			  on_no_answer, party);
}

static struct party *find_ringing(const char *callee, const char *caller)
{
	for (const struct participation *each = NULL; (each = participation_next(callee, each));) {
		struct party *party = each->procedure;

		if (each->type->take_part == party_take_part && party->invitation &&
		    str_cmp(party->peer, caller) == 0)
			return party;
	}
	return NULL;
}

bool forwarding_is_possible(const char *callee, const char *caller)
{
	const struct party *ringing = find_ringing(callee, caller);

	return !ringing || ringing->participation->type == &private_type;
}

bool forwarding_is_left(const char *callee, const char *caller)
{
	const struct party *ringing = find_ringing(callee, caller);

	return !ringing || has_room(ringing->invitation, FORWARDERS_OTHER);
}

int forward_by_hand(struct message *request, const struct user *callee, const char *caller)
{
	struct party *ringing = find_ringing(callee->id, caller);
	int err = tell_history(request, ringing ? ringing->invitation : NULL, callee,
			       FORWARDERS_OTHER);

	if (!err)
		err = message_set_info(request, INFO_FORWARDING_REASON, "manual-input");
	if (!err && ringing)
		end_ringing(ringing, WARN_CALL_FORWARDED);
	return err;
}
