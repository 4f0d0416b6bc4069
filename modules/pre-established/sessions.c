/* TS 24.379 8.2 to 8.4: a pre-established session's own life. */
#include "base/text.h"
#include "call/bindings.h"
#include "media/pre_established.h"
#include "pre_established.h"
#include "sip/trust.h"

enum {
	BUCKETS = 4096
};

/* clang-format off */
static const struct step steps[] = {
	{"resources", "has_resources",        500, WARN_NONE},
	{"user",  "caller_is_bound",      403, WARN_FUNCTION_NOT_ALLOWED},
	{"media", "offers_speech_codec",  488, WARN_NONE},
	{"media", "offers_control_line",  488, WARN_NONE},
	{"limit", "has_room_for_session", 403, WARN_FUNCTION_NOT_ALLOWED},
	{0},
};
/* clang-format on */

const struct clause session_clause = {"8.2.2", steps};

static struct hash *by_sip_uri;

struct pre_established *session_next(const char *sip_uri, const struct pre_established *previous)
{
	struct le *le = previous ? previous->le.prev
				 : list_tail(hash_list(by_sip_uri, hash_joaat_str(sip_uri)));

	while (le &&
	       str_cmp(((const struct pre_established *)le->data)->user->sip_uri, sip_uri) != 0)
		le = le->prev;
	return list_ledata(le);
}

/* Connect and Disconnect travel on it, also for a call with no floor control. */
static bool offers_control_line(struct admission *admission)
{
	return description_has_control_line(admission->request->media);
}

static bool has_room_for_session(struct admission *admission)
{
	uint32_t count = 0;

	for (const struct pre_established *each = NULL;
	     (each = session_next(admission->user->sip_uri, each));)
		count += !each->sip->call->is_in_doubt;
	return count < pre_established_settings.sessions_per_user;
}

static void name_limit(struct message *refusal, const struct admission *admission)
{
	(void)admission;
	refusal->warnings.detail = "too many pre-established sessions";
}

const struct check session_checks[] = {
	{"offers_control_line", offers_control_line},
	{"has_room_for_session", has_room_for_session, name_limit},
	{0},
};

static void end(struct pre_established *established, const struct message *ending)
{
	calls_drop(established, ending);
	pre_established_begin(established->endpoint, NULL, NULL);
	leg_close(&established->sip, ending);
	hash_unlink(&established->le);
	fsm_stop(&established->fsm);
	mem_deref(established->endpoint);
	mem_deref(established->withdrawn);
	mem_deref(established->client_id);
	mem_deref(established->user);
	mem_deref(established);
}

static void on_sip_event(const struct leg_event *event, void *established)
{
	if (!leg_event_ends(event)) {
		calls_take_sip_event(established, event);
		return;
	}
	struct message *ending = message_ending(480, event->message->cause);

	end(established, event->leg->answered ? ending : event->message);
	mem_deref(ending);
}

static void stand(struct leg *leg, const struct admission *admission)
{
	const struct message *invite = admission->request;
	struct pre_established *established = mem_zalloc(sizeof(*established), NULL);

	if (!established) {
		leg_close(&leg, NULL);
		return;
	}
	struct message *answer = message_copy(
		&(struct message){.status = 200,
				  .asserted_identity = settings->identities[SERVICE_SESSION],
				  .media = invite->media});

	established->user = mem_ref(admission->user);
	established->client_id =
		invite->info ? mem_ref(invite->info->values[INFO_CLIENT_ID]) : NULL;
	established->sip = leg;
	established->endpoint = mem_ref(invite->endpoint);
	hash_append(by_sip_uri, hash_joaat_str(established->user->sip_uri), &established->le,
		    established);
	calls_begin(established);
	leg_set_handler(leg, on_sip_event, established);
	leg_send(leg, LEG_ANSWER, answer);
	mem_deref(answer);
}

void session_role(const struct leg_event *event, void *unused)
{
	struct admission admission = {event->leg->call, event->message};

	(void)unused;
	SHARE(admission.call->to, settings->identities[SERVICE_SESSION]);
	if (role_may_begin(event, SERVICE_ORIGINATING, true) &&
	    clause_admits_leg(&session_clause, &admission, event->leg))
		stand(event->leg, &admission);
	admission_clear(&admission);
}

/* Behind a core, only a client ID tells a user's devices apart. With none, `if_unknown` decides. */
static bool is_of_device(const struct pre_established *established, const struct binding *device,
			 bool if_unknown)
{
	const struct dialog *dialog = sip_leg_dialog(established->sip);

	if (!dialog)
		return false;
	if (!trust_peer(&dialog->flow.peer))
		return hop_equal(&dialog->flow.peer, &device->flow.peer);
	if (established->client_id)
		return str_cmp(established->client_id, device->client_id) == 0;
	return if_unknown && trust_peer(&device->flow.peer);
}

int session_invite_device(struct leg **leg, struct call *call, const struct message *invite,
			  const struct binding *device)
{
	for (struct pre_established *each = NULL; (each = session_next(device->sip_uri, each));) {
		if (each->fsm.state == NOT_IN_USE && calls_are_possible(each) &&
		    is_of_device(each, device, true) &&
		    pre_established_matches(each->endpoint, invite->media))
			return calls_terminate(leg, each, call, invite);
	}
	return ENOENT;
}

static void on_device_gone(const struct binding *device, bool was_last)
{
	struct message *ending = NULL;

	for (struct pre_established *each = session_next(device->sip_uri, NULL), *next; each;
	     each = next) {
		next = session_next(device->sip_uri, each);
		if (!was_last && !is_of_device(each, device, false))
			continue;
		ending = ending ? ending : message_ending(480, "authorisation-ended");
		end(each, ending);
	}
	mem_deref(ending);
}

int sessions_open(void)
{
	static struct binding_observer observer = {.on_device_gone = on_device_gone};

	bindings_observe(&observer);
	return hash_alloc(&by_sip_uri, BUCKETS);
}

void sessions_close(void)
{
	by_sip_uri = mem_deref(by_sip_uri);
}
