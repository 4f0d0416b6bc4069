#include <stdlib.h>
#include <string.h>

#include "recorder.h"
#include "wire/awb.h"

enum {
	HELD_MAX = 10,
	PATIENCE_MS = 200,
	/* A longer hole is a sender that has started its numbers afresh. */
	HOLE_MAX = 2 * SILENCE_MS / AMR_WB_FRAME_MS,
	FIRST_CAPACITY = 4096,
};

struct unpacked {
	uint16_t sequence;
	uint32_t timestamp;
	size_t count;
	size_t size;
	const uint8_t *bytes;
	bool is_damaged;
};

struct held {
	struct le le;
	uint64_t came_at;
	struct unpacked packet;
	uint8_t bytes[];
};

static size_t buffered;

static bool grow(struct piece *piece, size_t size)
{
	size_t capacity = MAX(2 * piece->capacity + size, (size_t)FIRST_CAPACITY);
	size_t total = buffered + capacity - piece->capacity;
	uint8_t *bytes = total <= (size_t)recorder_settings.buffer_kb * 1024
				 ? realloc(piece->bytes, capacity)
				 : NULL;

	if (!bytes)
		return false;
	buffered = total;
	piece->bytes = bytes;
	piece->capacity = capacity;
	return true;
}

/* Counts frames in. Returns where their bytes go, or NULL if those are not kept. */
static uint8_t *extend(struct ordering *ordering, size_t count, size_t size)
{
	struct piece *piece = &ordering->piece;

	if (!count || !ordering->keeps_frames) {
		piece->frames += (uint32_t)count;
		return NULL;
	}
	if (piece->dropped || (piece->size + size > piece->capacity && !grow(piece, size))) {
		piece->dropped += (uint32_t)count;
		alarm_note_dropped((uint32_t)count);
		return NULL;
	}
	piece->frames += (uint32_t)count;
	piece->size += size;
	return piece->bytes + piece->size - size;
}

static void fill(struct ordering *ordering, uint8_t frame, size_t count)
{
	uint8_t *to = extend(ordering, count, count);

	if (to)
		memset(to, frame, count);
}

/* The numbers say how many packets are lost, and the rest of the time is silence (DTX). */
static void fill_hole(struct ordering *ordering, const struct unpacked *packet)
{
	uint16_t missing = (uint16_t)(packet->sequence - ordering->next_sequence);
	uint32_t span = (packet->timestamp - ordering->next_timestamp) / ordering->frame_ticks;
	uint32_t lost =
		missing > HOLE_MAX ? 0 : MIN(missing * ordering->last_count, (uint32_t)HOLE_MAX);

	if (span > HOLE_MAX || !packet->count)
		span = lost;
	lost = MIN(lost, span);
	ordering->piece.lost += lost;
	ordering->next_timestamp += span * ordering->frame_ticks;
	fill(ordering, AWB_LOST, lost);
	fill(ordering, AWB_NO_DATA, span - lost);
}

static void emit(struct ordering *ordering, const struct unpacked *packet)
{
	if (ordering->is_started && (packet->sequence != ordering->next_sequence ||
				     packet->timestamp != ordering->next_timestamp))
		fill_hole(ordering, packet);
	ordering->is_started = true;
	ordering->next_sequence = (uint16_t)(packet->sequence + 1);
	if (!packet->count)
		return;

	uint8_t *to = extend(ordering, packet->count, packet->size);

	if (to)
		memcpy(to, packet->bytes, packet->size);
	ordering->piece.lost += packet->is_damaged;
	ordering->last_count = (uint32_t)packet->count;
	ordering->next_timestamp = packet->timestamp + ordering->last_count * ordering->frame_ticks;
}

/* Emits the first held packet if it is due, or came before that time, and so on. */
static void release(struct ordering *ordering, uint64_t came_before)
{
	for (struct held *held; (held = list_ledata(ordering->held.head));) {
		if (ordering->held_count <= HELD_MAX && held->came_at >= came_before &&
		    !(ordering->is_started && held->packet.sequence == ordering->next_sequence))
			return;
		emit(ordering, &held->packet);
		list_unlink(&held->le);
		ordering->held_count--;
		mem_deref(held);
	}
}

static void hold(struct ordering *ordering, const struct unpacked *packet, uint64_t now)
{
	struct le *before = ordering->held.tail;
	int16_t distance = 1;

	for (; before; before = before->prev) {
		distance = (int16_t)(packet->sequence -
				     ((const struct held *)before->data)->packet.sequence);
		if (distance >= 0)
			break;
	}

	struct held *held = distance ? mem_alloc(sizeof(*held) + packet->size, NULL) : NULL;

	if (!held)
		return;
	*held = (struct held){.came_at = now, .packet = *packet};
	held->packet.bytes = memcpy(held->bytes, packet->bytes, packet->size);
	if (before)
		list_insert_after(&ordering->held, before, &held->le, held);
	else
		list_prepend(&ordering->held, &held->le, held);
	ordering->held_count++;
}

void ordering_add(struct ordering *ordering, const struct tapped_packet *packet, uint64_t now)
{
	uint8_t frames[AWB_PAYLOAD_MAX];
	struct unpacked unpacked = {packet->sequence, packet->timestamp,
				    packet->form != FORM_NO_SPEECH, 0, frames};
	int16_t ahead = (int16_t)(packet->sequence - ordering->next_sequence);

	if (packet->form == FORM_AMR_WB &&
	    !(unpacked.size =
		      awb_from_payload(frames, &unpacked.count, (const uint8_t *)packet->payload.p,
				       packet->payload.l, packet->octet_aligned))) {
		frames[0] = AWB_LOST;
		unpacked.size = unpacked.count = 1;
		unpacked.is_damaged = true;
	}
	/* The first wait too, as any of them may have overtaken the true first. */
	if (ordering->is_started && !ahead) {
		emit(ordering, &unpacked);
	} else if (!ordering->is_started || ahead > 0) {
		hold(ordering, &unpacked, now);
	} else if (ahead < -HOLE_MAX) {
		release(ordering, UINT64_MAX);
		emit(ordering, &unpacked);
	}
	if (ordering->held_count)
		release(ordering, 0);
}

void ordering_take(struct ordering *ordering, struct piece *piece, bool is_over, uint64_t now)
{
	const struct held *first = list_ledata(ordering->held.head);

	if (first && !ordering->is_started) {
		ordering->is_started = true;
		ordering->next_sequence = first->packet.sequence;
		ordering->next_timestamp = first->packet.timestamp;
	}
	release(ordering, is_over ? UINT64_MAX : now - PATIENCE_MS);
	buffered -= ordering->piece.capacity;
	*piece = ordering->piece;
	ordering->piece = (struct piece){0};
}

void ordering_clear(struct ordering *ordering)
{
	list_flush(&ordering->held);
	buffered -= ordering->piece.capacity;
	free(ordering->piece.bytes);
}
