#include "sip/notifier.h"

#include "base/syntax.h"
#include "base/text.h"
#include "sip/header.h"
#include "sip/incoming.h"
#include "sip/reply.h"
#include "sip/transport.h"

enum {
	FAILURES_MAX = 5,
	PAUSE_MAX_S = 30,
	ANSWERS_MAX = 8,
};

struct notifier {
	struct le le;
	struct dialog dialog;
	struct incoming *subscribe; /* until it is answered */
	char *event;
	uint32_t expires;
	struct tmr expiry;
	struct mbuf *state;
	char *request_id;		      /* that `state` echoes */
	const struct notifier_source *source; /* may be NULL */
	bool is_due;
	bool is_due_in_full;
	struct mbuf
		*answers[ANSWERS_MAX]; /* earlier states that are still owed, the oldest first */
	const char *end_reason;	       /* once the next NOTIFY is the last */
	struct delivery *notify;
	struct tmr pause; /* after a failure that may pass */
	unsigned failures;
	void (*on_end)(void *arg); /* NULL once the owner has let go */
	void *arg;
};

static struct list notifiers;

static void notifier_destroy(void *arg)
{
	struct notifier *notifier = arg;

	list_unlink(&notifier->le);
	tmr_cancel(&notifier->pause);
	tmr_cancel(&notifier->expiry);
	mem_deref(notifier->notify);
	mem_deref(notifier->subscribe);
	mem_deref(notifier->state);
	mem_deref(notifier->request_id);
	for (size_t i = 0; i < ANSWERS_MAX; i++)
		mem_deref(notifier->answers[i]);
	mem_deref(notifier->event);
	dialog_clear(&notifier->dialog);
}

static void finish(void *arg)
{
	struct notifier *notifier = arg;

	if (notifier->on_end)
		notifier->on_end(notifier->arg);
	mem_deref(notifier);
}

static int print_state(struct re_printf *pf, const struct notifier *notifier)
{
	if (notifier->end_reason)
		return re_hprintf(pf, "terminated;reason=%s", notifier->end_reason);
	return re_hprintf(pf, "active;expires=%u",
			  expires_granted((tmr_get_expire(&notifier->expiry) + 999) / 1000));
}

static sip_resp_h on_notify_response;

/* The caller gets the reference. NULL if none is owed. */
static struct mbuf *take_oldest_answer(struct notifier *notifier)
{
	struct mbuf *oldest = notifier->answers[0];

	for (size_t i = 1; i < ANSWERS_MAX; i++)
		notifier->answers[i - 1] = notifier->answers[i];
	notifier->answers[ANSWERS_MAX - 1] = NULL;
	return oldest;
}

static void keep_as_answer(struct notifier *notifier)
{
	size_t free_place = 0;

	if (notifier->answers[ANSWERS_MAX - 1])
		mem_deref(take_oldest_answer(notifier));
	while (notifier->answers[free_place])
		free_place++;
	notifier->answers[free_place] = mem_ref(notifier->state);
}

static void send_due(void *arg)
{
	struct notifier *notifier = arg;

	if (notifier->notify || !notifier->is_due || tmr_isrunning(&notifier->pause))
		return;

	struct mbuf *answer = notifier->end_reason ? NULL : take_oldest_answer(notifier);

	if (notifier->source) {
		mem_deref(notifier->state);
		notifier->state =
			notifier->source->describe(notifier->is_due_in_full, notifier->arg);
		notifier->is_due_in_full = false;
	}
	notifier->is_due = answer != NULL;
	int err = dialog_send(&notifier->dialog, &notifier->notify, "NOTIFY", on_notify_response,
			      notifier, "%HEvent: %s\r\nSubscription-State: %H\r\n%H",
			      dialog_print_contact, &notifier->dialog, notifier->event, print_state,
			      notifier, print_content, answer ? answer : notifier->state);
	mem_deref(answer);
	/* By a timer, so that the end does not reach the owner from inside its own call. */
	if (err || notifier->end_reason)
		tmr_start(&notifier->expiry, 0, finish, notifier);
}

static void on_notify_response(int err, const struct sip_msg *response, void *arg)
{
	struct notifier *notifier = arg;

	if (!err && is_passing_failure(response) && ++notifier->failures < FAILURES_MAX) {
		uint32_t seconds = MIN(header_retry_after(response), (uint32_t)PAUSE_MAX_S);

		notifier->is_due = notifier->is_due_in_full = true;
		tmr_start(&notifier->pause, MAX(seconds, notifier->failures) * 1000ULL, send_due,
			  notifier);
	} else if (err || response->scode >= 300) {
		finish(notifier);
	} else if (response->scode >= 200) {
		notifier->failures = 0;
		send_due(notifier);
	}
}

static void terminate(struct notifier *notifier, const char *reason)
{
	if (notifier->end_reason)
		return;
	tmr_cancel(&notifier->expiry);
	notifier->end_reason = reason;
	notifier->is_due = true;
	send_due(notifier);
}

static void expire(void *arg)
{
	terminate(arg, "timeout");
}

