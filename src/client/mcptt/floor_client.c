#include "client/mcptt/floor_client.h"

#include "base/errors.h"
#include "base/identity.h"
#include "client/mcptt/events.h"
#include "client/mcptt/keep_alive.h"
#include "client/mcptt/options.h"
#include "wire/floor_message.h"

enum {
	POSITION_POLL_MS = 3000, /* shows a grant, or a loss of our place, that we have missed */
	T134_MS = 2000,
	SIDE_REQUEST_TRIES = 3,
};

enum state {
	NO_PERMISSION,
	PENDING_REQUEST,
	QUEUED,
	HAS_PERMISSION,
	PENDING_RELEASE,
	STATES,
};

struct floor_client {
	enum state state;
	struct udp_sock *socket;
	struct sa server;
	struct keep_alive keep_alive;
	uint32_t ssrc;
	permission_handler *on_permission;
	void *arg;
	void (*on_control)(const struct call_control *message);
	uint8_t priority;
	uint32_t position;
	char talker[IDENTITY_MAX + 1]; /* empty unless someone else has the floor */
	bool told_idle;
	struct tmr t103;

	enum floor_type repeated;
	const struct repeat *repeat;
	unsigned sends;
	struct tmr repeat_timer; /* T100, T101 or T104 */

	/* Flow control or a cancellation, which leave the state as it is. */
	struct floor_message side_request;
	struct floor_users listed;
	unsigned side_sends;
	struct tmr t134;
};

typedef void(action)(struct floor_client *floor, const struct floor_message *message);

static void transmit(struct floor_client *floor, struct floor_message *message)
{
	uint8_t bytes[FLOOR_MESSAGE_MAX];

	message->ssrc = floor->ssrc;
	if (message->type == FLOOR_REQUEST)
		floor_set_number(message, FIELD_PRIORITY, floor->priority);
	size_t size = floor_message_write(bytes, message);
	udp_send(floor->socket, &floor->server, &(struct mbuf){bytes, size, 0, size});
}

static void enter(struct floor_client *floor, enum state state)
{
	bool could_talk = floor->state == HAS_PERMISSION;

	floor->state = state;
	tmr_cancel(&floor->repeat_timer);
	if (could_talk != (state == HAS_PERMISSION))
		floor->on_permission(!could_talk, floor->arg);
}

static void send_again(void *arg)
{
	struct floor_client *floor = arg;

	if (floor->sends++ < floor->repeat->count) {
		transmit(floor, &(struct floor_message){floor->repeated});
		tmr_start(&floor->repeat_timer, floor->repeat->ms, send_again, floor);
		return;
	}
	bool was_asking = floor->state != PENDING_RELEASE;
	enter(floor, NO_PERMISSION);
	if (was_asking)
		event_report(EVENT_DENIED, DETAILS({"cause", .number = 0}),
			     "You cannot talk: the server does not answer.");
}

static void send_until_answered(struct floor_client *floor, enum floor_type type,
				const struct repeat *repeat, uint64_t delay_ms)
{
	floor->repeated = type;
	floor->repeat = repeat;
	floor->sends = 0;
	if (delay_ms)
		tmr_start(&floor->repeat_timer, delay_ms, send_again, floor);
	else
		send_again(floor);
}

static void ask(struct floor_client *floor, const struct floor_message *unused)
{
	(void)unused;
	enter(floor, PENDING_REQUEST);
	send_until_answered(floor, FLOOR_REQUEST, &options.t101, 0);
}

static void give_back(struct floor_client *floor, const struct floor_message *unused)
{
	(void)unused;
	enter(floor, PENDING_RELEASE);
	send_until_answered(floor, FLOOR_RELEASE, &options.t100, 0);
}

static void note_idle(struct floor_client *floor, const struct floor_message *unused)
{
	bool is_news = !floor->told_idle;

	(void)unused;
	tmr_cancel(&floor->t103);
	floor->talker[0] = '\0';
	floor->told_idle = true;
	if (is_news)
		event_report(EVENT_IDLE, NULL, "The floor is free.");
}

static void on_t103(void *arg)
{
	note_idle(arg, NULL);
}

void floor_client_hear(struct floor_client *floor)
{
	if (floor->talker[0])
		tmr_start(&floor->t103, options.t103.ms, on_t103, floor);
}

