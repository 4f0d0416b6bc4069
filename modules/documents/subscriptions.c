/*
 * Subscriptions to xcap-diff (RFC 5875). After an edit, the worker makes each one's documents
 * again, and only those whose tags differ are told.
 */
#include <string.h>

#include "base/limits.h"
#include "base/log.h"
#include "base/metric.h"
#include "base/text.h"
#include "call/message_sip.h"
#include "call/services.h"
#include "documents.h"
#include "sip/notifier.h"
#include "store/store.h"
#include "store/users.h"
#include "web/addresses.h"

enum {
	BUCKETS = 1024,
	OF_ONE_USER_MAX = 32, /* the oldest gives way */
	CHECKS_MAX = 16,      /* at the worker, so that a GET waits behind no more */
	LOOK_MS = 250,
};

struct subscription {
	struct le le;
	struct le in_due;
	struct notifier *notifier; /* NULL once it has ended */
	char *identity;		   /* the subscriber's in SIP */
	char *service;		   /* that it has subscribed to */
	struct asker asker;
	int64_t password_mark;
	struct selectors *wanted;
	struct mbuf *current; /* these two are listings, and NULL at first */
	struct mbuf *told;
	bool is_owed; /* a NOTIFY, even if nothing has changed */
};

struct check {
	struct inquiry inquiry;
	struct subscription *subscription;
	struct selectors *wanted;
	struct mbuf *listing;
	int err;
};

static struct list by_user[BUCKETS];
static uint64_t subscription_total;
static struct list due;
static size_t checks_under_way;
static struct tmr look;
static struct {
	int64_t version;
	struct site_facts site;
} seen;

static void subscription_destroy(void *arg)
{
	struct subscription *subscription = arg;

	mem_deref(subscription->identity);
	mem_deref(subscription->service);
	mem_deref(subscription->asker.user);
	mem_deref(subscription->wanted);
	mem_deref(subscription->current);
	mem_deref(subscription->told);
}

static void let_go(void *arg)
{
	struct subscription *subscription = arg;

	subscription_total--;
	subscription->notifier = NULL;
	list_unlink(&subscription->le);
	list_unlink(&subscription->in_due);
	mem_deref(subscription);
}

static void end(struct subscription *subscription, uint16_t status)
{
	notifier_end(subscription->notifier, status, NULL, NULL);
	let_go(subscription);
}

static struct mbuf *describe(bool in_full, void *arg)
{
	struct subscription *subscription = arg;
	struct mbuf *content = mbuf_alloc(1024);
	struct mbuf text = {0};
	char root[SITE_URL_SIZE];

	re_snprintf(root, sizeof(root), "%s" XCAP_PATH, web_service->url);
	if (!content ||
	    differences_write(&text, root, subscription->told, subscription->current, in_full) ||
	    mbuf_printf(content,
			"P-Asserted-Identity: <%s>\r\nContent-Type: " DIFFERENCES_TYPE
			"\r\nContent-Length: %zu\r\n\r\n%b",
			subscription->service, text.end, text.buf, text.end))
		content = mem_deref(content);
	else
		SHARE(subscription->told, subscription->current);
	mbuf_reset(&text);
	return content;
}

static void check_some(void);
static tmr_h look_for_edits;

static void owe_notify(struct subscription *subscription)
{
	subscription->is_owed = true;
	list_unlink(&subscription->in_due);
	list_prepend(&due, &subscription->in_due, subscription);
	tmr_start(&look, 0, look_for_edits, NULL);
}

/* Its token is not asked for again, since some clients never present a new one. */
static uint16_t on_refresh(const struct sip_msg *request, void *arg)
{
	struct subscription *subscription = arg;
	struct subscribe read;
	uint16_t refusal = subscribers_read(&read, request, subscription->identity);

	if (!refusal && read.wanted && !selectors_equal(read.wanted, subscription->wanted)) {
		SHARE(subscription->wanted, read.wanted);
		/* What it no longer asks for has not been removed. */
		subscription->told = mem_deref(subscription->told);
	}
	if (!refusal)
		owe_notify(subscription);
	subscribers_clear(&read);
	return refusal;
}

