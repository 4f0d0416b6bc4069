/* TS 24.379 10.1.1.3 and 10.1.2.3: a group call at a participating function. */
#include "base/log.h"
#include "base/text.h"
#include "group_call.h"
#include "sip/mcptt_tags.h"
#include "store/store.h"

enum {
	REDIRECTIONS_MAX = 3
};

/* clang-format off */
#define ORIGINATING_STEPS(right, warning) { \
	{"priority",    "priority_is_understood",         417, WARN_NONE}, \
	{"caller",      "caller_is_bound",                404, WARN_USER_UNKNOWN}, \
	{"rejoin",      "session_is_known",               404, WARN_NO_SUCH_CALL}, \
	{"right",       right,                            403, warning}, \
	{"media",       "offers_speech_codec",            488, WARN_NONE}, \
	{"limit",       "has_room_for_group_call",        486, WARN_TOO_MANY_GROUP_CALLS}, \
	{"route",       "group_has_controlling_function", 404, WARN_NO_CONTROLLING_FUNCTION}, \
	{"affiliation", "has_room_for_affiliation",       486, WARN_TOO_MANY_AFFILIATIONS}, \
	{0}, \
}

static const struct step prearranged_steps[] =
	ORIGINATING_STEPS("may_make_prearranged_calls", WARN_NO_PREARRANGED_CALLS);
static const struct step chat_steps[] =
	ORIGINATING_STEPS("may_make_chat_calls", WARN_NO_CHAT_CALLS);

static const struct step terminating_steps[] = {
	{"focus",    "comes_from_focus",    403, WARN_NO_FOCUS},
	{"settings", "callee_has_settings", 480, WARN_NO_SETTINGS},
	{"callee",   "callee_is_bound",     404, WARN_NONE},
	{"media",    "offers_speech_codec", 488, WARN_NONE},
	{0},
};
/* clang-format on */

const struct clause prearranged_originating_clause = {"10.1.1.3.1.1", prearranged_steps};
const struct clause chat_originating_clause = {"10.1.2.3.1.1", chat_steps};
const struct clause terminating_clause = {"10.1.1.3.2", terminating_steps};

/* What a participating function knows of its user's part in the call. */
struct seat {
	char *group;
	struct shown_session *session;
	/* These three last until the caller is answered. */
	struct message *invite;
	struct implicit *implicit;
	unsigned redirections;
};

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

/* A call on the same group does not count, since the new one takes its place. */
static bool has_room_for_group_call(struct admission *admission)
{
	const struct user *user = admission->user;
	const char *group = session_group(admission->request);
	uint32_t count = 0;

	if (user->max_group_calls == NO_LIMIT || (asks_to(admission->request, DECLARE_EMERGENCY) &&
						  profile_allows(user, group, DECLARE_EMERGENCY)))
		return true;
	for (const struct participation *each = NULL; (each = participation_next(user->id, each));)
		count += each->type->take_part == take_part &&
			 str_cmp(((const struct seat *)each->procedure)->group, group) != 0;
	return count < user->max_group_calls;
}

static bool group_has_controlling_function(struct admission *admission)
{
	const char *group = session_group(admission->request);
	int err = group ? router_find(&admission->next, SERVICE_CONTROLLING, group) : ENXIO;

	return err != ENXIO && admission_found(admission, err);
}

const struct check participating_checks[] = {
	{"session_is_known", session_is_known},
	{"may_make_prearranged_calls", may_make_prearranged_calls},
	{"may_make_chat_calls", may_make_chat_calls},
	{"has_room_for_group_call", has_room_for_group_call},
	{"group_has_controlling_function", group_has_controlling_function},
	{0},
};

/* 6.3.2.1.3. The controlling function is to see an INVITE's want of Accept-Contact. */
int originate(struct message *invite, const struct admission *admission)
{
	int err = invite->preferences ? 0
				      : str_dup(&invite->preferences,
						admission->is_referred ? MCPTT_ACCEPT_CONTACT : "");

	invite->answer_mode = invite->priv_answer_mode = ANSWER_MODE_NONE;
	invite->callees = mem_deref(invite->callees);
	return err | session_address(invite) |
	       pass_indications(invite, admission->request, admission->user,
				session_group(admission->request));
}

int terminate(struct message *invite, struct admission *admission)
{
	const char *group = info_get(invite->info, INFO_CALLING_GROUP_ID);
	struct shown_session *session;
	int err = session_show(&session, invite, group, admission->type);

	mem_deref(session);
	return err ? err
		   : affiliation_choose_devices(&admission->bindings, admission->user->id, group);
}