static void note_taken(struct floor_client *floor, const struct floor_message *message)
{
	struct pl talker = message->fields[FIELD_GRANTED_PARTY].text;
	char alias[IDENTITY_MAX + 1] = "";

	if (!talker.l)
		talker = (struct pl)PL("someone");
	bool is_news = pl_strcmp(&talker, floor->talker) != 0;
	pl_strcpy(&talker, floor->talker, sizeof(floor->talker));
	floor->told_idle = false;
	floor_client_hear(floor);
	pl_strcpy(&message->fields[FIELD_ALIAS].text, alias, sizeof(alias));
	if (is_news)
		event_report(EVENT_TAKEN, DETAILS({"talker", floor->talker}, {"alias", alias}),
			     "%s%s%s is talking.", floor->talker, alias[0] ? " as " : "", alias);
}

static void listen_again(struct floor_client *floor, const struct floor_message *message)
{
	bool is_unasked = floor->state == HAS_PERMISSION;

	enter(floor, NO_PERMISSION);
	if (is_unasked)
		event_report(EVENT_REVOKED, DETAILS({"cause", .number = 0}),
			     "You have lost the floor.");
	(message->type == FLOOR_IDLE ? note_idle : note_taken)(floor, message);
}

static void take_grant(struct floor_client *floor, const struct floor_message *message)
{
	uint32_t seconds = message ? message->fields[FIELD_DURATION].number : 0;

	tmr_cancel(&floor->t103);
	floor->talker[0] = '\0';
	floor->told_idle = false;
	enter(floor, HAS_PERMISSION);
	event_report(EVENT_GRANTED, DETAILS({"duration", .number = seconds}),
		     seconds ? "You may talk, for %u s." : "You may talk.", seconds);
}

static void report_cause(enum event event, const char *what, const char *const *causes,
			 size_t count, const struct floor_message *message)
{
	uint32_t cause = message->fields[FIELD_CAUSE].number;

	event_report(event, DETAILS({"cause", .number = cause}), "%s: %s.", what,
		     cause < count && causes[cause] ? causes[cause]
						    : "the server gives no known reason");
}

static void take_denial(struct floor_client *floor, const struct floor_message *message)
{
	static const char *const causes[] = {
		[1] = "someone else has the floor",
		[2] = "the server has a fault",
		[3] = "you are alone in the call",
		[4] = "you talked too long, and must wait a moment",
		[5] = "you may only listen",
		[6] = "the server has no resources",
		[7] = "the queue is full",
	};

	enter(floor, NO_PERMISSION);
	report_cause(EVENT_DENIED, "You cannot talk", causes, ARRAY_SIZE(causes), message);
}

static void take_revoke(struct floor_client *floor, const struct floor_message *message)
{
	static const char *const causes[] = {
		[1] = "NOBODY HEARS YOU",
		[2] = "you have talked too long",
		[3] = "you do not have the floor",
		[4] = "someone with a higher priority needs the floor",
		[6] = "the server has no resources",
	};

	give_back(floor, NULL);
	report_cause(EVENT_REVOKED, "Stop talking", causes, ARRAY_SIZE(causes), message);
}

static void take_position(struct floor_client *floor, const struct floor_message *message)
{
	uint32_t position = message->fields[FIELD_QUEUE_INFO].number >> 8;
	bool is_news = floor->state != QUEUED || position != floor->position;

	if (position == POSITION_NOT_QUEUED) {
		if (floor->state == QUEUED)
			ask(floor, NULL);
		return;
	}
	enter(floor, QUEUED);
	floor->position = position;
	send_until_answered(floor, FLOOR_POSITION_REQUEST, &options.t104, POSITION_POLL_MS);
	if (is_news)
		event_report(EVENT_QUEUED, DETAILS({"position", .number = position}),
			     position < POSITION_NOT_QUEUED ? "You are number %u in the queue."
							    : "You are in the queue.",
			     position);
}

static void send_side_request(void *arg)
{
	struct floor_client *floor = arg;

	if (floor->side_sends++ == SIDE_REQUEST_TRIES) {
		event_report_refusal(EVENT_REFUSED, "The request failed", NULL);
		return;
	}
	transmit(floor, &floor->side_request);
	tmr_start(&floor->t134, T134_MS, send_side_request, floor);
}

static bool answers_side_request(struct floor_client *floor, enum floor_type type)
{
	bool answers = tmr_isrunning(&floor->t134) && floor->side_request.type == type;

	if (answers)
		tmr_cancel(&floor->t134);
	return answers;
}