static bool is_same_listing(const struct mbuf *one, const struct mbuf *other)
{
	return one && one->end == other->end && memcmp(one->buf, other->buf, one->end) == 0;
}

/* One that may no longer read anything learns that as removals, and stays for a change of mind. */
static void take_listing(struct subscription *subscription, struct mbuf *listing, int err)
{
	static const struct notifier_source source = {on_refresh, describe};
	bool is_news = subscription->is_owed || !is_same_listing(subscription->current, listing);

	if (err && (err != EACCES || !subscription->current)) {
		log_sparingly(LOG_INFO, "refused method=SUBSCRIBE from=%s status=%u cause=%s",
			      subscription->identity, err == EACCES ? 403 : 500,
			      err == EACCES ? "not-its-documents" : "store-failed");
		end(subscription, err == EACCES ? 403 : 500);
		return;
	}
	SHARE(subscription->current, listing);
	subscription->is_owed = false;
	if (is_news && notifier_poke(subscription->notifier, &source))
		end(subscription, 500);
}

static void run_check(void *arg)
{
	struct check *check = arg;

	check->err = library_list(check->listing, &check->inquiry, check->wanted);
	mbuf_trim(check->listing);
}

static void check_destroy(void *arg)
{
	struct check *check = arg;

	library_release(&check->inquiry);
	mem_deref(check->subscription);
	mem_deref(check->wanted);
	mem_deref(check->listing);
}

static void on_checked(void *arg)
{
	struct check *check = arg;
	struct subscription *subscription = check->subscription;

	checks_under_way--;
	if (subscription->notifier && subscription->wanted == check->wanted)
		take_listing(subscription, check->listing, check->err);
	mem_deref(check);
	check_some();
}

static int begin_check(struct subscription *subscription)
{
	struct check *check = mem_zalloc(sizeof(*check), check_destroy);

	if (!check || !(check->listing = mbuf_alloc(512))) {
		mem_deref(check);
		return ENOMEM;
	}
	check->inquiry.work = (struct work){run_check, on_checked, check};
	check->subscription = mem_ref(subscription);
	check->wanted = mem_ref(subscription->wanted);

	int err = library_submit(&check->inquiry, &subscription->asker);

	checks_under_way += !err;
	if (err)
		mem_deref(check);
	return err;
}

static bool has_lost_standing(const struct subscription *subscription)
{
	const char *id = subscription->asker.user;
	struct user *user = NULL;
	int64_t mark;
	bool has_lost =
		id && (store_user_by_id(&user, id) == ENOENT || (user && user->is_blocked) ||
		       (subscription->password_mark && !store_password_mark(&mark, id) &&
			mark != subscription->password_mark));

	mem_deref(user);
	return has_lost;
}

/* If the worker has no room, the next look tries again. */
static void check_some(void)
{
	for (size_t count = 0; due.head && checks_under_way < CHECKS_MAX && count < CHECKS_MAX;
	     count++) {
		struct subscription *subscription = due.head->data;

		if (has_lost_standing(subscription))
			end(subscription, 403);
		else if (begin_check(subscription))
			return;
		else
			list_unlink(&subscription->in_due);
	}
}

static void make_all_due(void)
{
	for (size_t i = 0; i < BUCKETS; i++) {
		for (const struct le *le = by_user[i].head; le; le = le->next) {
			struct subscription *subscription = le->data;

			if (!subscription->in_due.list)
				list_append(&due, &subscription->in_due, subscription);
		}
	}
}

static void look_for_edits(void *unused)
{
	struct site_facts site;
	int64_t version = seen.version;

	documents_describe_site(&site);
	store_profiles_version(&version);
	if (version != seen.version || !site_facts_equal(&site, &seen.site))
		make_all_due();
	seen.version = version;
	memcpy(&seen.site, &site, sizeof(site));
	check_some();
	if (subscription_total)
		tmr_start(&look, due.head && !checks_under_way ? 1 : LOOK_MS, look_for_edits,
			  unused);
}

