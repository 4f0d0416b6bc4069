/* TS 24.379 11.1.1.3.1.2: a call by REFER, at the originating participating function. */
#include "base/errors.h"
#include "base/log.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/aliases.h"
#include "call/explain.h"
#include "call/message_sip.h"
#include "call/participation.h"
#include "call/roles.h"
#include "call/sip_leg.h"
#include "media/pre_established.h"
#include "pre_established.h"
#include "sip/header.h"
#include "store/store.h"

#define CLAUSE "11.1.1.3.1.2"

/* clang-format off */
static const struct step caller_steps[] = {
	{"1",         "has_resources",                   500, WARN_NONE},
	{"3",         "caller_is_bound",                 404, WARN_USER_UNKNOWN},
	{0},
};

static const struct step list_steps[] = {
	{"4",         "lists_callees",                   403, WARN_CALLED_PARTY_UNKNOWN},
	{"5",         "session_type_is_served",          403, WARN_FUNCTION_NOT_ALLOWED},
	{"6",         "entries_suit_session_type",       403, WARN_CALLED_PARTY_UNKNOWN},
	{0},
};

static const struct step user_steps[] = {
	{"8",         "caller_has_controlling_function", 404, WARN_NO_CONTROLLING_FUNCTION},
	{"9",         "may_make_private_calls",          403, WARN_NO_PRIVATE_CALLS},
	{0},
};

static const struct step private_steps[] = {
	{"10a",       "may_ask_auto_answer",             403, WARN_NO_AUTO_COMMENCEMENT},
	{"10b",       "may_ask_manual_answer",           403, WARN_NO_MANUAL_COMMENCEMENT},
	{"10c",       "may_force_auto_answer",           403, WARN_NO_FORCED_ANSWER},
	{"10d",       "transfer_is_authorised",          403, WARN_NO_TRANSFER},
	{"10e",       "forwarding_is_authorised",        403, WARN_NO_FORWARDING},
	{"10f",       "callee_is_listed",                403, WARN_CALLEE_NOT_ALLOWED},
	{0},
};

static const struct step first_to_answer_steps[] = {
	{"5",         "lists_few_enough_callees",        403, WARN_FUNCTION_NOT_ALLOWED, .optional = true},
	{"10A",       "may_make_first_to_answer_calls",  403, WARN_NO_FIRST_TO_ANSWER, .optional = true},
	{"11",        "some_callee_is_listed",           403, WARN_NO_CALLEE_ALLOWED, .optional = true},
	{0},
};

static const struct step last_steps[] = {
	{"12",        "aliases_are_served",              403, WARN_FUNCTION_NOT_ALLOWED},
	{"12",        "alias_may_call_alias",            403, WARN_ALIAS_MAY_NOT_CALL, .optional = true},
	{"19",        "priority_is_understood",          417, WARN_NONE},
	{"19",        "priority_is_justified",           403, WARN_NONE},
	{"emergency", "indications_agree",               403, WARN_INVALID_COMBINATION},
	{"emergency", "emergency_is_authorised",         403, WARN_NONE},
	{"limit",     "has_room_for_private_call",       486, WARN_TOO_MANY_PRIVATE_CALLS},
	{0},
};

static const struct step leaver_steps[] = {
	{"user",      "caller_is_bound",                 403, WARN_USER_UNKNOWN},
	{0},
};
/* clang-format on */

static const struct clause of_caller = {CLAUSE, caller_steps};
static const struct clause of_list = {CLAUSE, list_steps};
static const struct clause of_call_to_user = {CLAUSE, user_steps};
static const struct clause of_private_call = {CLAUSE, private_steps};
static const struct clause of_first_to_answer = {CLAUSE, first_to_answer_steps};
static const struct clause of_any_call = {CLAUSE, last_steps};
static const struct clause of_leaver = {"6.3.2.1.7", leaver_steps};

static bool is_of_type(const struct admission *admission, const char *name)
{
	return text_is(text_of(info_get(admission->request->info, INFO_SESSION_TYPE)), name);
}

/* A type that the standard does not know, or none, is for steps 5a and 6a to refuse. */
static bool session_type_is_served(struct admission *admission)
{
	if (is_of_type(admission, "first-to-answer"))
		return admission->type != NULL;
	return admission->type || uri_list_length(admission->request->callees) > 1 ||
	       !(is_of_type(admission, "prearranged") || is_of_type(admission, "chat") ||
		 is_of_type(admission, "ambient-listening"));
}

static bool entries_suit_session_type(struct admission *admission)
{
	bool is_single = uri_list_length(admission->request->callees) == 1;

	if (is_of_type(admission, "first-to-answer"))
		return is_single == is_call_to_alias(admission->request);
	return is_single && (is_of_type(admission, "private") ||
			     (admission->type && admission->type->is_group) ||
			     is_of_type(admission, "ambient-listening"));
}

