#include "client/aliases.h"

#include "base/text.h"
#include "client/account.h"
#include "client/content.h"
#include "client/events.h"
#include "client/options.h"
#include "sip/request.h"
#include "sip/subscriber.h"

enum {
	RESUBSCRIBE_MS = 5000
};

static struct {
	struct uri_list *active; /* in the order of their activation */
	struct subscriber *subscriber;
	bool has_status; /* from this subscription */
	struct tmr resubscription;

	/* The change that is under way. */
	bool is_changing;
	char *alias;
	bool wanted;
	bool take_over;
	char request_id[17];
	struct request *request;
} aliases;

static void fail(const struct sip_msg *response)
{
	aliases.is_changing = false;
	report_refusal(EVENT_REFUSED, "Cannot change your aliases", response);
}

static void on_published(const struct sip_msg *response, void *unused)
{
	(void)unused;
	if (aliases.is_changing && (!response || response->scode >= 300))
		fail(response);
}

/* Each PUBLISH lists all that the client wants. */
static int list_wanted(struct presence *wanted)
{
	int err = 0;

	for (size_t i = 0; aliases.alias && i < uri_list_length(aliases.active); i++) {
		if (str_cmp(aliases.active->uris[i], aliases.alias) != 0)
			err |= presence_add(wanted, options.client_id, aliases.active->uris[i],
					    PRESENCE_WANTED, 0);
	}
	if (aliases.wanted)
		err |= presence_add(wanted, options.client_id, aliases.alias, PRESENCE_WANTED, 0);
	wanted->take_over = aliases.take_over;
	return err | str_dup(&wanted->request_id, aliases.request_id);
}

static int publish(void)
{
	struct dialog_plan plan = account_plan();
	struct content content = {0};
	struct mbuf *text = NULL;
	int err = presence_alloc(&content.presence, ABOUT_ALIASES, options.user, options.client_id);

	if (!err)
		err = list_wanted(content.presence) |
		      content_set(&content, INFO_REQUEST_URI, options.user);
	if (!err)
		text = content_of_request(&content,
					  content.presence->count
						  ? "Event: presence\r\nExpires: 4294967295\r\n"
						  : "Event: presence\r\nExpires: 0\r\n");
	aliases.request = mem_deref(aliases.request);
	err = text ? request_send(&aliases.request, &plan, "PUBLISH", text, on_published, NULL)
		   : ENOMEM;
	mem_deref(text);
	content_clear(&content);
	return err;
}

/* PRESENCE_WANTED if the document does not list it. */
static enum presence_status status_of(const struct presence *status, const char *alias)
{
	for (size_t i = 0; i < status->count; i++) {
		const struct presence_entry *entry = &status->entries[i];

		if (str_cmp(entry->tuple, options.client_id) == 0 &&
		    str_cmp(entry->subject, alias) == 0)
			return entry->status;
	}
	return PRESENCE_WANTED;
}

static void report_activated(const char *alias)
{
	report(EVENT_ACTIVATED, DETAILS({"alias", alias}), "You are now %s.", alias);
}

static void take_changes(const struct presence *status)
{
	struct uri_list *before = aliases.active;

	aliases.active = NULL;
	for (size_t i = 0; i < uri_list_length(before); i++) {
		const char *alias = before->uris[i];

		if (status_of(status, alias) == PRESENCE_ACTIVATED)
			uri_list_add(&aliases.active, text_of(alias));
		else
			report(EVENT_DEACTIVATED, DETAILS({"alias", alias}),
			       "You are no longer %s.", alias);
	}
	for (size_t i = 0; i < status->count; i++) {
		const char *alias = status->entries[i].subject;

		if (status_of(status, alias) != PRESENCE_ACTIVATED ||
		    uri_list_has(aliases.active, alias))
			continue;
		uri_list_add(&aliases.active, text_of(alias));
		aliases.is_changing &= str_cmp(alias, aliases.alias) != 0;
		report_activated(alias);
	}
	mem_deref(before);
}

