#include "call/participation.h"

#include "base/fsm.h"
#include "base/text.h"
#include "call/bindings.h"

enum {
	BUCKETS = 4096,
	SET_UP_LIMIT_MS =
		310 * 1000, /* past the longest that a controlling function lets it ring */
};

enum state {
	SETTING_UP,
	CONNECTED,
};

struct participation {
	struct le le;
	struct le in_unbound;
	struct fsm fsm;
	const struct session_type *type;
	struct user *user;
	struct leg *client;
	struct leg *network;
	bool unconfirmed;
};

static struct hash *by_user;
static struct list unbound; /* those whose user's last binding has lapsed during the call */

struct message *participation_vouch(const struct message *from_client, const struct user *user)
{
	/* Each of these is a secret, is the server's to say, or claims a right that nobody checked.
	 */
	static const enum info_element withheld[] = {
		INFO_ACCESS_TOKEN,
		INFO_CALLED_PARTY_ID,
		INFO_CALLING_GROUP_ID,
		INFO_EMERGENCY,
		INFO_ALERT,
		INFO_IMMINENT_PERIL,
		INFO_MC_ORG,
		INFO_FUNCTIONAL_ALIAS,
		INFO_CALLED_FUNCTIONAL_ALIAS,
	};
	struct message *message = message_copy(from_client);
	int err = 0;

	if (!message)
		return NULL;
	SHARE(message->asserted_identity, user->sip_uri);
	message->focus = false;
	message->location = mem_deref(message->location);
	for (size_t i = 0; i < ARRAY_SIZE(withheld); i++)
		err |= message_set_info(message, withheld[i], NULL);
	if (message->info)
		err |= message_set_info(message, INFO_CALLING_USER_ID,
					message->status ? NULL : user->id);
	return err ? mem_deref(message) : message;
}

static void end(struct participation *participation, const struct message *ending)
{
	leg_close(&participation->client, ending);
	leg_close(&participation->network, ending);
	mem_deref(participation);
}

static void end_for(struct participation *participation, uint16_t status, const char *cause)
{
	struct message *ending = message_ending(status, cause);

	end(participation, ending);
	mem_deref(ending);
}

static void pass_on(void *owner, const void *arg)
{
	struct participation *participation = owner;
	const struct leg_event *event = arg;
	bool from_client = event->leg == participation->client;
	struct message *vouched =
		from_client ? participation_vouch(event->message, participation->user) : NULL;
	const struct message *message = from_client ? vouched : event->message;

	if (vouched && event->verb == LEG_ANSWER)
		vouched->answer_state =
			participation->unconfirmed ? ANSWER_STATE_CONFIRMED : ANSWER_STATE_NONE;
	if (leg_event_ends(event))
		end(participation, message);
	else
		leg_send(from_client ? participation->network : participation->client, event->verb,
			 message);
	mem_deref(vouched);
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
	fsm_stop(&participation->fsm);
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
	participation->user = mem_ref(admission->user);
	participation->client = client;
	participation->network = network;
	participation->unconfirmed = unconfirmed;
	leg_set_handler(client, on_leg_event, participation);
	leg_set_handler(network, on_leg_event, participation);
	hash_append(by_user, hash_joaat_str(admission->user->id), &participation->le,
		    participation);
	fsm_start(&participation->fsm, states, SETTING_UP, participation);
}

bool participation_is_at_limit(const char *user, uint32_t limit)
{
	uint32_t count = 0;
	struct le *le;

	if (limit == NO_LIMIT)
		return false;
	LIST_FOREACH (hash_list(by_user, hash_joaat_str(user)), le) {
		const struct participation *participation = le->data;

		count += participation->type->is_private &&
			 str_cmp(participation->user->id, user) == 0;
	}
	return count >= limit;
}

/* A binding that merely runs out does not cut a call short. */
static void on_user_gone(const char *user, enum binding_cause cause)
{
	for (struct le *le = list_head(hash_list(by_user, hash_joaat_str(user))), *next; le;
	     le = next) {
		struct participation *participation = le->data;

		next = le->next;
		if (str_cmp(participation->user->id, user) != 0)
			continue;
		if (cause == BINDING_LOGGED_OFF || cause == BINDING_USER_REMOVED)
			end_for(participation, 480, binding_cause_names[cause]);
		else if (!participation->in_unbound.list)
			list_append(&unbound, &participation->in_unbound, participation);
	}
}

static void on_profiles_edited(void)
{
	for (struct le *le = unbound.head, *next; le; le = next) {
		struct participation *participation = le->data;
		struct user *user = NULL;

		next = le->next;
		if (store_user_by_id(&user, participation->user->id) == ENOENT)
			end_for(participation, 480, binding_cause_names[BINDING_USER_REMOVED]);
		mem_deref(user);
	}
}

int participations_open(void)
{
	static struct binding_observer observer = {.on_user_gone = on_user_gone,
						   .on_profiles_edited = on_profiles_edited};

	bindings_observe(&observer);
	return hash_alloc(&by_user, BUCKETS);
}

void participations_close(void)
{
	by_user = mem_deref(by_user);
}