/* RFC 6665 4.2.1.2: each SUBSCRIBE that is accepted brings a NOTIFY. */
static void renew(struct notifier *notifier, bool waits_for_source)
{
	notifier->is_due_in_full = true;
	if (!notifier->expires) {
		expire(notifier);
		return;
	}
	tmr_start(&notifier->expiry, notifier->expires * 1000ULL, expire, notifier);
	notifier->is_due = !waits_for_source;
	send_due(notifier);
}

static int read_expires(struct notifier *notifier, const struct sip_msg *subscribe)
{
	uint32_t expires = DEFAULT_EXPIRES;

	if (header_seconds(subscribe, "Expires", &expires) == EBADMSG)
		return EBADMSG;
	notifier->expires = expires_kept(expires);
	return 0;
}

static int print_grant(struct re_printf *pf, const struct notifier *notifier)
{
	return re_hprintf(pf, "%HExpires: %u\r\n" NO_BODY, dialog_print_contact, &notifier->dialog,
			  expires_granted(notifier->expires));
}

static void take_refresh(struct notifier *notifier, const struct sip_msg *request)
{
	uint16_t refusal = notifier->source && notifier->expires
				   ? notifier->source->on_refresh(request, notifier->arg)
				   : 0;

	if (refusal) {
		reply(request, refusal, NULL, NO_BODY);
		return;
	}
	dialog_refresh_target(&notifier->dialog, request);
	reply(request, 200, NULL, "%H", print_grant, notifier);
	renew(notifier, notifier->source != NULL);
}

static void on_request(const struct sip_msg *request, void *arg)
{
	struct notifier *notifier = arg;

	if (method_is(request, "ACK"))
		return;
	if (!method_is(request, "SUBSCRIBE")) {
		reply(request, 405, NULL, "Allow: SUBSCRIBE\r\n" NO_BODY);
	} else if (notifier->end_reason || notifier->subscribe) {
		reply(request, 481, NULL, NO_BODY);
	} else if (!header_names_event(request, notifier->event)) {
		reply(request, 403, "Dialog Sharing Not Supported", NO_BODY);
	} else if (read_expires(notifier, request)) {
		reply(request, 400, "Bad Expires", NO_BODY);
	} else {
		take_refresh(notifier, request);
	}
}

int notifier_receive(struct notifier **result, const struct sip_msg *subscribe, const char *owner,
		     void (*on_end)(void *arg), void *arg)
{
	struct notifier *notifier = mem_zalloc(sizeof(*notifier), notifier_destroy);
	struct pl event = header_get(subscribe, "Event");
	int err = notifier ? dialog_accept(&notifier->dialog, subscribe) : ENOMEM;

	if (!err)
		err = syntax_is_header_value(event) ? read_expires(notifier, subscribe) : EBADMSG;
	if (!err)
		err = text_store(&notifier->event, event);
	if (!err && owner)
		err = text_store(&notifier->dialog.owner, text_of(owner));
	if (!err)
		err = dialog_listen(&notifier->dialog, on_request, notifier);
	if (!err)
		err = incoming_alloc(&notifier->subscribe, subscribe, NULL, NULL);
	if (err) {
		reply(subscribe, err == EBADMSG ? 400 : 500,
		      err == EBADMSG ? "Bad Contact, Record-Route, Event or Expires" : NULL,
		      NO_BODY);
		mem_deref(notifier);
		return err;
	}
	notifier->on_end = on_end;
	notifier->arg = arg;
	list_append(&notifiers, &notifier->le, notifier);
	*result = notifier;
	return 0;
}

static int accept_subscribe(struct notifier *notifier)
{
	struct mbuf *grant = mbuf_alloc(256);
	int err = grant ? mbuf_printf(grant, "%H", print_grant, notifier) : ENOMEM;

	if (!err)
		err = incoming_accept(notifier->subscribe, grant);
	mem_deref(grant);
	if (err)
		return err;
	notifier->subscribe = mem_deref(notifier->subscribe);
	renew(notifier, false);
	return 0;
}

int notifier_notify(struct notifier *notifier, struct mbuf *content, char *request_id)
{
	if (notifier->is_due && notifier->request_id &&
	    str_cmp(notifier->request_id, request_id) != 0)
		keep_as_answer(notifier);
	SHARE(notifier->state, content);
	SHARE(notifier->request_id, request_id);
	if (notifier->subscribe)
		return accept_subscribe(notifier);
	notifier->is_due |= !notifier->end_reason;
	send_due(notifier);
	return 0;
}

int notifier_poke(struct notifier *notifier, const struct notifier_source *source)
{
	notifier->source = source;
	return notifier_notify(notifier, NULL, NULL);
}

void notifier_end(struct notifier *notifier, uint16_t status, const char *reason,
		  const struct mbuf *content)
{
	notifier->on_end = NULL;
	notifier->source = NULL;
	if (notifier->subscribe) {
		incoming_refuse(notifier->subscribe, status, reason, content);
		mem_deref(notifier);
	} else if (!notifier->end_reason) {
		/* RFC 6665 4.1.3: only "deactivated" asks for a new subscription at once. */
		notifier->state = mem_deref(notifier->state);
		terminate(notifier, status >= 500   ? "deactivated"
				    : status == 403 ? "rejected"
						    : "noresource");
	}
}

void notifiers_drop_all(void)
{
	list_flush(&notifiers);
}
