#include "call/participation.h"

#include "base/errors.h"
#include "base/text.h"
#include "call/aliases.h"
#include "call/bindings.h"
#include "call/ledger.h"
#include "call/location.h"
#include "media/bridge.h"

enum {
	BUCKETS = 4096,
	SET_UP_LIMIT_MS =
		310 * 1000, /* past the longest that a controlling function lets it ring */
};

enum state {
	SETTING_UP,
	CONNECTED,
};

static struct hash *by_user;
static struct list unbound;  /* those whose user's last binding has lapsed during the call */
static struct list yielding; /* those that may give way to another call, which are few */

struct message *participation_vouch(const struct message *from_client, const struct user *user)
{
	/*
	 * Each of these is a secret, is the server's to say, or claims a right that nobody checked.
	 */
	static const enum info_element withheld[] = {
		INFO_ACCESS_TOKEN,
		INFO_CALLED_PARTY_ID,
		INFO_CALLING_GROUP_ID,
		INFO_EMERGENCY,
		INFO_ALERT,
		INFO_IMMINENT_PERIL,
		INFO_MC_ORG,
		INFO_CALLED_FUNCTIONAL_ALIAS,
		INFO_CALL_TRANSFER,
		INFO_CALL_FORWARDING,
		INFO_FORWARDED_BY,
		INFO_AMBIENT_LISTENING_TYPE,
		INFO_GROUP_GEO_AREA,
		INFO_EMERGENCY_ALERT_AREA,
	};
	struct message *message = message_copy(from_client);
	int err = 0;

	if (!message)
		return NULL;
	SHARE(message->asserted_identity, user->sip_uri);
	message->focus = message->is_silent = message->may_release = false;
	message->replaces = mem_deref(message->replaces);
	message->referred_by = mem_deref(message->referred_by);
	message->lacks = mem_deref(message->lacks);
	message->roster = mem_deref(message->roster);
	message->floor_request = mem_deref(message->floor_request);
	if (!message->status)
		message->warnings.received = mem_deref(message->warnings.received);
	if (location_keep(from_client, user) || !user->may[RIGHT_LOCATION_WHEN_TALKING])
		message->location = mem_deref(message->location);
	if (!alias_of_sender(from_client, user))
		err = message_set_info(message, INFO_FUNCTIONAL_ALIAS, NULL);
	for (size_t i = 0; i < ARRAY_SIZE(withheld); i++)
		error_keep(&err, message_set_info(message, withheld[i], NULL));
	if (message->info)
		error_keep(&err, message_set_info(message, INFO_CALLING_USER_ID,
						  message->status ? NULL : user->id));
	return err ? mem_deref(message) : message;
}

void participation_end(struct participation *participation, const struct message *ending)
{
	leg_close(&participation->client, ending);
	leg_close(&participation->network, ending);
	mem_deref(participation);
}

static void end_for(struct participation *participation, uint16_t status, const char *cause)
{
	struct message *ending = message_ending(status, cause);

	participation_end(participation, ending);
	mem_deref(ending);
}

void participation_pass_on(struct participation *participation, const struct leg_event *event,
			   const struct message *outgoing)
{
	if (leg_event_ends(event))
		participation_end(participation, outgoing);
	else
		leg_send(event->leg == participation->client ? participation->network
							     : participation->client,
			 event->verb, outgoing);
}

static void take_endpoint(struct participation *participation, struct endpoint *endpoint)
{
	if (!endpoint)
		return;
	SHARE(participation->endpoint, endpoint);
	bridge_hide_location(endpoint, !participation->user->may[RIGHT_LOCATION_WHEN_TALKING]);
	location_show_last(endpoint, participation->user);
}

static struct message *vouch_for_event(struct participation *participation,
				       const struct leg_event *event)
{
	struct user *fresh = NULL;

	if ((event->verb == LEG_MODIFY || event->verb == LEG_INFO) &&
	    !store_user_by_id(&fresh, participation->user->id))
		SHARE(participation->user, fresh);
	mem_deref(fresh);
	struct message *vouched = participation_vouch(event->message, participation->user);
	if (!vouched || event->verb != LEG_ANSWER)
		return vouched;
	vouched->answer_state =
		participation->unconfirmed ? ANSWER_STATE_CONFIRMED : ANSWER_STATE_NONE;
	take_endpoint(participation, vouched->endpoint);
	/* 10.1.1.4.2: a focus may know a required member's answer by nothing else. */
	if ((participation->type->is_group ||
	     info_get(event->message->info, INFO_CALLED_PARTY_ID)) &&
	    message_set_info(vouched, INFO_CALLED_PARTY_ID, participation->user->id))
		return mem_deref(vouched);
	return vouched;
}

static void pass_on(void *owner, const void *arg)
{
	struct participation *participation = owner;
	const struct leg_event *event = arg;
	struct message *outgoing = event->leg == participation->client
					   ? vouch_for_event(participation, event)
					   : message_copy(event->message);

	if (outgoing && event->leg == participation->network)
		location_drop_instruction(outgoing);
	if (outgoing && participation->type->pass_on)
		participation->type->pass_on(participation, event, outgoing);
	else
		participation_pass_on(participation, event, outgoing);
	mem_deref(outgoing);
}

static void on_setting_up(void *owner, const void *arg)
{
	struct participation *participation = owner;

	if (((const struct leg_event *)arg)->verb == LEG_ANSWER)
		fsm_enter(&participation->fsm, CONNECTED);
	pass_on(owner, arg);
}

