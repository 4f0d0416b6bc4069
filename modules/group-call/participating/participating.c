/* TS 24.379 10.1.1.3 and 10.1.2.3: a group call at a participating function. */

#include "../affiliation/affiliation.h"
#include "../emergency/emergency.h"
#include "../seam/seam.h"
#include "base/errors.h"
#include "base/text.h"
#include "call/aliases.h"
#include "call/bindings.h"
#include "served_user.h"
#include "sip/mcptt_tags.h"
#include "store/store.h"

/* clang-format off */
#define ORIGINATING_STEPS(right, warning) { \
	{"resources",   "has_resources",                  500, WARN_NONE}, \
	{"priority",    "priority_is_understood",         417, WARN_NONE}, \
	{"caller",      "caller_is_bound",                404, WARN_USER_UNKNOWN}, \
	{"rejoin",      "session_is_known",               404, WARN_NO_SUCH_CALL}, \
	{"right",       right,                            403, warning}, \
	{"media",       "offers_speech_codec",            488, WARN_NONE}, \
	{"limit",       "has_room_for_group_call",        486, WARN_TOO_MANY_GROUP_CALLS}, \
	{"route",       "group_has_controlling_function", 404, WARN_NO_CONTROLLING_FUNCTION}, \
	{"6.3.5.2/5a",  "known_group_is_enabled",         403, WARN_GROUP_DISABLED}, \
	{"6.3.5.2/5b",  "known_group_lists_caller",       403, WARN_NOT_A_MEMBER}, \
	{"10.1.1.4.2/9", "profile_allows_emergency",      403, WARN_NONE}, \
	{"10.1.1.4.2/10", "profile_allows_imminent_peril", 403, WARN_NONE}, \
	{"affiliation", "has_room_for_affiliation",       486, WARN_TOO_MANY_AFFILIATIONS}, \
	{0}, \
}

static const struct step prearranged_steps[] =
	ORIGINATING_STEPS("may_make_prearranged_calls", WARN_NO_PREARRANGED_CALLS);
static const struct step chat_steps[] =
	ORIGINATING_STEPS("may_make_chat_calls", WARN_NO_CHAT_CALLS);

static const struct step terminating_steps[] = {
	{"resources", "has_resources",       500, WARN_NONE},
	{"focus",    "comes_from_focus",    403, WARN_NO_FOCUS},
	{"settings", "callee_has_settings", 480, WARN_NO_SETTINGS},
	{"callee",   "callee_is_bound",     404, WARN_NONE},
	{"media",    "offers_speech_codec", 488, WARN_NONE},
	{"twice",    "callee_is_not_in_it", 486, WARN_SESSION_EXISTS},
	{0},
};
/* clang-format on */

const struct clause participating_prearranged_clause = {"10.1.1.3.1.1", prearranged_steps};
const struct clause participating_chat_clause = {"10.1.2.3.1.1", chat_steps};
const struct clause participating_terminating_clause = {"10.1.1.3.2", terminating_steps};

static bool session_is_known(struct admission *admission)
{
	return !admission->request->session || session_of(admission->request);
}

static bool may_make_prearranged_calls(struct admission *admission)
{
	return admission->user->may[RIGHT_PREARRANGED_CALL];
}

static bool may_make_chat_calls(struct admission *admission)
{
	return admission->user->may[RIGHT_CHAT_CALL];
}

/* A call for help invites a silent member again, beside its earlier invitations. */
static bool repeats_invitation(const struct served_user *served)
{
	const struct served_user *first = NULL;

	if (served->endpoint || !served->session)
		return false;
	while ((first = served_user_next(served->participation->user->id, first)) &&
	       first->session != served->session)
		;
	return first != served;
}

/* A call on the same group does not count, since the new one takes its place. */
static bool has_room_for_group_call(struct admission *admission)
{
	const struct user *user = admission->user;
	const char *group = session_group(admission->request);
	uint32_t count = 0;

	if (user->max_group_calls == NO_LIMIT ||
	    (act_is_asked(admission->request, DECLARE_EMERGENCY) &&
	     rights_allow(user, admission->request, DECLARE_EMERGENCY)))
		return true;
	for (const struct served_user *served = NULL;
	     (served = served_user_next(user->id, served));)
		count += str_cmp(served->group, group) != 0 &&
			 str_cmp(served->host_group, group) != 0 &&
			 !served->participation->client->call->is_in_doubt &&
			 !repeats_invitation(served);
	return count < user->max_group_calls;
}

