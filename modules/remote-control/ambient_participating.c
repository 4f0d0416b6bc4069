/* TS 24.379 11.1.6: the checks on ambient listening, and its two participating functions. */
#include "base/errors.h"
#include "base/text.h"
#include "call/aliases.h"
#include "call/explain.h"
#include "remote_control.h"

#define SESSION_TYPE "ambient-listening"

/* clang-format off */
static const struct step originating_steps[] = {
	{"resources", "has_resources",                   500, WARN_NONE},
	{"caller",    "caller_is_bound",                 404, WARN_USER_UNKNOWN},
	{"type",      "names_kind_of_listening",         400, WARN_NONE},
	{"right",     "may_listen",                      403, WARN_NO_AMBIENT_LISTENING},
	{"right",     "may_be_heard",                    403, WARN_NO_AMBIENT_LISTENING},
	{"route",     "caller_has_controlling_function", 404, WARN_NO_CONTROLLING_FUNCTION},
	{"list",      "lists_callees",                   403, WARN_CALLED_PARTY_UNKNOWN},
	{"list",      "names_one_user",                  403, WARN_CALLED_PARTY_UNKNOWN},
	{"private",   "may_make_private_calls",          403, WARN_NO_PRIVATE_CALLS},
	{"private",   "callee_is_listed",                403, WARN_CALLEE_NOT_ALLOWED},
	{"media",     "offers_speech_codec",             488, WARN_NONE},
	{"priority",  "priority_is_understood",          417, WARN_NONE},
	{0},
};

static const struct step controlling_steps[] = {
	{"resources", "has_resources",                   500, WARN_NONE},
	{"caller",    "caller_is_named",                 403, WARN_NONE},
	{"type",      "names_kind_of_listening",         400, WARN_NONE},
	{"list",      "lists_callees",                   403, WARN_CALLED_PARTY_UNKNOWN},
	{"list",      "names_one_user",                  403, WARN_CALLED_PARTY_UNKNOWN},
	{"media",     "offers_speech_codec",             488, WARN_NONE},
	{"media",     "offers_floor_control",            488, WARN_NONE},
	{0},
};

static const struct step terminating_steps[] = {
	{"resources", "has_resources",                   500, WARN_NONE},
	{"focus",     "comes_from_focus",                403, WARN_NO_FOCUS},
	{"caller",    "caller_is_named",                 403, WARN_NONE},
	{"type",      "names_kind_of_listening",         400, WARN_NONE},
	{"callee",    "callee_is_bound",                 404, WARN_NONE},
	{"private",   "callee_may_take_part",            403, WARN_CANNOT_BE_CALLED},
	{"media",     "offers_speech_codec",             488, WARN_NONE},
	{0},
};
/* clang-format on */

static const struct clause originating = {"11.1.6.3.1", originating_steps};
static const struct clause controlling = {"11.1.6.4.2", controlling_steps};
static const struct clause terminating = {"11.1.6.3.2", terminating_steps};

static bool names_kind_of_listening(struct admission *admission)
{
	return info_get(admission->request->info, INFO_AMBIENT_LISTENING_TYPE) != NULL;
}

static bool may_listen(struct admission *admission)
{
	return !caller_listens(admission->request) || admission->user->may[RIGHT_LISTEN];
}

static bool may_be_heard(struct admission *admission)
{
	return caller_listens(admission->request) || admission->user->may[RIGHT_BE_HEARD];
}

/* An alias would get past the caller's list. */
static bool names_one_user(struct admission *admission)
{
	return uri_list_length(admission->request->callees) == 1 &&
	       !is_call_to_alias(admission->request);
}

static bool offers_floor_control(struct admission *admission)
{
	const struct message *invite = admission->request;

	return !invite->endpoint || endpoint_has_floor(invite->endpoint);
}

static const struct check checks[] = {
	{"names_kind_of_listening", names_kind_of_listening},
	{"may_listen", may_listen},
	{"may_be_heard", may_be_heard},
	{"names_one_user", names_one_user},
	{"offers_floor_control", offers_floor_control},
	{0},
};