/* An owner's refusal shows only in the NOTIFY that echoes our request's ID. */
static void take_outcome(const struct presence *status)
{
	enum presence_status outcome = status_of(status, aliases.alias);

	if (!aliases.is_changing || str_cmp(status->request_id, aliases.request_id) != 0 ||
	    (aliases.wanted && outcome == PRESENCE_ACTIVATING))
		return;
	aliases.is_changing = false;
	if (aliases.wanted && outcome == PRESENCE_ACTIVATED)
		report_activated(aliases.alias);
	else if (aliases.wanted)
		report(EVENT_REFUSED, DETAILS({"status", .number = 403}, {"warning", .number = 0}),
		       "You cannot be %s: %s.", aliases.alias,
		       outcome == PRESENCE_TAKE_OVER_POSSIBLE
			       ? "someone else is; add the word take-over to displace them"
			       : "others hold it, or its server refuses");
}

static void on_notify(const struct sip_msg *notify, void *unused)
{
	struct content content = content_read(notify);
	bool is_first = !aliases.has_status;

	(void)unused;
	aliases.has_status = true;
	if (content.presence) {
		take_changes(content.presence);
		take_outcome(content.presence);
	}
	if (is_first && aliases.is_changing && publish())
		fail(NULL);
	content_clear(&content);
}

static int subscribe(void);

static void resubscribe(void *unused)
{
	if (subscribe())
		tmr_start(&aliases.resubscription, RESUBSCRIBE_MS, resubscribe, unused);
}

static void on_subscription_end(const struct sip_msg *refusal, void *unused)
{
	aliases.subscriber = NULL;
	aliases.has_status = false;
	if (aliases.active)
		tmr_start(&aliases.resubscription, RESUBSCRIBE_MS, resubscribe, unused);
	if (aliases.is_changing)
		fail(refusal);
}

static int subscribe(void)
{
	struct dialog_plan plan = account_plan();
	struct subscriber_setup setup = {
		.expires = UINT32_MAX, .on_notify = on_notify, .on_end = on_subscription_end};
	struct content content = {0};
	int err =
		content_set(&content, INFO_REQUEST_URI, options.user) |
		content_set(&content, INFO_REQUEST_TYPE, "functional-alias-status-determination") |
		str_dup(&setup.event, "presence");

	tmr_cancel(&aliases.resubscription);
	setup.content =
		err ? NULL : content_of_request(&content, "Accept: application/pidf+xml\r\n");
	err = setup.content ? subscriber_start(&aliases.subscriber, &plan, &setup) : ENOMEM;
	mem_deref(setup.content);
	mem_deref(setup.event);
	content_clear(&content);
	return err;
}

/* The subscription comes first, since the outcome arrives by it. */
static int change(const char *alias, bool wanted, bool take_over, struct problem *problem)
{
	if (aliases.is_changing)
		return problem_set(problem, EBUSY, "the last change is still under way");
	aliases.alias = mem_deref(aliases.alias);
	aliases.wanted = wanted;
	aliases.take_over = take_over;
	re_snprintf(aliases.request_id, sizeof(aliases.request_id), "%016llx", rand_u64());
	int err = alias ? str_dup(&aliases.alias, alias) : 0;
	if (!err)
		err = aliases.has_status ? publish() : aliases.subscriber ? 0 : subscribe();
	aliases.is_changing = !err;
	return err ? problem_set(problem, err, "cannot send: %m", err) : 0;
}

int aliases_activate(const char *alias, bool take_over, struct problem *problem)
{
	return change(alias, true, take_over, problem);
}

int aliases_deactivate(const char *alias, struct problem *problem)
{
	if (alias ? !uri_list_has(aliases.active, alias) : !aliases.active)
		return problem_set(problem, ENOENT, "you have not activated %s",
				   alias ? alias : "any alias");
	return change(alias, false, false, problem);
}

const char *aliases_current(void)
{
	return aliases.active && aliases.active->count
		       ? aliases.active->uris[aliases.active->count - 1]
		       : NULL;
}

void aliases_close(void)
{
	if (aliases.subscriber)
		subscriber_end(aliases.subscriber);
	aliases.subscriber = NULL;
	tmr_cancel(&aliases.resubscription);
	aliases.request = mem_deref(aliases.request);
	aliases.active = mem_deref(aliases.active);
	aliases.alias = mem_deref(aliases.alias);
}