static void take_cancellation(struct floor_client *floor, const struct floor_message *message)
{
	uint32_t result = message->fields[FIELD_RESULT].number;

	if (message->fields[FIELD_PURPOSE].number == CANCEL_NOTIFICATION &&
	    floor->state == QUEUED) {
		enter(floor, NO_PERMISSION);
		event_report(EVENT_DENIED, DETAILS({"cause", .number = 0}),
			     "You cannot talk: a dispatcher has cancelled your request.");
	}
	if (message->fields[FIELD_PURPOSE].number != CANCEL_RESULT ||
	    !answers_side_request(floor, FLOOR_QUEUED_REQUESTS))
		return;
	if (result == CANCEL_NOT_AUTHORISED)
		event_report(EVENT_REFUSED,
			     DETAILS({"status", .number = 403}, {"warning", .number = 0}),
			     "Only a dispatcher may cancel others' requests.");
	else
		event_report(EVENT_DONE, DETAILS({"what", "queue"}, {"result", .number = result}),
			     result == CANCEL_DONE ? "The requests are cancelled."
			     : result == CANCEL_PARTLY_DONE
				     ? "Those that were queued are cancelled."
				     : "There was no such request.");
}

/* clang-format off */
static action *const rules[STATES][FLOOR_ACK] = {
	[NO_PERMISSION] = {
		[FLOOR_IDLE]          = note_idle,
		[FLOOR_TAKEN]         = note_taken,
		[FLOOR_GRANTED]       = give_back, /* for a request that we have given up */
		[FLOOR_REVOKE]        = take_revoke,
	},
	[PENDING_REQUEST] = {
		[FLOOR_IDLE]          = note_idle,
		[FLOOR_TAKEN]         = note_taken,
		[FLOOR_GRANTED]       = take_grant,
		[FLOOR_DENY]          = take_denial,
		[FLOOR_POSITION_INFO] = take_position,
	},
	[QUEUED] = {
		[FLOOR_IDLE]          = ask,
		[FLOOR_TAKEN]         = note_taken,
		[FLOOR_GRANTED]       = take_grant,
		[FLOOR_DENY]          = take_denial,
		[FLOOR_POSITION_INFO] = take_position,
	},
	[HAS_PERMISSION] = {
		[FLOOR_IDLE]          = listen_again,
		[FLOOR_TAKEN]         = listen_again,
		[FLOOR_REVOKE]        = take_revoke,
	},
	[PENDING_RELEASE] = {
		[FLOOR_IDLE]          = listen_again,
		[FLOOR_TAKEN]         = listen_again,
	},
};
/* clang-format on */

static void take_message(struct floor_client *floor, const struct floor_message *message)
{
	if (message->wants_ack) {
		struct floor_message ack = floor_message_ack(message, SOURCE_PARTICIPANT);

		transmit(floor, &ack);
	}
	if (message->type == FLOOR_QUEUED_REQUESTS)
		take_cancellation(floor, message);
	else if (message->type == FLOOR_ACK && answers_side_request(floor, FLOOR_FLOW_CONTROL))
		event_report(EVENT_DONE, DETAILS({"what", "mute"}),
			     floor->side_request.fields[FIELD_FLOW].number
				     ? "You hear the call again."
				     : "The call is muted.");
	else if (message->type < FLOOR_ACK && rules[floor->state][message->type])
		rules[floor->state][message->type](floor, message);
}

static void on_datagram(const struct sa *source, struct mbuf *mb, void *arg)
{
	struct floor_client *floor = arg;
	struct call_control control;
	struct floor_message message;
	struct pl rest;
	int err = 0;

	pl_set_mbuf(&rest, mb);
	if (floor->on_control && sa_cmp(source, &floor->server, SA_ALL) &&
	    !call_control_read(&control, rest)) {
		floor->on_control(&control);
		return;
	}
	while (sa_cmp(source, &floor->server, SA_ALL) && rest.l && err != EBADMSG) {
		err = floor_message_read(&message, &rest);
		if (!err)
			take_message(floor, &message);
	}
}

static void floor_destroy(void *arg)
{
	struct floor_client *floor = arg;

	keep_alive_stop(&floor->keep_alive);
	tmr_cancel(&floor->repeat_timer);
	tmr_cancel(&floor->t103);
	tmr_cancel(&floor->t134);
	mem_deref(floor->socket);
}