static void answer_by_itself(struct message *invite)
{
	invite->priv_answer_mode = ANSWER_MODE_AUTO;
	invite->answer_mode = ANSWER_MODE_NONE;
}

static int originate(struct message *invite, const struct admission *admission)
{
	answer_by_itself(invite);
	invite->resource_priority = mem_deref(invite->resource_priority);
	return message_set_info(invite, INFO_AMBIENT_LISTENING_TYPE,
				info_get(admission->request->info, INFO_AMBIENT_LISTENING_TYPE));
}

static int terminate(struct message *invite, struct admission *admission)
{
	(void)admission;
	answer_by_itself(invite);
	return 0;
}

/* Only the heard user's part has any state, which is that it has. Each server logs the call once.
 */
static int take_part(struct participation *participation, const struct admission *admission)
{
	const struct message *invite = admission->outgoing;
	bool is_caller = admission->role == SERVICE_ORIGINATING;

	if (is_caller && admission->next.identity)
		ambient_log(admission->call, invite, invite->callees->uris[0], "originating");
	else if (!is_caller && admission->call->origin == participation->network)
		ambient_log(admission->call, invite, admission->user->id, "terminating");
	if (is_caller != caller_listens(invite))
		participation->procedure = mem_ref(invite->info);
	return 0;
}

/* The heard user is told no reason. */
static void end_for_heard(struct participation *participation, const struct message *ending)
{
	struct message *bare = ending ? message_copy(ending) : NULL;

	if (bare)
		bare->info = mem_deref(bare->info);
	leg_close_with(&participation->client, bare);
	participation_end(participation, ending);
}

static void pass_on_for_heard(struct participation *participation, const struct leg_event *event,
			      struct message *outgoing)
{
	if (leg_event_ends(event))
		end_for_heard(participation, outgoing);
	else if (event->leg == participation->client || !ambient_hold_back(event, outgoing))
		participation_pass_on(participation, event, outgoing);
}

static void pass_on(struct participation *participation, const struct leg_event *event,
		    struct message *outgoing)
{
	const char *sender = event->leg == participation->client
				     ? participation->user->id
				     : info_get(event->message->info, INFO_CALLING_USER_ID);

	if (ambient_refuse_call_for_help(event, sender))
		return;
	if (participation->procedure)
		pass_on_for_heard(participation, event, outgoing);
	else
		participation_pass_on(participation, event, outgoing);
}

static void on_other_call(struct participation *participation, enum service role)
{
	if (!participation->procedure)
		return;

	struct message *ending = message_ending(480, "heard-user-has-a-call");

	if (ending)
		message_set_info(ending, INFO_RELEASE_REASON,
				 role == SERVICE_ORIGINATING
					 ? "call-request-initiated-by-listened-to-client"
					 : "call-request-for-listened-to-client");
	end_for_heard(participation, ending);
	mem_deref(ending);
}

static int prepare_trial(struct message *invite, const char *kind)
{
	return FIRST_ERROR(message_set_info(invite, INFO_SESSION_TYPE, SESSION_TYPE),
			   message_set_info(invite, INFO_AMBIENT_LISTENING_TYPE, kind));
}

static int prepare_listening(struct message *invite, const char *unused)
{
	(void)unused;
	return prepare_trial(invite, "remote-init");
}

static int prepare_being_heard(struct message *invite, const char *unused)
{
	(void)unused;
	return prepare_trial(invite, "local-init");
}

int ambient_open(void)
{
	static struct session_type type = {
		.name = SESSION_TYPE,
		.originating = &originating,
		.originate = originate,
		.controlling = &controlling,
		.control = ambient_control,
		.terminating = &terminating,
		.terminate = terminate,
		.take_part = take_part,
		.pass_on = pass_on,
		.on_other_call = on_other_call,
	};
	static struct trial_kind trials[] = {{.word = "listen", .prepare = prepare_listening},
					     {.word = "be-heard", .prepare = prepare_being_heard}};

	for (size_t i = 0; i < ARRAY_SIZE(trials); i++)
		trial_kind_add(&trials[i]);
	return FIRST_ERROR(checks_add(checks), session_type_add(&type));
}
