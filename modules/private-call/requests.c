/*
 * The MESSAGEs of call-back, remotely initiated calls, transfer and forwarding, in all three roles.
 */
#include "base/errors.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/controlling.h"
#include "call/request_relay.h"
#include "call/request_type.h"
#include "private_call.h"

enum subject {
	CALL_BACK,
	CALL_BACK_CANCEL,
	REMOTE_CALL,
	TRANSFER,
	FORWARDING,
	SUBJECTS,
};

/* Each has "-request" or "-response" after it. */
static const char *const subject_names[SUBJECTS] = {
	[CALL_BACK] = "private-call-call-back",
	[CALL_BACK_CANCEL] = "private-call-call-back-cancel",
	[REMOTE_CALL] = "remotely-initiated-private-call",
	[TRANSFER] = "transfer-private-call",
	[FORWARDING] = "forward-private-call",
};

static enum subject subject_of(const struct message *message, enum info_element element,
			       const char *suffix)
{
	for (enum subject subject = 0; subject < SUBJECTS; subject++) {
		struct pl type = text_of(info_get(message->info, element));

		if (text_skip(&type, subject_names[subject]) && text_is(type, suffix))
			return subject;
	}
	return SUBJECTS;
}

/* SUBJECTS for a response, which needs no right. */
static enum subject requested(const struct message *message)
{
	return subject_of(message, INFO_REQUEST_TYPE, "-request");
}

static bool claims(const struct message *message)
{
	if (info_get(message->info, INFO_REQUEST_TYPE))
		return requested(message) != SUBJECTS;
	return subject_of(message, INFO_RESPONSE_TYPE, "-response") != SUBJECTS;
}

/* Whom a transfer or a forwarding asks the addressee to call. NULL for any other request. */
static char *target_of(const struct message *request)
{
	enum subject subject = requested(request);
	char *const *values = request->info->values;

	if (subject == FORWARDING && values[INFO_FORWARDING_TARGET])
		return values[INFO_FORWARDING_TARGET];
	return subject == FORWARDING || subject == TRANSFER ? values[INFO_CALLED_PARTY_ID] : NULL;
}

static bool may_request(const struct admission *admission, enum subject subject, enum right right)
{
	return requested(admission->request) != subject || admission->user->may[right];
}

static bool may_request_call_back(struct admission *admission)
{
	return may_request(admission, CALL_BACK, RIGHT_CALL_BACK);
}

static bool may_cancel_call_back(struct admission *admission)
{
	return may_request(admission, CALL_BACK_CANCEL, RIGHT_CANCEL_CALL_BACK);
}

static bool may_request_remote_call(struct admission *admission)
{
	return may_request(admission, REMOTE_CALL, RIGHT_REMOTE_PRIVATE_CALL);
}

/* Or a user could permit any call of their own. */
static bool may_send_on(const struct admission *admission, enum subject subject, enum right right)
{
	return requested(admission->request) != subject ||
	       (admission->user->may[right] &&
		str_cmp(admission->request->callees->uris[0], admission->user->id) != 0);
}

static bool may_transfer(struct admission *admission)
{
	return may_send_on(admission, TRANSFER, RIGHT_TRANSFER);
}

static bool may_forward_by_hand(struct admission *admission)
{
	return may_send_on(admission, FORWARDING, RIGHT_MANUAL_FORWARDING) &&
	       (requested(admission->request) != FORWARDING ||
		forwarding_is_possible(admission->user->id, admission->request->callees->uris[0]));
}

static bool names_target(struct admission *admission)
{
	enum subject subject = requested(admission->request);

	return (subject != TRANSFER && subject != FORWARDING) || target_of(admission->request);
}

/* It will be a header's value. */
static bool replaces_value_is_sound(struct admission *admission)
{
	const char *value = info_get(admission->request->info, INFO_REPLACES);

	return !value || syntax_is_header_value(text_of(value));
}

static bool call_may_be_forwarded_again(struct admission *admission)
{
	return requested(admission->request) != FORWARDING ||
	       forwarding_is_left(admission->user->id, admission->request->callees->uris[0]);
}

static const struct check checks[] = {
	{"may_request_call_back", may_request_call_back},
	{"may_cancel_call_back", may_cancel_call_back},
	{"may_request_remote_call", may_request_remote_call},
	{"may_transfer", may_transfer},
	{"may_forward_by_hand", may_forward_by_hand},
	{"names_target", names_target},
	{"replaces_value_is_sound", replaces_value_is_sound},
	{"call_may_be_forwarded_again", call_may_be_forwarded_again},
	{0},
};

