/* The requests that wait for the floor. */
#include "base/identity.h"
#include "base/text.h"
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

void floor_deny_waiting(struct participant *participant, enum deny_cause cause)
{
	if (!participant->in_queue.list && !participant->is_queued_above)
		return;
	send_deny(participant, cause);
	queue_remove(participant);
	general_take(participant->floor, G_OTHER_WITHDRAWS, participant);
}

/* From the back, so that nobody is told of a new position first. */
void floor_deny_all_waiting(struct floor *floor)
{
	while (floor->queue.tail)
		floor_deny_waiting(floor->queue.tail->data, DENY_TAKEN);
}

static void cancel(struct participant *waiting, const struct participant *canceller)
{
	struct floor_message notification = {FLOOR_QUEUED_REQUESTS};

	list_unlink(&waiting->in_queue);
	floor_set_number(&notification, FIELD_PURPOSE, CANCEL_NOTIFICATION);
	floor_set_text(&notification, FIELD_USER_ID, text_of(canceller->member.identity));
	waiting->member.send(&notification, waiting->member.arg);
}

/* Of all users, for a NULL one. Returns whether there was any request. */
static bool cancel_those_of(const char *user, const struct participant *canceller)
{
	bool found = false;

	for (struct le *le = canceller->floor->queue.head, *next; le; le = next) {
		struct participant *waiting = le->data;

		next = le->next;
		if (user && str_cmp(waiting->member.identity, user) != 0)
			continue;
		found = true;
		cancel(waiting, canceller);
	}
	return found;
}

static enum cancel_result cancel_listed(struct floor_users *missing, struct pl list,
					const struct participant *canceller)
{
	bool found = false;

	for (struct pl name = floor_users_next(&list, true); name.l;
	     name = floor_users_next(&list, false)) {
		char *user = NULL;

		if (!identity_read(&user, name) && cancel_those_of(user, canceller))
			found = true;
		else
			floor_users_add(missing, name);
		mem_deref(user);
	}
	return !found ? CANCEL_NO_SUCH_REQUEST : missing->size ? CANCEL_PARTLY_DONE : CANCEL_DONE;
}

void queue_cancel(struct participant *sender, const struct floor_message *message)
{
	bool is_authorised = sender->member.is_dispatcher;
	const struct floor_value *listed = &message->fields[FIELD_QUEUED_USERS];
	struct floor_message response = {FLOOR_QUEUED_REQUESTS};
	struct floor_users missing = {0};
	enum cancel_result result = CANCEL_DONE;

	if (!message->fields[FIELD_PURPOSE].present ||
	    message->fields[FIELD_PURPOSE].number != CANCEL_REQUEST)
		return;
	if (is_authorised && sender->floor->superior) {
		subordinate_pass_cancellation(sender, message);
		return;
	}
	if (!is_authorised)
		result = CANCEL_NOT_AUTHORISED;
	else if (!sender->floor->queue.head)
		result = CANCEL_QUEUE_IS_EMPTY;
	else if (listed->present)
		result = cancel_listed(&missing, listed->text, sender);
	else
		cancel_those_of(NULL, sender);

	floor_set_number(&response, FIELD_PURPOSE, CANCEL_RESULT);
	floor_set_number(&response, FIELD_RESULT, result);
	if (missing.size)
		floor_set_text(&response, FIELD_QUEUED_USERS,
			       (struct pl){(const char *)missing.bytes, missing.size});
	sender->member.send(&response, sender->member.arg);
	tell_changes(sender->floor);
}