static struct list *bucket_of(const struct subscription *subscription)
{
	return &by_user[hash_joaat_str(subscription->asker.user ? subscription->asker.user : "") %
			BUCKETS];
}

static void make_room_for(const struct subscription *newcomer)
{
	struct subscription *oldest = NULL;
	size_t count = 0;

	for (const struct le *le = newcomer->asker.user ? bucket_of(newcomer)->tail : NULL; le;
	     le = le->prev) {
		if (str_cmp(((const struct subscription *)le->data)->asker.user,
			    newcomer->asker.user) == 0) {
			oldest = le->data;
			count++;
		}
	}
	if (count >= OF_ONE_USER_MAX)
		end(oldest, 480);
}

/* Returns 0, or the status that refuses it. */
static uint16_t admit(struct subscription *subscription, struct subscribe *read,
		      const struct sip_msg *request, const char *identity)
{
	uint16_t refusal = subscribers_read(read, request, identity);

	if (refusal ||
	    (refusal = subscribers_identify(&subscription->asker, read, request, identity)))
		return refusal;
	if (!read->wanted) {
		read->fault = "No Resource List";
		return 400;
	}
	subscription->wanted = mem_ref(read->wanted);
	if (subscription_total >= limits.max_subscriptions) {
		read->fault = "Too Many Subscriptions";
		return 500;
	}
	if (identity_read(&subscription->service, request->ruri))
		subscription->service = mem_ref(settings->identities[SERVICE_ORIGINATING]);
	return text_store(&subscription->identity, text_of(identity)) ||
			       (subscription->asker.user &&
				store_password_mark(&subscription->password_mark,
						    subscription->asker.user))
		       ? 500
		       : 0;
}

static void refuse(const struct sip_msg *request, const char *identity, uint16_t status,
		   const struct subscribe *read)
{
	struct message *refusal = message_response(status, read->warning);
	struct pl cause = text_of(read->fault	  ? read->fault
				  : status == 406 ? "its Accept"
						  : read->cause);

	log_sparingly(LOG_INFO, "refused method=SUBSCRIBE from=%s status=%u warning=%u cause=%H",
		      identity ? identity : "-", status, read->warning, log_quote, &cause);
	if (refusal && read->fault)
		text_store(&refusal->reason, text_of(read->fault));
	message_reply(request, &(struct neighbour){0}, refusal,
		      status == 500 ? "Retry-After: 5\r\n" : NULL);
	mem_deref(refusal);
}

static void take_subscribe(const struct sip_msg *request, const char *identity)
{
	struct subscription *subscription = mem_zalloc(sizeof(*subscription), subscription_destroy);
	struct subscribe read = {0};
	uint16_t refusal = subscription ? admit(subscription, &read, request, identity) : 500;

	if (refusal)
		refuse(request, identity, refusal, &read);
	subscribers_clear(&read);
	if (refusal ||
	    notifier_receive(&subscription->notifier, request, identity, let_go, subscription)) {
		mem_deref(subscription);
		return;
	}
	make_room_for(subscription);
	list_append(bucket_of(subscription), &subscription->le, subscription);
	subscription_total++;
	owe_notify(subscription);
}

/* Each is told to subscribe again. */
void subscriptions_close(void)
{
	for (size_t i = 0; i < BUCKETS; i++) {
		while (by_user[i].head)
			end(by_user[i].head->data, 503);
	}
	tmr_cancel(&look);
}

void subscriptions_open(void)
{
	static const struct document_server server = {take_subscribe, subscriptions_close};
	static struct metric metric = {"document_subscriptions", "gauge",
				       "Subscriptions to the changes of documents.",
				       &subscription_total};

	services_set_document_server(&server);
	metric_add(&metric);
}