/* clang-format off */
static const struct step at_origin[] = {
	{"sender",   "caller_is_bound",                 404, WARN_USER_UNKNOWN},
	{"route",    "caller_has_controlling_function", 404, WARN_NO_CONTROLLING_FUNCTION},
	{"list",     "lists_callees",                   403, WARN_CALLED_PARTY_UNKNOWN},
	{"list",     "names_one_callee",                403, WARN_CALLED_PARTY_UNKNOWN},
	{"right",    "may_request_call_back",           403, WARN_NO_CALL_BACK},
	{"right",    "may_cancel_call_back",            403, WARN_NO_CALL_BACK_CANCEL},
	{"right",    "may_request_remote_call",         403, WARN_NO_REMOTE_PRIVATE_CALL},
	{"right",    "may_transfer",                    403, WARN_NO_TRANSFER},
	{"right",    "may_forward_by_hand",             403, WARN_NO_FORWARDING},
	{"target",   "names_target",                    403, WARN_CALLED_PARTY_UNKNOWN},
	{"replaces", "replaces_value_is_sound",         400, WARN_NONE},
	{"limit",    "call_may_be_forwarded_again",     403, WARN_TOO_MANY_FORWARDINGS},
	{0},
};

static const struct step at_controller[] = {
	{"sender",   "caller_is_named",                 403, WARN_NONE},
	{"list",     "lists_callees",                   403, WARN_CALLED_PARTY_UNKNOWN},
	{"list",     "names_one_callee",                403, WARN_CALLED_PARTY_UNKNOWN},
	{0},
};

static const struct step at_destination[] = {
	{"replaces", "replaces_value_is_sound",         400, WARN_NONE},
	{"addressee", "callee_is_bound",                404, WARN_NONE},
	{0},
};
/* clang-format on */

static const struct clause originating = {"MESSAGE-originating", at_origin};
static const struct clause controlling = {"MESSAGE-controlling", at_controller};
static const struct clause terminating = {"MESSAGE-terminating", at_destination};

/* NULL when out of memory. */
static struct message *vouch(const struct message *request, const struct user *sender)
{
	struct message *outgoing = participation_vouch(request, sender);
	const char *target = target_of(request);
	int err = outgoing
			  ? message_set_info(outgoing, INFO_CALLED_PARTY_ID,
					     target ? target
						    : info_get(request->info, INFO_CALLED_PARTY_ID))
			  : ENOMEM;

	if (!err && requested(request) == FORWARDING)
		err = FIRST_ERROR(message_set_info(outgoing, INFO_FORWARDING_TARGET, target),
				  forward_by_hand(outgoing, sender, request->callees->uris[0]));
	return err ? mem_deref(outgoing) : outgoing;
}

static void originate_request(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &originating, leg, request)) {
		struct message *outgoing = vouch(request, admission.user);

		request_relay(leg, outgoing, SERVICE_CONTROLLING, admission.user->id);
		mem_deref(outgoing);
	}
	admission_clear(&admission);
}

static void control_request(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &controlling, leg, request)) {
		const char *addressee = request->callees->uris[0];
		struct message *outgoing = controlling_copy(request, addressee);

		request_relay(leg, outgoing, SERVICE_TERMINATING, addressee);
		mem_deref(outgoing);
	}
	admission_clear(&admission);
}

/* The permit comes first, since the addressee's call may overtake the response. */
static void terminate_request(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &terminating, leg, request)) {
		enum permit_kind kind =
			requested(request) == TRANSFER ? PERMIT_TRANSFER : PERMIT_FORWARDING;

		if (target_of(request) &&
		    permit_grant(kind, admission.user->id, target_of(request), request->info))
			leg_close(&leg, NULL);
		else
			request_relay_to_devices(leg, &admission);
	}
	admission_clear(&admission);
}

int requests_open(void)
{
	static struct request_type type = {
		.method = METHOD_MESSAGE,
		.claims = claims,
		.roles[SERVICE_ORIGINATING] = originate_request,
		.roles[SERVICE_CONTROLLING] = control_request,
		.roles[SERVICE_TERMINATING] = terminate_request,
	};

	request_type_add(&type);
	return FIRST_ERROR(checks_add(checks), clause_add(&originating), clause_add(&controlling),
			   clause_add(&terminating));
}
