#include "sip/subscriber.h"

#include "base/fsm.h"
#include "base/text.h"
#include "sip/header.h"
#include "sip/reply.h"

enum {
	PATIENCE_MS = 64 * SIP_T1,
	/* However long was granted: a notifier that has restarted knows us no more, and says
	 * nothing. */
	REFRESH_MAX_MS = 60000,
};

enum state {
	ASKING, /* our SUBSCRIBE awaits its NOTIFY */
	ACTIVE,
	LEAVING, /* the last NOTIFY is yet to come */
};

struct subscriber {
	struct le le;
	struct fsm fsm;
	struct dialog dialog;
	struct subscriber_setup setup; /* its handlers are NULL once the owner has let go */
	struct delivery *request;
	uint32_t granted;
	unsigned challenges;
};

static struct list subscribers;

static void finish(struct subscriber *subscriber, const struct sip_msg *refusal)
{
	if (subscriber->setup.on_end)
		subscriber->setup.on_end(refusal, subscriber->setup.arg);
	mem_deref(subscriber);
}

static sip_resp_h on_response;

static int subscribe(struct subscriber *subscriber)
{
	const struct subscriber_setup *setup = &subscriber->setup;

	subscriber->request = mem_deref(subscriber->request);
	return dialog_send(&subscriber->dialog, &subscriber->request, "SUBSCRIBE", on_response,
			   subscriber, "%HEvent: %s\r\nExpires: %u\r\n%H", dialog_print_contact,
			   &subscriber->dialog, setup->event, setup->expires, print_content,
			   setup->content);
}

static void on_response(int err, const struct sip_msg *response, void *arg)
{
	struct subscriber *subscriber = arg;

	if (err) {
		finish(subscriber, NULL);
	} else if (is_passing_failure(response) && subscriber->dialog.remote_tag &&
		   subscriber->fsm.state == ASKING && subscriber->setup.on_end) {
		fsm_enter(&subscriber->fsm, ACTIVE);
	} else if (response->scode >= 300) {
		if (!dialog_meets_challenge(&subscriber->dialog, response,
					    &subscriber->challenges) ||
		    subscribe(subscriber))
			finish(subscriber, subscriber->dialog.remote_tag ? NULL : response);
	} else if (response->scode >= 200) {
		subscriber->challenges = 0;
		header_seconds(response, "Expires", &subscriber->granted);
		if (subscriber->fsm.state == ACTIVE)
			fsm_enter(&subscriber->fsm, ACTIVE);
	}
}

static void unsubscribe(struct subscriber *subscriber)
{
	bool was_fetching = !subscriber->setup.expires;

	subscriber->setup.expires = 0;
	fsm_enter(&subscriber->fsm, LEAVING);
	if (!was_fetching)
		subscribe(subscriber);
}

static void take_notify(struct subscriber *subscriber, const struct sip_msg *notify)
{
	const struct subscriber_setup *setup = &subscriber->setup;
	struct pl expires;
	uint64_t seconds;
	int err = 0;

	/* RFC 6665 4.4.1: the NOTIFY makes the dialog, and not the 200. */
	if (subscriber->dialog.remote_tag) {
		dialog_refresh_target(&subscriber->dialog, notify);
		reply_ok(notify);
	} else {
		err = dialog_establish(&subscriber->dialog, notify);
		reply(notify, 200, NULL, "%H" NO_BODY, dialog_print_contact, &subscriber->dialog);
	}
	if (syntax_parameter(header_get(notify, "Subscription-State"), "expires", &expires) &&
	    !text_number(expires, subscriber->granted, &seconds))
		subscriber->granted = (uint32_t)seconds;
	if (setup->on_notify && (body_text(notify).l || setup->wants_empty_notifies))
		setup->on_notify(notify, setup->arg);
	if (err || header_lists(notify, "Subscription-State", "terminated"))
		finish(subscriber, NULL);
	else if (subscriber->fsm.state == ASKING && setup->on_end)
		fsm_enter(&subscriber->fsm, ACTIVE);
	else if (subscriber->fsm.state == ASKING)
		unsubscribe(subscriber);
}

static void on_request(const struct sip_msg *request, void *arg)
{
	struct subscriber *subscriber = arg;

	if (method_is(request, "NOTIFY") && !header_names_event(request, subscriber->setup.event))
		reply(request, 481, NULL, NO_BODY);
	else if (method_is(request, "NOTIFY"))
		take_notify(subscriber, request);
	else if (!method_is(request, "ACK"))
		reply(request, 405, NULL, "Allow: NOTIFY\r\n" NO_BODY);
}

static uint64_t patience(const void *owner)
{
	(void)owner;
	return PATIENCE_MS;
}

static void give_up(void *owner)
{
	finish(owner, NULL);
}

static uint64_t refresh_interval(const void *owner)
{
	uint64_t half_ms = ((const struct subscriber *)owner)->granted * 500ULL;

	return half_ms ? MIN(half_ms, (uint64_t)REFRESH_MAX_MS) : PATIENCE_MS;
}

static void refresh(void *owner)
{
	struct subscriber *subscriber = owner;

	fsm_enter(&subscriber->fsm, ASKING);
	if (subscribe(subscriber))
		give_up(subscriber);
}

static const struct fsm_state states[] = {
	[ASKING] = {"asking", NULL, patience, give_up},
	[ACTIVE] = {"active", NULL, refresh_interval, refresh},
	[LEAVING] = {"leaving", NULL, patience, give_up},
};

static void subscriber_destroy(void *arg)
{
	struct subscriber *subscriber = arg;

	list_unlink(&subscriber->le);
	fsm_stop(&subscriber->fsm);
	mem_deref(subscriber->request);
	mem_deref(subscriber->setup.event);
	mem_deref(subscriber->setup.content);
	dialog_clear(&subscriber->dialog);
}

int subscriber_start(struct subscriber **result, const struct dialog_plan *plan,
		     const struct subscriber_setup *setup)
{
	struct subscriber *subscriber = mem_zalloc(sizeof(*subscriber), subscriber_destroy);

	if (!subscriber)
		return ENOMEM;
	list_append(&subscribers, &subscriber->le, subscriber);
	subscriber->setup = *setup;
	subscriber->granted = setup->expires;
	mem_ref(setup->event);
	mem_ref(setup->content);
	fsm_start(&subscriber->fsm, states, ASKING, subscriber);
	int err = dialog_start(&subscriber->dialog, plan);
	if (!err)
		err = dialog_listen(&subscriber->dialog, on_request, subscriber);
	if (!err)
		err = subscribe(subscriber);
	*result = err ? mem_deref(subscriber) : subscriber;
	return err;
}

void subscriber_end(struct subscriber *subscriber)
{
	subscriber->setup.on_notify = NULL;
	subscriber->setup.on_end = NULL;
	if (subscriber->fsm.state == ACTIVE)
		unsubscribe(subscriber);
}

void subscribers_drop_all(void)
{
	list_flush(&subscribers);
}