int floor_client_alloc(struct floor_client **result, permission_handler *on_permission, void *arg)
{
	struct floor_client *floor = mem_zalloc(sizeof(*floor), floor_destroy);

	if (!floor)
		return ENOMEM;
	floor->on_permission = on_permission;
	floor->arg = arg;
	int err = udp_listen(&floor->socket, &options.local, on_datagram, floor);
	/* What comes before the answer waits in the socket, until we know whom to take it from. */
	if (!err)
		udp_thread_detach(floor->socket);
	*result = err ? mem_deref(floor) : floor;
	return err;
}

void floor_client_describe(const struct floor_client *floor, struct description *ours,
			   const struct description *offer)
{
	struct floor_terms *terms = &ours->floor_terms;

	udp_local_get(floor->socket, &ours->floor);
	terms->queueing = options.queueing && (!offer || offer->floor_terms.queueing);
	terms->priority =
		offer ? MIN(options.priority, offer->floor_terms.priority) : options.priority;
	terms->has_priority = terms->priority > 0;
}

void floor_client_connect(struct floor_client *floor, const struct description *theirs,
			  uint32_t ssrc)
{
	floor->server = theirs->floor;
	floor->ssrc = theirs->floor_terms.has_ssrc ? theirs->floor_terms.ssrc : ssrc;
	udp_thread_attach(floor->socket);
	keep_alive_start(&floor->keep_alive, floor->socket, &floor->server, floor->ssrc);
}

void floor_client_follow_implicit_request(struct floor_client *floor,
					  const struct floor_terms *answer)
{
	floor->priority = options.priority;
	if (answer->implicit_request && answer->granted) {
		take_grant(floor, NULL);
		return;
	}
	enter(floor, PENDING_REQUEST);
	send_until_answered(floor, FLOOR_REQUEST, &options.t101,
			    answer->implicit_request ? options.t101.ms : 0);
}

void floor_client_listen_for_control(struct floor_client *floor,
				     void (*on_control)(const struct call_control *message))
{
	floor->on_control = on_control;
}

void floor_client_send_control(struct floor_client *floor, struct call_control *message)
{
	uint8_t bytes[CALL_CONTROL_MAX];

	message->header.ssrc = floor->ssrc;
	size_t size = call_control_write(bytes, message);
	udp_send(floor->socket, &floor->server, &(struct mbuf){bytes, size, 0, size});
}

void floor_client_reset(struct floor_client *floor)
{
	enter(floor, NO_PERMISSION);
	tmr_cancel(&floor->t103);
	tmr_cancel(&floor->t134);
	floor->talker[0] = '\0';
	floor->told_idle = false;
}

void floor_client_expect_grant(struct floor_client *floor)
{
	enter(floor, PENDING_REQUEST);
}

void floor_client_control_flow(struct floor_client *floor, bool resumes)
{
	floor->side_request = (struct floor_message){FLOOR_FLOW_CONTROL, true};
	floor_set_number(&floor->side_request, FIELD_FLOW, resumes ? FLOW_RESUMES : 0);
	floor->side_sends = 0;
	send_side_request(floor);
}

void floor_client_cancel_queued(struct floor_client *floor, const struct floor_users *users)
{
	floor->listed = *users;
	floor->side_request = (struct floor_message){FLOOR_QUEUED_REQUESTS};
	floor_set_number(&floor->side_request, FIELD_PURPOSE, CANCEL_REQUEST);
	if (users->size)
		floor_set_text(&floor->side_request, FIELD_QUEUED_USERS,
			       (struct pl){(const char *)floor->listed.bytes, users->size});
	floor->side_sends = 0;
	send_side_request(floor);
}

void floor_client_press(struct floor_client *floor, uint8_t priority)
{
	floor->priority = priority;
	if (floor->state != HAS_PERMISSION)
		ask(floor, NULL);
}

void floor_client_release(struct floor_client *floor)
{
	if (floor_client_is_pressed(floor))
		give_back(floor, NULL);
}

bool floor_client_is_pressed(const struct floor_client *floor)
{
	return floor->state != NO_PERMISSION && floor->state != PENDING_RELEASE;
}

bool floor_client_may_talk(const struct floor_client *floor)
{
	return floor->state == HAS_PERMISSION;
}

int floor_client_print(struct re_printf *pf, const struct floor_client *floor)
{
	if (floor->state == HAS_PERMISSION)
		return re_hprintf(pf, "YOU ARE TALKING");
	int err = re_hprintf(pf, floor->talker[0] ? "%s is talking" : "floor free", floor->talker);
	if (floor->state == QUEUED)
		error_keep(&err, re_hprintf(pf, ", you are number %u", floor->position));
	return err;
}
