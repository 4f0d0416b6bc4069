/*
 * A served user's alert that has gone to a group on another server. Once that has accepted it, it
 * judges who hears. Until then, only this server can say that nobody does.
 */
#include "alerts.h"
#include "base/text.h"
#include "call/journal.h"
#include "call/request_type.h"

struct far_alert {
	struct le le;
	struct tmr timer;
	struct message *request;
	bool is_cancelled;
};

static struct list awaited;

static void far_alert_destroy(void *arg)
{
	mem_deref(((struct far_alert *)arg)->request);
}

/* The list holds a reference for as long as it waits. */
static void stop_waiting(struct far_alert *alert)
{
	if (!alert || !alert->le.list)
		return;
	tmr_cancel(&alert->timer);
	list_unlink(&alert->le);
	mem_deref(alert);
}

static void note_unheard(const struct far_alert *alert)
{
	journal_note_unheard(&(struct event_record){.user = user_named_in(alert->request),
						    .group = group_named_in(alert->request),
						    .detail = "alert",
						    .calls_for_help = true});
}

static void on_timeout(void *arg)
{
	struct far_alert *alert = arg;
	const struct message *request = alert->request;

	note_unheard(alert);
	if (!alert->is_cancelled)
		notice_tell_unheard(group_named_in(request), user_named_in(request),
				    info_get(request->info, INFO_CLIENT_ID));
	stop_waiting(alert);
}

struct far_alert *far_alert_await(struct message *vouched)
{
	struct far_alert *alert = mem_zalloc(sizeof(*alert), far_alert_destroy);

	if (!alert)
		return NULL;
	alert->request = mem_ref(vouched);
	list_append(&awaited, &alert->le, mem_ref(alert));
	tmr_start(&alert->timer, journal_unheard_ms(), on_timeout, alert);
	return alert;
}

void far_alert_settle(struct far_alert *alert, bool is_accepted)
{
	if (alert && alert->le.list && !is_accepted)
		note_unheard(alert);
	stop_waiting(alert);
}

/* Its sender does not see this response, so after a refusal the timer is left to tell it. */
static void on_response(const struct leg_event *event, void *alert)
{
	if (event->message->status / 100 == 2)
		stop_waiting(alert);
	leg_close_on_response(event, NULL);
	mem_deref(alert);
}

void far_alert_send(struct message *vouched)
{
	struct far_alert *alert = far_alert_await(vouched);
	struct leg *leg;

	if (request_start(&leg, vouched, SERVICE_CONTROLLING, group_named_in(vouched)))
		mem_deref(alert);
	else
		leg_set_handler(leg, on_response, alert);
}

void far_alerts_note_cancellation(const struct message *vouched)
{
	const char *other = info_get(vouched->info, INFO_ORIGINATED_BY);
	const char *owner = other ? other : user_named_in(vouched);

	for (struct le *le = awaited.head; le; le = le->next) {
		struct far_alert *alert = le->data;

		alert->is_cancelled |=
			str_cmp(user_named_in(alert->request), owner) == 0 &&
			str_cmp(group_named_in(alert->request), group_named_in(vouched)) == 0;
	}
}

void far_alerts_close(void)
{
	while (awaited.head)
		stop_waiting(awaited.head->data);
}
