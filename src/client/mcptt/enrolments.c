#include "client/mcptt/enrolments.h"

#include "base/errors.h"
#include "base/text.h"
#include "client/mcptt/account.h"
#include "client/mcptt/content.h"
#include "client/mcptt/events.h"
#include "client/mcptt/options.h"
#include "sip/request.h"
#include "sip/subscriber.h"

enum {
	RESUBSCRIBE_MS = 5000
};

static const struct wording {
	const char *detail;
	const char *request_type;
	enum event on_gain;
	enum event on_loss;
	const char *gained;
	const char *lost;
	const char *refused;
	const char *why_refused;
	const char *not_held;
	const char *failed;
} wordings[PRESENCE_KINDS] = {
	[ABOUT_ALIASES] = {"alias", "functional-alias-status-determination", EVENT_ACTIVATED,
			   EVENT_DEACTIVATED, "You are now %s.", "You are no longer %s.",
			   "You cannot be %s: %s.", "others hold it, or its server refuses",
			   "you have not activated %s", "Cannot change your aliases"},
	[ABOUT_GROUPS] = {"group", NULL, EVENT_AFFILIATED, EVENT_DEAFFILIATED,
			  "You are affiliated to %s.", "You are no longer affiliated to %s.",
			  "You cannot affiliate to %s: %s.",
			  "you are not a member, or have as many groups as you may",
			  "you are not affiliated to %s", "Cannot change your groups"},
};

static struct set {
	enum presence_kind kind;
	struct uri_list *granted; /* in the order of their granting */
	struct subscriber *subscriber;
	struct presence *status; /* the latest from this subscription */
	struct tmr resubscription;

	/* The change that is under way. */
	bool is_changing;
	char *subject;
	bool wanted;
	bool take_over;
	char request_id[17];
	struct request *request;
} sets[PRESENCE_KINDS] = {{ABOUT_ALIASES}, {ABOUT_GROUPS}};

static void fail(struct set *set, const struct sip_msg *response)
{
	set->is_changing = false;
	event_report_refusal(EVENT_REFUSED, wordings[set->kind].failed, response);
}

static void on_published(const struct sip_msg *response, void *arg)
{
	struct set *set = arg;

	if (set->is_changing && (!response || response->scode >= 300))
		fail(set, response);
}

/* PRESENCE_WANTED if the latest status does not list it. */
static enum presence_status status_of(const struct set *set, const char *subject)
{
	for (size_t i = 0; i < set->status->count; i++) {
		const struct presence_entry *entry = &set->status->entries[i];

		if (str_cmp(entry->tuple, options.client_id) == 0 &&
		    str_cmp(entry->subject, subject) == 0)
			return entry->status;
	}
	return PRESENCE_WANTED;
}

/* Each PUBLISH lists all that the client wants. */
static int list_wanted(struct presence *wanted, const struct set *set)
{
	int err = 0;

	for (size_t i = 0; set->subject && i < set->status->count; i++) {
		const struct presence_entry *entry = &set->status->entries[i];

		if ((entry->status == PRESENCE_ACTIVATED || entry->status == PRESENCE_ACTIVATING) &&
		    str_cmp(entry->tuple, options.client_id) == 0 &&
		    str_cmp(entry->subject, set->subject) != 0)
			error_keep(&err, presence_add(wanted, options.client_id, entry->subject,
						      PRESENCE_WANTED, 0));
	}
	if (set->wanted)
		error_keep(&err, presence_add(wanted, options.client_id, set->subject,
					      PRESENCE_WANTED, 0));
	wanted->take_over = set->take_over;
	return FIRST_ERROR(err, str_dup(&wanted->request_id, set->request_id));
}

static int publish(struct set *set)
{
	struct dialog_plan plan = account_plan();
	struct content content = {0};
	struct mbuf *text = NULL;
	int err = presence_alloc(&content.presence, set->kind, options.user, options.client_id);

	if (!err)
		err = FIRST_ERROR(list_wanted(content.presence, set),
				  content_set(&content, INFO_REQUEST_URI, options.user));
	if (!err)
		text = content_of_request(&content,
					  content.presence->count
						  ? "Event: presence\r\nExpires: 4294967295\r\n"
						  : "Event: presence\r\nExpires: 0\r\n");
	set->request = mem_deref(set->request);
	err = text ? request_send(&set->request, &plan, "PUBLISH", text, on_published, set)
		   : ENOMEM;
	mem_deref(text);
	content_clear(&content);
	return err;
}

static void report_gain(const struct set *set, const char *subject)
{
	const struct wording *words = &wordings[set->kind];

	event_report(words->on_gain, DETAILS({words->detail, subject}), words->gained, subject);
}

/* What the first status shows is no news, and must not pass for the outcome of a change. */
static void take_changes(struct set *set, bool is_first)
{
	const struct wording *words = &wordings[set->kind];
	struct uri_list *before = set->granted;

	set->granted = NULL;
	for (size_t i = 0; i < uri_list_length(before); i++) {
		const char *subject = before->uris[i];
		enum presence_status status = status_of(set, subject);

		if (status == PRESENCE_ACTIVATED || status == PRESENCE_ACTIVATING)
			uri_list_add(&set->granted, text_of(subject));
		else
			event_report(words->on_loss, DETAILS({words->detail, subject}), words->lost,
				     subject);
	}
	for (size_t i = 0; i < set->status->count; i++) {
		const char *subject = set->status->entries[i].subject;
		bool is_outcome = set->wanted && str_cmp(subject, set->subject) == 0;

		if (status_of(set, subject) != PRESENCE_ACTIVATED ||
		    uri_list_has(set->granted, subject))
			continue;
		uri_list_add(&set->granted, text_of(subject));
		set->is_changing &= !is_outcome;
		if (is_outcome || !is_first)
			report_gain(set, subject);
	}
	mem_deref(before);
}