static bool group_has_controlling_function(struct admission *admission)
{
	const char *group = session_group(admission->request);
	const struct shown_session *session = session_of(admission->request);
	int err = session ? router_find_focus(&admission->next,
					      session->is_remote ? session->focus : NULL,
					      &session->sender, group)
		  : group ? router_find(&admission->next, SERVICE_CONTROLLING, group)
			  : ENXIO;

	return err != ENXIO && admission_found(admission, err);
}

static bool callee_is_not_in_it(struct admission *admission)
{
	return !seam_user_has_call(admission->user->id, admission->request->info);
}

static const struct check checks[] = {
	{"callee_is_not_in_it", callee_is_not_in_it},
	{"session_is_known", session_is_known},
	{"may_make_prearranged_calls", may_make_prearranged_calls},
	{"may_make_chat_calls", may_make_chat_calls},
	{"has_room_for_group_call", has_room_for_group_call},
	{"group_has_controlling_function", group_has_controlling_function},
	{0},
};

int participating_open(void)
{
	return FIRST_ERROR(checks_add(checks), rights_open());
}

/* The focus gives each client ID a place in the call, so only those that are logged on count. */
static int vouch_for_client_id(struct message *invite, const struct user *user)
{
	struct list devices = LIST_INIT;
	bool is_bound = false;
	int err = store_bindings_of_user(&devices, user->id);

	for (struct le *le = devices.head; le; le = le->next)
		is_bound |= info_is(invite->info, INFO_CLIENT_ID,
				    ((const struct binding *)le->data)->client_id);
	list_flush(&devices);
	return err || is_bound ? err : message_set_info(invite, INFO_CLIENT_ID, NULL);
}

static int present_alias(struct message *vouched, const struct user *user, const char *group)
{
	char *alias = alias_presented(vouched, user->id, group);
	int err = message_set_info(vouched, INFO_FUNCTIONAL_ALIAS, alias);

	mem_deref(alias);
	return err;
}

/* 6.3.2.1.3. The controlling function is to see an INVITE's want of Accept-Contact. */
int participating_originate(struct message *invite, const struct admission *admission)
{
	int err = invite->preferences ? 0
				      : str_dup(&invite->preferences,
						admission->is_referred ? MCPTT_ACCEPT_CONTACT : "");

	invite->answer_mode = invite->priv_answer_mode = ANSWER_MODE_NONE;
	invite->callees = mem_deref(invite->callees);
	if (!err)
		err = session_address(invite);
	if (!err)
		err = vouch_for_client_id(invite, admission->user);
	if (!err)
		err = seam_originate(invite, admission);
	if (!err)
		err = present_alias(invite, admission->user, group_named_in(invite));
	if (!err)
		err = acts_pass_on(invite, admission->request, admission->user,
				   group_named_in(invite), session_host_group(admission->request));
	if (err || !admission->next.identity || (err = acts_withhold(invite)))
		return err;
	if (!admission->call->explanation)
		acts_note_sent(invite, admission->user->id, session_group(invite),
			       admission->call->id);
	return 0;
}

static bool holds_call(const struct served_user *served, const struct binding *device)
{
	return served->client_id ? str_cmp(served->client_id, device->client_id) == 0
				 : hop_equal(&served->device, &device->flow.peer);
}

/* A further invitation to a call that the user is in is for the user's other devices. */
static int leave_out_devices_in(const struct shown_session *session, struct admission *admission)
{
	for (const struct served_user *served = NULL;
	     session && (served = served_user_next(admission->user->id, served));) {
		for (struct le *le = admission->bindings.head, *next; le; le = next) {
			next = le->next;
			if (served->session == session && served->endpoint &&
			    holds_call(served, le->data))
				mem_deref(le->data);
		}
	}
	return admission->bindings.head ? 0 : EALREADY;
}

int participating_terminate(struct message *invite, struct admission *admission)
{
	const char *group = seam_own_group(invite->info);
	struct shown_session *session;
	int err = session_show(&session, invite, group, admission->type);

	if (!err)
		err = affiliation_choose_devices(&admission->bindings, admission->user->id, group);
	if (!err)
		err = leave_out_devices_in(session, admission);
	mem_deref(session);
	return err;
}