const struct check refer_checks[] = {
	{"session_type_is_served", session_type_is_served},
	{"entries_suit_session_type", entries_suit_session_type},
	{0},
};

static bool is_dialog(const struct dialog *dialog, struct pl call_id, struct pl tag,
		      struct pl other_tag)
{
	return dialog && !pl_strcmp(&call_id, dialog->call_id) &&
	       ((!pl_strcmp(&tag, dialog->local_tag) &&
		 !pl_strcmp(&other_tag, dialog->remote_tag)) ||
		(!pl_strcmp(&other_tag, dialog->local_tag) &&
		 !pl_strcmp(&tag, dialog->remote_tag)));
}

static bool names_session(const struct sip_msg *refer, const struct pre_established *established)
{
	const struct dialog *dialog = sip_leg_dialog(established->sip);
	struct pl target = header_get(refer, "Target-Dialog");
	struct pl parameters = target;
	struct pl local;
	struct pl remote;

	if (refer->to.tag.l)
		return is_dialog(dialog, refer->callid, refer->to.tag, refer->from.tag);
	if (!target.p)
		return dialog && sip_leg_is_named(established->sip, refer->ruri);
	return syntax_parameter(target, "local-tag", &local) &&
	       syntax_parameter(target, "remote-tag", &remote) &&
	       is_dialog(dialog, text_trim(text_cut(&parameters, ';')), local, remote);
}

/* Only the sender's own are looked at, so another's session is as unknown as none. */
static struct pre_established *find_session(const struct sip_msg *refer, const struct user *sender,
					    struct message **refusal)
{
	struct pre_established *established = session_next(sender->sip_uri, NULL);

	while (established && !names_session(refer, established))
		established = session_next(sender->sip_uri, established);
	if (!established)
		*refusal = message_ending(404, "no-such-session-of-this-user");
	return established;
}

/* 10.1.1.3.1.2 and 10.1.2.3.2: the entry is the group, and the checks are those of an INVITE. */
static bool admits_group_call(struct message *invite, const char *group,
			      struct admission *admission, struct message **refusal)
{
	if (message_set_info(invite, INFO_REQUEST_URI, group))
		return false;
	invite->callees = mem_deref(invite->callees);
	return clause_admits(admission->type->originating, admission, refusal);
}

static bool admits_call(struct message *invite, struct admission *admission,
			struct message **refusal)
{
	char *first = invite->callees && invite->callees->count ? invite->callees->uris[0] : NULL;

	if (first)
		SHARE(admission->call->to, first);
	if (invite->unopened) {
		*refusal = message_response(403, invite->unopened);
		return false;
	}
	if (!clause_admits(&of_list, admission, refusal))
		return false;
	if (admission->type && admission->type->is_group)
		return admits_group_call(invite, first, admission, refusal);
	if (admission->type && is_of_type(admission, "ambient-listening"))
		return clause_admits(admission->type->originating, admission, refusal);
	return clause_admits(&of_call_to_user, admission, refusal) &&
	       clause_admits(is_of_type(admission, "private") ? &of_private_call
							      : &of_first_to_answer,
			     admission, refusal) &&
	       clause_admits(&of_any_call, admission, refusal);
}

static bool admits_trial_call(struct message *invite, struct admission *admission,
			      struct message **refusal)
{
	return clause_admits(&of_caller, admission, refusal) &&
	       admits_call(invite, admission, refusal);
}

int refer_add_clauses(void)
{
	explain_referred = admits_trial_call;
	return FIRST_ERROR(clause_add(&of_caller), clause_add(&of_list),
			   clause_add(&of_call_to_user), clause_add(&of_private_call),
			   clause_add(&of_first_to_answer), clause_add(&of_any_call),
			   clause_add(&of_leaver));
}

/* Steps 13 to 20. */
static int place_call(struct pre_established *established, const struct sip_msg *refer,
		      struct message *invite, struct admission *admission)
{
	struct referral *referral = NULL;
	struct leg *leg;
	int err = pre_established_lend_to_caller(established->endpoint, invite->media);

	if (err)
		return err;
	SHARE(invite->endpoint, established->endpoint->lent);
	SHARE(invite->media, invite->endpoint->remote);
	err = calls_originate(&leg, established, admission->call, invite);
	if (err)
		return err;
	err = referral_alloc(&referral, refer, established);
	if (err) {
		calls_drop(established, NULL);
		leg_close(&leg, NULL);
		return err;
	}
	established->referral = referral;
	referral_accept(referral, is_call_to_alias(invite));
	originating_start(leg, admission);
	return 0;
}