/* An owner's refusal shows only in the NOTIFY that echoes our request's ID. */
static void take_outcome(struct set *set)
{
	const struct wording *words = &wordings[set->kind];
	enum presence_status outcome = status_of(set, set->subject);

	if (!set->is_changing || str_cmp(set->status->request_id, set->request_id) != 0 ||
	    (set->wanted && outcome == PRESENCE_ACTIVATING))
		return;

	set->is_changing = false;
	if (set->wanted && outcome == PRESENCE_ACTIVATED)
		report_gain(set, set->subject);
	else if (set->wanted)
		event_report(EVENT_REFUSED,
			     DETAILS({"status", .number = 403}, {"warning", .number = 0}),
			     words->refused, set->subject,
			     outcome == PRESENCE_TAKE_OVER_POSSIBLE
				     ? "someone else is; add the word take-over to displace them"
				     : words->why_refused);
}

static bool holds(const struct set *set, const char *subject)
{
	return subject ? uri_list_has(set->granted, subject) : set->granted != NULL;
}

static void send_first_change(struct set *set)
{
	if (set->wanted || holds(set, set->subject)) {
		if (publish(set))
			fail(set, NULL);
		return;
	}
	set->is_changing = false;
	event_report(EVENT_REFUSED, DETAILS({"status", .number = 404}, {"warning", .number = 0}),
		     "There is nothing to give up.");
}

static void on_notify(const struct sip_msg *notify, void *arg)
{
	struct content content = content_read(notify);
	struct set *set = arg;
	bool is_first = !set->status;

	if (content.presence) {
		SHARE(set->status, content.presence);
		take_changes(set, is_first);
		take_outcome(set);
		if (is_first && set->is_changing)
			send_first_change(set);
	}
	content_clear(&content);
}

static int subscribe(struct set *set);

static void resubscribe(void *arg)
{
	struct set *set = arg;

	if (subscribe(set))
		tmr_start(&set->resubscription, RESUBSCRIBE_MS, resubscribe, set);
}

static void on_subscription_end(const struct sip_msg *refusal, void *arg)
{
	struct set *set = arg;

	set->subscriber = NULL;
	set->status = mem_deref(set->status);
	if (set->granted)
		tmr_start(&set->resubscription, RESUBSCRIBE_MS, resubscribe, set);
	if (set->is_changing)
		fail(set, refusal);
}

static int subscribe(struct set *set)
{
	struct dialog_plan plan = account_plan();
	struct subscriber_setup setup = {.expires = UINT32_MAX,
					 .on_notify = on_notify,
					 .on_end = on_subscription_end,
					 .arg = set};
	struct content content = {0};
	int err = FIRST_ERROR(
		content_set(&content, INFO_REQUEST_URI, options.user),
		content_set(&content, INFO_REQUEST_TYPE, wordings[set->kind].request_type),
		str_dup(&setup.event, "presence"));

	tmr_cancel(&set->resubscription);
	setup.content =
		err ? NULL : content_of_request(&content, "Accept: application/pidf+xml\r\n");
	err = setup.content ? subscriber_start(&set->subscriber, &plan, &setup) : ENOMEM;
	mem_deref(setup.content);
	mem_deref(setup.event);
	content_clear(&content);
	return err;
}

/* The subscription comes first, since the outcome arrives by it. */
static int change(struct set *set, const char *subject, bool wanted, bool take_over,
		  struct problem *problem)
{
	if (set->is_changing)
		return problem_set(problem, EBUSY, "the last change is still under way");
	set->subject = mem_deref(set->subject);
	set->wanted = wanted;
	set->take_over = take_over;
	re_snprintf(set->request_id, sizeof(set->request_id), "%016llx", rand_u64());

	int err = subject ? str_dup(&set->subject, subject) : 0;

	if (!err)
		err = set->status ? publish(set) : set->subscriber ? 0 : subscribe(set);
	set->is_changing = !err;
	return err ? problem_set(problem, err, "cannot send: %m", err) : 0;
}

int enrolments_add(enum presence_kind kind, const char *subject, bool take_over,
		   struct problem *problem)
{
	return change(&sets[kind], subject, true, take_over, problem);
}

/*
 * The server affiliates a user by itself too, so only its status can tell that there is no group.
 */
int enrolments_remove(enum presence_kind kind, const char *subject, struct problem *problem)
{
	struct set *set = &sets[kind];

	if ((set->status || kind == ABOUT_ALIASES) && !holds(set, subject))
		return problem_set(problem, ENOENT, wordings[kind].not_held,
				   subject		   ? subject
				   : kind == ABOUT_ALIASES ? "any alias"
							   : "any group");
	return change(set, subject, false, false, problem);
}

const char *enrolments_current_alias(void)
{
	const struct uri_list *active = sets[ABOUT_ALIASES].granted;

	return active && active->count ? active->uris[active->count - 1] : NULL;
}

bool enrolments_has_group(const char *group)
{
	return uri_list_has(sets[ABOUT_GROUPS].granted, group);
}

void enrolments_close(void)
{
	for (struct set *set = sets; set < sets + PRESENCE_KINDS; set++) {
		if (set->subscriber)
			subscriber_end(set->subscriber);
		tmr_cancel(&set->resubscription);
		mem_deref(set->request);
		mem_deref(set->granted);
		mem_deref(set->status);
		mem_deref(set->subject);
		*set = (struct set){set->kind};
	}
}
