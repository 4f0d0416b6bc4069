#include "media/backlog.h"

#include <string.h>

#include "media/bridge.h"
#include "media/fan_out.h"
#include "media/relay.h"
#include "media/sources.h"
#include "wire/amr_wb.h"

enum {
	TICK_MS = 10,
	HEAD_START_MS = 40, /* goes out at once, as a jitter buffer wants it */
	PAUSE_MAX_MS = 200,
	LEARNING_MS = 1000, /* how long we wait for the port of a listener behind NAT */
};

struct held {
	uint64_t at;
	struct format format;
	size_t size;
	uint8_t bytes[];
};

struct backlog {
	struct endpoint *talker;
	uint32_t ssrc; /* since many talk through a trunk */
	struct list behind;
	struct tmr tick;
	bool is_closed;

	uint32_t first; /* these two count packets from the start */
	uint32_t next;
	uint32_t capacity;
	struct held *ring[];
};

static struct held **slot(struct backlog *backlog, uint32_t number)
{
	return &backlog->ring[number % backlog->capacity];
}

void backlog_leave(struct endpoint *listener)
{
	bool missed_idle = listener->replay.missed_idle;

	if (!listener->replay.le.list)
		return;
	list_unlink(&listener->replay.le);
	bridge_note_change(listener);
	listener->replay.missed_idle = false;
	if (missed_idle && listener->participant)
		floor_remind(listener->participant);
}

static void backlog_destroy(void *arg)
{
	struct backlog *backlog = arg;

	tmr_cancel(&backlog->tick);
	while (backlog->behind.head)
		backlog_leave(backlog->behind.head->data);
	for (uint32_t i = 0; i < backlog->capacity; i++)
		mem_deref(backlog->ring[i]);
	mem_deref(backlog->talker);
}

int backlog_alloc(struct backlog **backlog, uint32_t ms)
{
	uint32_t capacity = MAX(ms / AMR_WB_FRAME_MS, 1U);

	*backlog =
		mem_zalloc(sizeof(**backlog) + capacity * sizeof(struct held *), backlog_destroy);
	if (!*backlog)
		return ENOMEM;
	(*backlog)->capacity = capacity;
	return 0;
}

static bool welcomes(const struct backlog *backlog)
{
	return !backlog->is_closed && !backlog->first;
}

void backlog_close(struct backlog *backlog)
{
	backlog->is_closed = true;
}

bool backlog_take(struct backlog *backlog, struct endpoint *talker, const struct packet *packet,
		  const struct format *format, bool has_listeners)
{
	bool is_full = backlog->next - backlog->first == backlog->capacity;

	if (!backlog->talker) {
		backlog->talker = mem_ref(talker);
		backlog->ssrc = rtp_ssrc(packet);
	}
	if (talker != backlog->talker || (talker->trunk && rtp_ssrc(packet) != backlog->ssrc) ||
	    (!welcomes(backlog) && list_isempty(&backlog->behind)))
		return false;
	/* While nobody listens, the first words are worth more than the latest. */
	if (is_full && !has_listeners)
		return true;

	struct held *held = mem_alloc(sizeof(*held) + packet->size, NULL);

	if (!held)
		return false;
	*held = (struct held){tmr_jiffies(), *format, packet->size};
	memcpy(held->bytes, packet->bytes, packet->size);
	backlog->first += is_full;
	mem_deref(*slot(backlog, backlog->next));
	*slot(backlog, backlog->next++) = held;
	return true;
}

static void play_to(struct backlog *backlog, struct endpoint *listener, uint64_t now)
{
	struct replay *replay = &listener->replay;

	if (sources_await_packet(listener, CHANNEL_SPEECH) && now < replay->due_at + LEARNING_MS)
		return;
	replay->due_at = MAX(replay->due_at, now - HEAD_START_MS);
	replay->next = MAX(replay->next, backlog->first);
	while (replay->due_at <= now) {
		struct held *held = *slot(backlog, replay->next++);

		fan_out_send_to(
			listener, backlog->talker,
			&(struct packet){CHANNEL_SPEECH, .bytes = held->bytes, .size = held->size},
			&held->format);
		if (replay->next == backlog->next) {
			backlog_leave(listener);
			return;
		}
		replay->due_at +=
			MIN((*slot(backlog, replay->next))->at - held->at, (uint64_t)PAUSE_MAX_MS) *
			9 / 10;
	}
}

static void on_tick(void *arg)
{
	struct backlog *backlog = arg;
	uint64_t now = tmr_jiffies();

	for (struct le *le = backlog->behind.head, *next; le; le = next) {
		next = le->next;
		play_to(backlog, le->data, now);
	}
	if (backlog->behind.head)
		tmr_start(&backlog->tick, TICK_MS, on_tick, backlog);
}

bool backlog_welcome(struct backlog *backlog, struct endpoint *listener)
{
	if (!backlog->next || !welcomes(backlog))
		return false;

	listener->replay = (struct replay){.due_at = tmr_jiffies() - HEAD_START_MS};
	list_append(&backlog->behind, &listener->replay.le, listener);
	if (!tmr_isrunning(&backlog->tick))
		tmr_start(&backlog->tick, 0, on_tick, backlog);
	return true;
}