static void seat_destroy(void *arg)
{
	struct seat *seat = arg;

	mem_deref(seat->group);
	mem_deref(seat->session);
	mem_deref(seat->invite);
	mem_deref(seat->implicit);
}

int take_part(struct participation *participation, const struct admission *admission)
{
	struct seat *seat = mem_zalloc(sizeof(*seat), seat_destroy);
	struct message *invite = admission->outgoing;

	participation->procedure = seat;
	if (!seat)
		return ENOMEM;
	if (admission->role == SERVICE_TERMINATING) {
		seat->group = mem_ref(invite->info->values[INFO_CALLING_GROUP_ID]);
		seat->session = mem_ref((struct shown_session *)session_of(invite));
		return 0;
	}

	seat->group = mem_ref(invite->info->values[INFO_REQUEST_URI]);
	seat->invite = mem_ref(invite);
	if (asks_to(invite, DECLARE_EMERGENCY) != asks_to(invite, DECLARE_PERIL) && !invite->lacks)
		participation_correct_priority(participation, invite,
					       priority_for(asks_to(invite, DECLARE_EMERGENCY)
								    ? EMERGENCY
								    : IMMINENT_PERIL));
	return implicit_begin(&seat->implicit, admission->request, admission->user);
}

/* 6.3.2.1.10 */
static int invite_again(struct participation *participation, const struct message *redirection)
{
	struct seat *seat = participation->procedure;
	struct message *invite = message_copy(seat->invite);
	const char *type = info_get(redirection->info, INFO_SESSION_TYPE);
	struct destination next = {0};
	struct leg *network;
	int err = invite ? router_follow(&next, redirection) : ENOMEM;

	if (!err) {
		SHARE(invite->target, redirection->contact);
		invite->session = mem_deref(invite->session);
		err = message_set_info(invite, INFO_REQUEST_URI, group_named_in(redirection));
	}
	if (!err && type)
		err = message_set_info(invite, INFO_SESSION_TYPE, type);
	if (!err)
		err = router_send(&network, participation->client->call, invite, &next);
	if (!err) {
		log_line(LOG_INFO, "redirected %H group=%s", call_print, network->call,
			 group_named_in(invite));
		participation_redirect(participation, network);
		SHARE(seat->invite, invite);
	}
	destination_clear(&next);
	mem_deref(invite);
	return err;
}

static void follow(struct participation *participation, const struct message *redirection)
{
	struct seat *seat = participation->procedure;
	int err = ++seat->redirections > REDIRECTIONS_MAX
			  ? ELOOP
			  : invite_again(participation, redirection);
	struct message *failure = NULL;

	if (!err)
		return;
	if (err == ELOOP)
		failure = message_ending(482, "redirection-loop");
	else if (err == ENXIO)
		failure = message_copy(
			&(struct message){.status = 404,
					  .warnings.code = WARN_NO_CONTROLLING_FUNCTION,
					  .cause = "redirection-leads-nowhere"});
	else
		failure = message_for_error(err);
	participation_end(participation, failure);
	mem_deref(failure);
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

static int take_answer(struct seat *seat, struct message *answer)
{
	const struct info *asked = seat->invite->info;
	const struct session_type *type =
		info_is(asked, INFO_SESSION_TYPE, "chat") ? &chat_type : &prearranged_type;
	int err = session_show(&seat->session, answer, group_named_in(seat->invite), type);

	if (!err && !info_get(answer->info, INFO_CALLING_GROUP_ID))
		err = message_set_info(answer, INFO_CALLING_GROUP_ID, group_named_in(seat->invite));
	implicit_confirm(seat->implicit);
	seat->implicit = mem_deref(seat->implicit);
	seat->invite = mem_deref(seat->invite);
	return err;
}

void pass_on(struct participation *participation, const struct leg_event *event,
	     struct message *outgoing)
{
	struct seat *seat = participation->procedure;
	bool is_for_caller = seat->invite && event->leg == participation->network;
	int err = 0;

	if (is_for_caller && outgoing->status == 302 && outgoing->contact &&
	    group_named_in(outgoing)) {
		follow(participation, outgoing);
		return;
	}
	if (is_for_caller && warnings_code(&outgoing->warnings) == WARN_NOT_AFFILIATED &&
	    !seat->implicit)
		affiliate_again(participation->user->id, seat->group);
	else if (is_for_caller && event->verb == LEG_ANSWER)
		err = take_answer(seat, outgoing);
	else if (event->verb == LEG_MODIFY && event->leg == participation->client)
		err = pass_indications(outgoing, event->message, participation->user, seat->group);

	if (err)
		participation_end(participation, NULL);
	else
		participation_pass_on(participation, event, outgoing);
}