static uint64_t set_up_limit(const void *owner)
{
	(void)owner;
	return SET_UP_LIMIT_MS;
}

static void give_up(void *owner)
{
	end_for(owner, 480, "no-answer");
}

/* A connected call is bounded by the controlling function, and by each dialog's session timer. */
static const struct fsm_state states[] = {
	[SETTING_UP] = {"setting-up", on_setting_up, set_up_limit, give_up},
	[CONNECTED] = {"connected", pass_on},
};

static void on_leg_event(const struct leg_event *event, void *arg)
{
	fsm_dispatch(&((struct participation *)arg)->fsm, event);
}

static void participation_destroy(void *arg)
{
	struct participation *participation = arg;

	hash_unlink(&participation->le);
	list_unlink(&participation->in_unbound);
	list_unlink(&participation->in_yielding);
	fsm_stop(&participation->fsm);
	mem_deref(participation->procedure);
	mem_deref(participation->endpoint);
	mem_deref(participation->user);
}

void participation_start(const struct admission *admission, struct leg *client, struct leg *network,
			 bool unconfirmed)
{
	struct participation *participation =
		mem_zalloc(sizeof(*participation), participation_destroy);

	if (!participation) {
		leg_close(&client, NULL);
		leg_close(&network, NULL);
		return;
	}
	participation->type = admission->type;
	participation->role = admission->role;
	participation->user = mem_ref(admission->user);
	participation->client = client;
	participation->network = network;
	participation->unconfirmed = unconfirmed;
	if (admission->outgoing && info_is_true(admission->outgoing->info, INFO_EMERGENCY))
		ledger_set_emergency(admission->call, true);
	if (admission->role == SERVICE_ORIGINATING)
		take_endpoint(participation, admission->request->endpoint);
	leg_set_handler(client, on_leg_event, participation);
	leg_set_handler(network, on_leg_event, participation);
	hash_append(by_user, hash_joaat_str(admission->user->id), &participation->le,
		    participation);
	if (admission->type->on_other_call)
		list_append(&yielding, &participation->in_yielding, participation);
	fsm_start(&participation->fsm, states, SETTING_UP, participation);
	if (participation->type->take_part &&
	    participation->type->take_part(participation, admission))
		participation_end(participation, NULL);
}

void participation_redirect(struct participation *participation, struct leg *network)
{
	leg_close(&participation->network, NULL);
	participation->network = network;
	leg_set_handler(network, on_leg_event, participation);
}

void participation_correct_priority(struct participation *participation,
				    const struct message *invite, char *priority)
{
	if (message_has_priority(invite, priority))
		return;

	struct message *correction = message_copy(
		&(struct message){.status = 183, .focus = true, .resource_priority = priority});

	leg_send(participation->client, LEG_PROGRESS, correction);
	mem_deref(correction);
}

struct participation *participation_next(const char *user, const struct participation *previous)
{
	struct le *le =
		previous ? previous->le.next : list_head(hash_list(by_user, hash_joaat_str(user)));

	while (le && str_cmp(((const struct participation *)le->data)->user->id, user) != 0)
		le = le->next;
	return list_ledata(le);
}

void participations_make_way(const char *user, enum service role)
{
	for (struct le *le = yielding.head, *next; le; le = next) {
		struct participation *each = le->data;

		next = le->next;
		if (str_cmp(each->user->id, user) == 0)
			each->type->on_other_call(each, role);
	}
}

bool participation_is_at_limit(const char *user, uint32_t limit)
{
	uint32_t count = 0;

	if (limit == NO_LIMIT)
		return false;
	for (const struct participation *each = NULL; (each = participation_next(user, each));)
		count += each->type->is_private && !each->client->call->is_in_doubt;
	return count >= limit;
}

static void on_user_gone(const char *user, enum binding_cause cause)
{
	for (struct participation *each = participation_next(user, NULL), *next; each;
	     each = next) {
		next = participation_next(user, each);
		if (binding_takes_calls_along(cause)) {
			end_for(each, 480, binding_cause_names[cause]);
		} else if (!each->in_unbound.list) {
			list_append(&unbound, &each->in_unbound, each);
			store_password_mark(&each->password_mark, user);
		}
	}
}

/* A call does not say which device it is on, so those of the user's others end too. */
static void on_password_changed(const char *user)
{
	on_user_gone(user, BINDING_PASSWORD_CHANGED);
}

static void review_unbound(struct participation *participation)
{
	struct user *user = NULL;
	int64_t mark;
	int err = store_user_by_id(&user, participation->user->id);

	if (err == ENOENT)
		end_for(participation, 480, binding_cause_names[BINDING_USER_REMOVED]);
	else if (user && user->is_blocked)
		end_for(participation, 480, binding_cause_names[BINDING_BLOCKED]);
	else if (user && participation->password_mark && !store_password_mark(&mark, user->id) &&
		 mark != participation->password_mark)
		end_for(participation, 480, binding_cause_names[BINDING_PASSWORD_CHANGED]);
	mem_deref(user);
}

static void on_profiles_edited(void)
{
	for (struct le *le = unbound.head, *next; le; le = next) {
		next = le->next;
		review_unbound(le->data);
	}
}

int participations_open(void)
{
	static struct binding_observer observer = {.on_user_gone = on_user_gone,
						   .on_profiles_edited = on_profiles_edited,
						   .on_password_changed = on_password_changed};

	bindings_observe(&observer);
	return hash_alloc(&by_user, BUCKETS);
}

void participations_close(void)
{
	by_user = mem_deref(by_user);
}
