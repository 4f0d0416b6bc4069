#include "call/leg.h"

#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"
#include "call/ledger.h"

enum {
	QUEUED_MAX = 64 /* for one leg; the queue is emptied on each turn of the loop */
};

static const struct message out_of_memory = {.status = 500, .cause = "out-of-memory"};

static struct list queue;
static struct tmr delivery;
static size_t calls_alive;
static size_t requests_alive;
static size_t legs_alive;

static void call_destroy(void *arg)
{
	struct call *call = arg;

	ledger_close(call, NULL);
	if (!call->is_branch)
		--*(call->is_request ? &requests_alive : &calls_alive);
	mem_deref(call->from);
	mem_deref(call->to);
}

static struct call *make_call(bool is_request)
{
	struct call *call = mem_zalloc(sizeof(*call), call_destroy);

	if (call) {
		call->is_request = is_request;
		call->began_us = clock_stopwatch_us();
		++*(is_request ? &requests_alive : &calls_alive);
		re_snprintf(call->id, sizeof(call->id), "%08x", (uint32_t)rand_u64());
	}
	return call;
}

struct call *call_alloc(void)
{
	return make_call(false);
}

struct call *call_alloc_for_request(void)
{
	return make_call(true);
}

struct call *call_alloc_branch(const struct call *trunk)
{
	struct call *call = mem_zalloc(sizeof(*call), call_destroy);

	if (call) {
		memcpy(call->id, trunk->id, sizeof(call->id));
		call->from = mem_ref(trunk->from);
		call->is_branch = true;
		call->began_us = clock_stopwatch_us();
	}
	return call;
}

int call_print(struct re_printf *pf, const struct call *call)
{
	return re_hprintf(pf, "call=%s from=%s to=%s", call->id, call->from ? call->from : "-",
			  call->to ? call->to : "-");
}

size_t call_count(void)
{
	return calls_alive;
}

size_t leg_count(void)
{
	return legs_alive;
}

size_t request_count(void)
{
	return requests_alive;
}

void leg_init(struct leg *leg, const struct leg_kind *kind, struct call *call, bool inbound)
{
	legs_alive += !call->is_request;
	leg->kind = kind;
	leg->call = mem_ref(call);
	leg->inbound = inbound;
	if (inbound && !call->origin && !call->is_branch)
		call->origin = leg;
}

void leg_clear(struct leg *leg)
{
	legs_alive -= !leg->call->is_request;
	if (leg->call->origin == leg)
		leg->call->origin = NULL;
	mem_deref(leg->call);
}

void leg_log_ending(const struct leg *leg, const struct message *ending)
{
	const char *cause = ending->cause ? ending->cause : "refused-by-callee";

	if (leg->inbound)
		ledger_close(leg->call, ending);
	if (!leg->inbound || ending->logged)
		return;
	if (leg->answered)
		log_line(LOG_INFO, "released %H cause=%s", call_print, leg->call, cause);
	else
		log_line(LOG_INFO, "failed %H status=%u warning=%u cause=%s", call_print, leg->call,
			 ending->status, warnings_code(&ending->warnings), cause);
}

void leg_set_handler(struct leg *leg, leg_handler *handler, void *arg)
{
	leg->handler = handler;
	leg->arg = arg;
}

static void deliver_all(void *unused)
{
	(void)unused;
	while (queue.head) {
		struct queued_event *queued = queue.head->data;
		struct leg *leg = queued->leg;
		struct leg_event event = {leg, queued->verb,
					  queued->message ? queued->message : &out_of_memory};

		list_unlink(&queued->le);
		leg->queued--;
		if (queued == leg->notice)
			leg->notice = NULL;
		if (leg->handler)
			leg->handler(&event, leg->arg);
		mem_deref(queued->message);
		if (queued != &leg->ending)
			mem_deref(queued);
		mem_deref(leg);
	}
}

void legs_flush(void)
{
	deliver_all(NULL);
	tmr_cancel(&delivery);
}

static void enqueue(struct queued_event *queued, struct leg *leg, enum leg_verb verb,
		    const struct message *message)
{
	queued->leg = mem_ref(leg);
	queued->verb = verb;
	queued->message = message == &out_of_memory ? NULL : mem_ref((struct message *)message);
	leg->queued++;
	list_append(&queue, &queued->le, queued);
	if (!tmr_isrunning(&delivery))
		tmr_start(&delivery, 0, deliver_all, NULL);
}

static const char *request_id_in(const struct message *notice)
{
	return notice->presence ? notice->presence->request_id : NULL;
}

/* One that answers a request gives way only to a later answer to the same. */
static bool supersedes(const struct message *notice, const struct queued_event *earlier)
{
	const char *answered = request_id_in(earlier->message);

	return !answered || str_cmp(answered, request_id_in(notice)) == 0 ||
	       earlier->leg->queued >= QUEUED_MAX;
}

void leg_post(struct leg *leg, enum leg_verb verb, const struct message *message)
{
	if (leg->ended)
		return;
	if (verb == LEG_NOTIFY && leg->notice && message && supersedes(message, leg->notice)) {
		SHARE(leg->notice->message, (struct message *)message);
		return;
	}
	struct queued_event *queued =
		message && leg->queued < QUEUED_MAX ? mem_zalloc(sizeof(*queued), NULL) : NULL;
	if (!queued) {
		leg_post_end(leg, NULL);
		return;
	}
	if (verb == LEG_NOTIFY)
		leg->notice = queued;
	leg->answered |= verb == LEG_ANSWER || verb == LEG_NOTIFY;
	enqueue(queued, leg, verb, message);
}

void leg_post_collision(struct leg *leg)
{
	struct message *busy = message_response(491, WARN_NONE);

	leg_post(leg, LEG_MODIFIED, busy);
	mem_deref(busy);
}

void leg_post_end(struct leg *leg, const struct message *message)
{
	if (leg->ended)
		return;
	leg->ended = true;
	enum leg_verb of_call = leg->inbound || leg->answered ? LEG_RELEASE : LEG_REJECT;
	enqueue(&leg->ending, leg, leg->call->is_request ? LEG_RESPONSE : of_call, message);
}

void leg_send(struct leg *leg, enum leg_verb verb, const struct message *message)
{
	if (leg->ended)
		return;
	int err = message ? leg->kind->send(leg, verb, message) : ENOMEM;
	if (!err && verb == LEG_ANSWER && leg == leg->call->origin)
		ledger_note_answer(leg->call);
	if (!err) {
		leg->answered |= verb == LEG_ANSWER || verb == LEG_NOTIFY;
		return;
	}
	struct message *failure = message_for_error(err);
	leg_post_end(leg, failure);
	mem_deref(failure);
}

void leg_close(struct leg **holder, const struct message *message)
{
	struct leg *leg = *holder;

	if (!leg)
		return;
	*holder = NULL;
	leg->handler = NULL;
	leg->ended = true;
	leg->kind->close(leg, message ? message : &out_of_memory);
	mem_deref(leg);
}

void leg_close_with(struct leg **leg, struct message *message)
{
	leg_close(leg, message);
	mem_deref(message);
}

void leg_close_on_response(const struct leg_event *event, void *unused)
{
	struct leg *leg = event->leg;

	(void)unused;
	leg_close(&leg, NULL);
}
