/*
 * Emergency private calls. The function that holds a user's profile judges what that user asks for,
 * and the others go by what it passes on.
 */
#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "private_call.h"

static bool may_choose(const char *recipient, const char *peer)
{
	return !recipient || str_cmp(recipient, peer) == 0;
}

static bool may_call(const char *recipient, const struct admission *admission)
{
	const struct uri_list *callees =
		admission->callees ? admission->callees : admission->request->callees;
	bool allowed = true;

	for (size_t i = 0; i < callees->count; i++)
		allowed &= may_choose(recipient, callees->uris[i]);
	/* Then it is not the caller who has chosen. */
	return allowed || permit_for(admission);
}

static bool emergency_is_authorised(struct admission *admission)
{
	const struct user *caller = admission->user;

	return !info_is_true(admission->request->info, INFO_EMERGENCY) ||
	       (caller->may[RIGHT_EMERGENCY_PRIVATE_CALL] &&
		may_call(caller->emergency_recipient, admission));
}

static void deny_emergency(struct message *refusal, const struct admission *admission)
{
	(void)admission;
	message_set_info(refusal, INFO_EMERGENCY, "false");
}

const struct check emergency_checks[] = {
	{"emergency_is_authorised", emergency_is_authorised, deny_emergency},
	{0},
};

static bool alert_is_granted(const struct admission *admission)
{
	const struct user *caller = admission->user;

	return info_is_true(admission->request->info, INFO_ALERT) && caller->may[RIGHT_ALERT] &&
	       may_call(caller->alert_recipient, admission);
}

static int indicate(struct message *message, bool emergency, bool alert)
{
	return FIRST_ERROR(message_set_flag(message, INFO_EMERGENCY, emergency),
			   message_set_flag(message, INFO_ALERT, alert));
}

int emergency_originate(struct message *invite, const struct admission *admission)
{
	if (!info_is_true(admission->request->info, INFO_EMERGENCY))
		return 0;
	return indicate(invite, true, alert_is_granted(admission));
}

void emergency_take_part(struct party *party, const struct admission *admission)
{
	const struct message *invite = admission->request;
	bool is_own = admission->role == SERVICE_ORIGINATING;

	party->in_emergency = info_is_true(invite->info, INFO_EMERGENCY);
	if (!party->in_emergency)
		return;
	party->has_alert = info_is_true(invite->info, INFO_ALERT);
	party->owes_info = is_own && party->has_alert && !alert_is_granted(admission);
	party->has_alert &= !party->owes_info;
	record_declaration(party, invite, is_own);
	if (party->has_alert)
		record_alert(party, invite, is_own, true);
	if (is_own)
		participation_correct_priority(party->participation, invite,
					       settings->emergency_priority);
}

/* The body of a refusal gives the true state. */
static void refuse_change(struct party *party, const struct message *request, enum warning warning,
			  const char *check)
{
	struct leg *client = party->participation->client;
	struct message *refusal = message_response(403, warning);

	log_line(LOG_INFO,
		 "refused %H by=%s status=403 warning=%u step=11.1.1.4/re-INVITE check=%s",
		 call_print, client->call, party->participation->user->id, warning, check);
	record_refusal(party, request, check);
	if (refusal)
		message_set_info(refusal, INFO_EMERGENCY, party->in_emergency ? "true" : "false");
	leg_send(client, LEG_MODIFIED, refusal);
	mem_deref(refusal);
}

/* The state of the alert, once a request to begin or to end an emergency has been accepted. */
static bool alert_after(struct party *party, const struct info *asked)
{
	const struct user *user = party->participation->user;
	bool raises = info_is_true(asked, INFO_EMERGENCY) && info_is_true(asked, INFO_ALERT) &&
		      !party->has_alert;
	bool cancels = info_is(asked, INFO_EMERGENCY, "false") &&
		       info_is(asked, INFO_ALERT, "false") && party->has_alert;
	bool granted =
		raises ? user->may[RIGHT_ALERT] && may_choose(user->alert_recipient, party->peer)
		       : user->may[RIGHT_CANCEL_ALERT];

	party->owes_info = (raises || cancels) && !granted;
	return (raises || cancels) && granted ? raises : party->has_alert;
}

