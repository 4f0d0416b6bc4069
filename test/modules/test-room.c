/* For the tests alone: all callers with the session type "test-room" share one bridge and floor. */
#include "call/module.h"
#include "call/session_type.h"
#include "media/bridge.h"

static struct bridge *bridge;
static struct floor *floor_of_room;
static struct description *codecs;

static void ignore_inactivity(void *unused)
{
	(void)unused;
}

static void on_leg_event(const struct leg_event *event, void *unused)
{
	struct leg *leg = event->leg;

	(void)unused;
	if (leg_event_ends(event))
		leg_close(&leg, event->message);
}

static void control(struct leg *caller, const struct message *invite,
		    const struct session_type *type)
{
	(void)type;
	if (!bridge) {
		bridge = mem_ref(invite->endpoint->bridge);
		codecs = mem_ref(invite->media);
		bridge_open_floor(
			&floor_of_room, invite->endpoint,
			&(struct floor_policy){settings->floor.t4_ms, false, ignore_inactivity});
	}
	struct message *answer =
		message_copy(&(struct message){.status = 200, .focus = true, .media = codecs});

	bridge_admit(bridge, invite->endpoint);
	bridge_name_party(invite->endpoint, invite->info->values[INFO_CALLING_USER_ID]);
	leg_set_handler(caller, on_leg_event, NULL);
	leg_send(caller, LEG_ANSWER, answer);
	mem_deref(answer);
}

static int originate(struct message *invite, const struct admission *admission)
{
	(void)invite;
	(void)admission;
	return 0;
}

static int start(void)
{
	static const struct step steps[] = {
		{"1", "caller_is_bound", 404},
		{"2", "caller_has_controlling_function", 404},
		{"3", "offers_speech_codec", 488},
		{0},
	};
	static const struct clause for_caller = {"test", steps};
	static const struct clause for_room = {"test", steps + 2};
	static struct session_type type = {
		.name = "test-room",
		.originating = &for_caller,
		.originate = originate,
		.controlling = &for_room,
		.control = control,
		.terminating = &for_room,
	};

	return session_type_add(&type);
}

static void stop(void)
{
	mem_deref(floor_of_room);
	mem_deref(bridge);
	mem_deref(codecs);
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.start = start,
	.stop = stop,
};