/* Each of these two returns whether it has answered the REFER, and otherwise gives the refusal. */
static bool take_call(const struct sip_msg *refer, struct message *invite,
		      struct admission *admission, struct message **refusal)
{
	struct pre_established *established =
		clause_admits(&of_caller, admission, refusal)
			? find_session(refer, admission->user, refusal)
			: NULL;

	if (!established || !admits_call(invite, admission, refusal))
		return false;
	participations_make_way(admission->user->id, SERVICE_ORIGINATING);
	if (!calls_are_possible(established)) {
		*refusal = message_ending(486, "the-session-is-in-use");
		return false;
	}
	int err = place_call(established, refer, invite, admission);
	if (err)
		*refusal = err == EBADMSG ? message_ending(400, "bad-contact")
					  : message_for_error(err);
	return !err;
}

static bool names_call(const struct pre_established *established, struct pl uri)
{
	struct uri_parts theirs;
	struct uri_parts ours;

	return !syntax_uri(&theirs, uri) && !syntax_uri(&ours, text_of(established->identity)) &&
	       !pl_cmp(&theirs.user, &ours.user);
}

/* Before the Connect, a client knows no identity for its call but the session's. */
static bool take_leaving(const struct sip_msg *refer, struct pl uri, struct admission *admission,
			 struct message **refusal)
{
	struct pre_established *established =
		clause_admits(&of_leaver, admission, refusal)
			? find_session(refer, admission->user, refusal)
			: NULL;
	struct referral *referral = NULL;

	if (!established)
		return false;
	if (!established->identity ||
	    !(names_call(established, uri) || sip_leg_is_named(established->sip, uri))) {
		*refusal = message_ending(404, "no-such-call");
		return false;
	}
	if (referral_alloc(&referral, refer, established))
		return false;
	struct message *ending = message_ending(487, "left-by-refer");

	calls_leave(established, ending, names_call(established, uri));
	referral_conclude(&referral, &(struct message){.status = 200});
	mem_deref(ending);
	return true;
}

/* The URI of a Refer-To that asks for a BYE. Empty for any other. */
static struct pl uri_to_leave(const struct sip_msg *refer)
{
	struct name_addr address;
	struct uri_parts uri;
	struct pl method;

	if (syntax_name_addr(&address, header_get(refer, "Refer-To")) ||
	    syntax_uri(&uri, address.uri))
		return pl_null;
	bool found = syntax_parameter(uri.parameters, "method", &method) ||
		     syntax_parameter(address.parameters, "method", &method) ||
		     syntax_find(uri.headers, '&', "method", &method);
	return found && text_is(method, "BYE") ? address.uri : pl_null;
}

static int read_refer(struct message **result, const struct sip_msg *refer, const char *identity,
		      struct neighbour *sender, const char **fault)
{
	int err = neighbour_set(sender, (struct hop){refer->tp, refer->src}, false, identity);

	if (!err)
		err = message_read(result, refer, sender, fault);
	struct message *invite = *result;

	if (!err && identity)
		err = text_store(&invite->asserted_identity, text_of(identity));
	if (!err) {
		invite->max_forwards -= invite->max_forwards > 0;
		err = entries_read(invite, refer, sender, fault);
	}
	return err;
}

void refer_take(const struct sip_msg *refer, const char *identity)
{
	struct admission admission = {
		.call = call_alloc(), .role = SERVICE_ORIGINATING, .is_referred = true};
	struct message *invite = NULL;
	struct message *refusal = NULL;
	struct neighbour sender = {0};
	struct pl leaves = uri_to_leave(refer);
	const char *fault = NULL;
	bool answered = false;
	int err = admission.call ? read_refer(&invite, refer, identity, &sender, &fault) : ENOMEM;

	if (!err) {
		admission.request = invite;
		admission.type = session_type_find(info_get(invite->info, INFO_SESSION_TYPE));
		SHARE(admission.call->from, invite->asserted_identity);
		store_read_begin();
		answered = leaves.l ? take_leaving(refer, leaves, &admission, &refusal)
				    : take_call(refer, invite, &admission, &refusal);
		store_read_end();
	} else if (err == EBADMSG && (refusal = message_ending(400, "malformed"))) {
		str_dup(&refusal->reason, fault);
	}
	if (refusal && !refusal->logged)
		log_line(LOG_INFO, "refused method=REFER %H status=%u cause=%s", call_print,
			 admission.call, refusal->status, refusal->cause);
	if (!answered)
		message_reply(refer, &sender, refusal, NULL);
	if (admission.failed && admission.failed->follow_up)
		admission.failed->follow_up(&admission);
	neighbour_clear(&sender);
	mem_deref(refusal);
	mem_deref(invite);
	admission_clear(&admission);
	mem_deref(admission.call);
}