int participating_take_part(struct participation *participation, const struct admission *admission)
{
	struct served_user *served = served_user_alloc(participation);
	struct message *invite = admission->outgoing;

	if (!served)
		return ENOMEM;
	if (admission->role == SERVICE_TERMINATING) {
		served_user_note_groups(served, invite->info);
		served->session = mem_ref((struct shown_session *)session_of(invite));
		rights_note_urgency(served, invite);
		if (admission->bindings.head == admission->bindings.tail)
			served->client_id = mem_ref(
				((struct binding *)admission->bindings.head->data)->client_id);
		return 0;
	}

	served->client_id = mem_ref(invite->info->values[INFO_CLIENT_ID]);
	served->device = invite->sender;
	served->group = mem_ref(invite->info->values[INFO_REQUEST_URI]);
	served->invite = mem_ref(invite);
	if (admission->next.identity)
		declaration_await(served, invite);
	if (act_is_asked(invite, DECLARE_EMERGENCY) != act_is_asked(invite, DECLARE_PERIL) &&
	    !invite->lacks)
		participation_correct_priority(
			participation, invite,
			emergency_priority(act_is_asked(invite, DECLARE_EMERGENCY)
						   ? EMERGENCY
						   : IMMINENT_PERIL));
	return affiliation_imply(&served->implicit, admission->request, admission->user);
}

/* A group's server that has lost an affiliation learns of it again, for the next call. */
static void affiliate_again(const char *user, const char *group)
{
	int err = store_write_begin();

	if (!store_write_end(
		    err ? err
			: store_enrol_again(&(struct enrolment){ABOUT_GROUPS, user, NULL, group})))
		enrolments_changed(ABOUT_GROUPS, user, NULL);
}

static int take_answer(struct served_user *served, struct message *answer)
{
	const struct message *invite = served->invite;
	const struct session_type *type =
		info_is(invite->info, INFO_SESSION_TYPE, "chat") ? &chat_type : &prearranged_type;
	int err = 0;

	if (!info_get(answer->info, INFO_CALLING_GROUP_ID))
		err = message_set_info(answer, INFO_CALLING_GROUP_ID, group_named_in(invite));
	if (err)
		return err;
	served_user_note_groups(served, answer->info);
	served_user_note_endpoint(served, invite->endpoint);
	rights_note_urgency(served, invite);
	rights_note_urgency(served, answer);
	affiliation_confirm(served->implicit, served->group);
	served->implicit = mem_deref(served->implicit);
	served->invite = mem_deref(served->invite);
	return session_show(&served->session, answer, served->group, type);
}

/* Returns whether it is to go on. */
static bool take_change(struct served_user *served, const struct message *from_client,
			struct message *outgoing)
{
	struct participation *participation = served->participation;
	struct message *refusal = NULL;

	if (acts_pass_on(outgoing, from_client, participation->user, served->group,
			 served->host_group) ||
	    !rights_admit_change(&refusal, served, outgoing)) {
		leg_send(participation->client, LEG_MODIFIED, refusal);
		mem_deref(refusal);
		return false;
	}
	SHARE(served->change, outgoing);
	return true;
}

static void pass_on_from_client(struct served_user *served, const struct leg_event *event,
				struct message *outgoing)
{
	if (event->verb == LEG_ANSWER) {
		served->device = outgoing->sender;
		served_user_note_endpoint(served, outgoing->endpoint);
		present_alias(outgoing, served->participation->user, served->group);
	}
	if (event->verb != LEG_MODIFY || take_change(served, event->message, outgoing))
		participation_pass_on(served->participation, event, outgoing);
}

/* Another maker's server does not say when it has ended an affiliation: its refusal does. */
static bool disowns_affiliation(const struct message *refusal)
{
	return warnings_have(&refusal->warnings, WARN_NOT_AFFILIATED) ||
	       warnings_have(&refusal->warnings, WARN_NOT_A_MEMBER);
}

void participating_pass_on(struct participation *participation, const struct leg_event *event,
			   struct message *outgoing)
{
	struct served_user *served = participation->procedure;
	int err = 0;

	if (event->leg == participation->client) {
		pass_on_from_client(served, event, outgoing);
		return;
	}
	if (served->invite && event->verb == LEG_REJECT && redirection_take(served, outgoing))
		return;
	if (event->verb == LEG_ANSWER || event->verb == LEG_MODIFIED || event->verb == LEG_REJECT)
		declaration_take_response(served, outgoing);
	if (event->verb == LEG_INFO && seam_renames_call(outgoing)) {
		served_user_note_groups(served, outgoing->info);
		return;
	}

	if (event->verb == LEG_MODIFIED && served->change && outgoing->status < 300)
		rights_note_urgency(served, served->change);
	if (event->verb == LEG_MODIFY || outgoing->status < 300)
		rights_note_urgency(served, outgoing);
	if (served->invite && disowns_affiliation(outgoing) && !served->implicit)
		affiliate_again(participation->user->id, served->group);
	else if (served->invite && event->verb == LEG_ANSWER)
		err = take_answer(served, outgoing);

	if (err)
		participation_end(participation, NULL);
	else
		participation_pass_on(participation, event, outgoing);
}
