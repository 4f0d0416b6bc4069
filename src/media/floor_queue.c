/* The requests that wait for the floor. */
#include "media/floor_private.h"

/* One who did not agree to queueing waits only as the very next, after pre-empting the talker. */
static void tell_changes(struct floor *floor)
{
	uint8_t position = 0;

	for (struct le *le = floor->queue.head, *next; le; le = next) {
		struct participant *waiting = le->data;

		next = le->next;
		if (position && !waiting->member.queueing) {
			list_unlink(le);
			send_deny(waiting, DENY_TAKEN);
			continue;
		}
		position = (uint8_t)MIN(position + 1, POSITION_NOT_QUEUED - 1);
		if (waiting->told_position != position) {
			waiting->told_position = position;
			if (waiting->member.queueing)
				send_position(waiting);
		}
	}
}

static bool is_in_order(const struct le *le)
{
	return (!le->prev || rank_of(le->prev->data) >= rank_of(le->data)) &&
	       (!le->next || rank_of(le->next->data) <= rank_of(le->data));
}

void queue_add(struct participant *participant)
{
	struct list *queue = &participant->floor->queue;
	struct le *own = &participant->in_queue;

	/* A request that is merely repeated keeps its place. */
	if (!own->list || !is_in_order(own)) {
		list_unlink(own);
		struct le *ahead = queue->tail;
		while (ahead && rank_of(ahead->data) < rank_of(participant))
			ahead = ahead->prev;
		if (ahead)
			list_insert_after(queue, ahead, own, participant);
		else
			list_prepend(queue, own, participant);
	}
	participant->told_position = 0;
	tell_changes(participant->floor);
}

void queue_remove(struct participant *participant)
{
	if (!participant->in_queue.list)
		return;
	list_unlink(&participant->in_queue);
	tell_changes(participant->floor);
}

void queue_tell_position(struct participant *participant)
{
	if (!participant->in_queue.list)
		participant->told_position = POSITION_NOT_QUEUED;
	send_position(participant);
}