/* Returns false if it has refused the client's re-INVITE. */
static bool judge_change(struct party *party, const struct message *request,
			 struct message *outgoing)
{
	const struct info *asked = request->info;
	const struct user *user = party->participation->user;
	bool begins = info_is_true(asked, INFO_EMERGENCY);
	bool ends = info_is(asked, INFO_EMERGENCY, "false") && party->in_emergency;
	bool may_begin = user->may[RIGHT_EMERGENCY_PRIVATE_CALL] &&
			 may_choose(user->emergency_recipient, party->peer);

	if (begins && info_is_true(asked, INFO_IMMINENT_PERIL)) {
		refuse_change(party, request, WARN_INVALID_COMBINATION, "indications_agree");
	} else if (begins && !may_begin && !party->in_emergency) {
		refuse_change(party, request, WARN_NONE, "emergency_is_authorised");
	} else if (ends && (!user->may[RIGHT_CANCEL_PRIVATE_EMERGENCY] ||
			    (user->cancels_only_own && !party->has_declared))) {
		refuse_change(party, request, WARN_NONE, "may_cancel_emergency");
	} else if (!begins && !ends && !party->in_emergency &&
		   priority_claims_emergency(outgoing)) {
		refuse_change(party, request, WARN_NONE, "priority_is_justified");
	} else {
		/* One who merely repeats the other's indication gains nothing by it. */
		if ((begins && may_begin) || ends)
			indicate(outgoing, begins, alert_after(party, asked));
		return true;
	}
	return false;
}

/* A change holds only once the other party has accepted it. */
static void settle(struct party *party, struct info **change, const struct message *response)
{
	if (response->status < 300 && info_get(*change, INFO_EMERGENCY)) {
		bool is_own = change == &party->asked;

		if (party->in_emergency && !info_is_true(*change, INFO_EMERGENCY))
			record_cancellation(party, is_own);
		party->in_emergency = info_is_true(*change, INFO_EMERGENCY);
		if (info_get(*change, INFO_ALERT) &&
		    party->has_alert != info_is_true(*change, INFO_ALERT)) {
			party->has_alert = !party->has_alert;
			record_alert(party, NULL, is_own, party->has_alert);
		}
	}
	*change = mem_deref(*change);
}

/* Warning 149. The leg holds the INFO back until the ACK. */
static void accept_in_part(struct party *party, const struct leg_event *event,
			   struct message *acceptance)
{
	struct leg *client = party->participation->client;
	struct message *truth = message_copy(NULL);

	acceptance->warnings.code = WARN_INFO_PENDING;
	leg_send(client, event->verb, acceptance);
	if (truth && !indicate(truth, party->in_emergency, party->has_alert))
		leg_send(client, LEG_INFO, truth);
	mem_deref(truth);
}

void emergency_pass_on(struct party *party, const struct leg_event *event, struct message *outgoing)
{
	bool from_client = event->leg == party->participation->client;
	bool answers_client =
		!from_client && (event->verb == LEG_ANSWER || event->verb == LEG_MODIFIED);
	bool owed_info = answers_client && party->owes_info;

	if (answers_client)
		record_response(party, outgoing);
	if (event->verb == LEG_MODIFY) {
		if (from_client && !judge_change(party, event->message, outgoing))
			return;
		if (info_is_true(outgoing->info, INFO_EMERGENCY) &&
		    !(from_client ? party->has_declared : party->in_emergency))
			record_declaration(party, event->message, from_client);
		SHARE(*(from_client ? &party->asked : &party->told), outgoing->info);
	} else if (event->verb == LEG_MODIFIED) {
		settle(party, from_client ? &party->told : &party->asked, outgoing);
	}
	party->owes_info &= !answers_client;
	if (owed_info && outgoing->status < 300)
		accept_in_part(party, event, outgoing);
	else
		participation_pass_on(party->participation, event, outgoing);
}
