/*
 * TS 24.379 6.3.5.2 steps 1 to 4: a subscription for each group that has been asked for, and its
 * last good document. That serves, also after a restart, until the server says that it is gone.
 */
#include "base/clock.h"
#include "base/fsm.h"
#include "base/log.h"
#include "base/text.h"
#include "group_management.h"
#include "sip/mcptt_tags.h"
#include "sip/subscriber.h"
#include "store/groups.h"
#include "store/store.h"
#include "wire/body.h"
#include "wire/xml.h"

enum {
	BUCKETS = 1024,
	ENTRIES_MAX = 16384,
	UNPROVEN_MAX = 1024, /* with no document: anyone can make up a name */
	EXPIRES = 3600,
	ASKING_MS = 8000,
	RESTING_MS = 5000,
	STALE_MS = 1000, /* doubled for each further try */
	STALE_TRIES = 5,
	UNUSED_MS = 7 * 24 * 3600 * 1000,
};

enum state {
	ASKING, /* for the subscription, or for the document that it has told of */
	CURRENT,
	STALE,	 /* what was fetched is not what was told of */
	RESTING, /* after a failure */
};

struct entry {
	struct le le;
	struct fsm fsm;
	char *id;
	struct flow server;
	struct subscriber *subscriber;
	struct fetch *fetch;
	bool is_outdated; /* while it is being fetched */
	char told_tag[ENTITY_TAG_SIZE];
	char read_tag[ENTITY_TAG_SIZE]; /* of `group`; either may be empty */
	unsigned stale_tries;
	struct group *group;
	uint32_t text_hash;
	uint16_t failure; /* what a look-up gives while there is no document */
	uint64_t used_at;
};

static struct hash *by_id;
static size_t entry_count;
static size_t proven_count;

static void set_group(struct entry *entry, struct group *group)
{
	proven_count += group != NULL;
	proven_count -= entry->group != NULL;
	SHARE(entry->group, group);
}

static void hang_up(struct entry *entry)
{
	if (entry->subscriber)
		subscriber_end(entry->subscriber);
	entry->subscriber = NULL;
	entry->fetch = mem_deref(entry->fetch);
	entry->told_tag[0] = entry->read_tag[0] = '\0';
}

static void entry_destroy(void *arg)
{
	struct entry *entry = arg;

	entry_count--;
	hash_unlink(&entry->le);
	fsm_stop(&entry->fsm);
	hang_up(entry);
	set_group(entry, NULL);
	mem_deref(entry->id);
}

static void persist(const char *id, const struct pl *text)
{
	int err = store_write_begin();

	store_write_end(err ? err : store_put_group_document(id, text));
}

static void fail(struct entry *entry, uint16_t status, const char *cause)
{
	bool is_gone = status == GROUP_UNKNOWN;
	bool is_news = entry->group ? is_gone : entry->failure != status;

	struct pl why = text_of(cause);

	if (entry->failure != status)
		log_line(is_gone ? LOG_INFO : LOG_WARNING,
			 "group-document-%s group=%s status=%u cause=%H",
			 is_gone ? "missing" : "unavailable", entry->id, status, log_quote, &why);
	if (is_gone && entry->group) {
		set_group(entry, NULL);
		persist(entry->id, NULL);
	}
	entry->failure = status;
	hang_up(entry);
	fsm_enter(&entry->fsm, RESTING);
	if (is_news)
		groups_changed();
}

/* `tag` is believed only if the document can be read. */
static void take_document(struct entry *entry, struct pl text, struct pl tag)
{
	uint32_t text_hash = hash_joaat((const uint8_t *)text.p, text.l);
	bool is_new = !entry->group || text_hash != entry->text_hash;
	struct group *group = NULL;
	const char *fault = NULL;
	int err = is_new ? notification_read_document(&group, text, entry->id, &fault) : 0;

	if (err)
		log_line(LOG_WARNING, "group-document-refused group=%s cause=\"%s\"", entry->id,
			 err == EBADMSG ? fault : "out of memory");
	if (err && !entry->group) {
		fail(entry, 502, "its document is bad");
		return;
	}
	entry->failure = 0;
	if (!err)
		re_snprintf(entry->read_tag, sizeof(entry->read_tag), "%r", &tag);

	bool is_stale =
		err || (entry->told_tag[0] && str_cmp(entry->read_tag, entry->told_tag) != 0);

	fsm_enter(&entry->fsm, is_stale && group_management_settings.xcap_root &&
					       entry->stale_tries < STALE_TRIES
				       ? STALE
				       : CURRENT);
	if (!group)
		return;
	log_line(LOG_INFO, "group-document group=%s members=%zu", entry->id, group->count);
	entry->text_hash = text_hash;
	set_group(entry, group);
	persist(entry->id, &text);
	groups_changed();
	mem_deref(group);
}

static fetch_handler on_fetched;

static void fetch(struct entry *entry)
{
	entry->is_outdated = entry->fetch != NULL;
	if (entry->fetch)
		return;
	fsm_enter(&entry->fsm, ASKING);
	if (xcap_fetch(&entry->fetch, entry->id, &entry->server, on_fetched, entry))
		fail(entry, 500, "out of memory");
}

/* With no ETag of its own, it is taken for the last that was told of before it was asked for. */
static void on_fetched(const struct fetched *fetched, void *arg)
{
	struct entry *entry = arg;
	struct pl tag = fetched->entity_tag.l || entry->is_outdated ? fetched->entity_tag
								    : text_of(entry->told_tag);

	entry->fetch = mem_deref(entry->fetch);
	if (fetched->status == 200)
		take_document(entry, fetched->body, tag);
	else if (fetched->status == 404)
		fail(entry, GROUP_UNKNOWN, "the XCAP server does not have it");
	else if (fetched->status == 401 || fetched->status == 403)
		fail(entry, 502, "the XCAP server does not let us read it");
	else
		fail(entry, 502, fetched->status ? "the XCAP server refuses" : fetched->fault);
	if (entry->is_outdated && entry->subscriber)
		fetch(entry);
}

static void fetch_again(void *arg)
{
	struct entry *entry = arg;

	entry->stale_tries++;
	if (group_management_settings.xcap_root)
		fetch(entry);
	else
		fsm_enter(&entry->fsm, CURRENT);
}

static void on_notify(const struct sip_msg *notify, void *arg)
{
	struct entry *entry = arg;
	struct notification news;

	notification_read(&news, notify);

	bool is_known = news.entity_tag[0] && str_cmp(news.entity_tag, entry->read_tag) == 0;

	if (str_cmp(news.entity_tag, entry->told_tag) != 0)
		entry->stale_tries = 0;
	str_ncpy(entry->told_tag, news.entity_tag, sizeof(entry->told_tag));
	if (news.is_deleted) {
		fail(entry, GROUP_UNKNOWN, "it was deleted");
	} else if (news.document.l) {
		entry->fetch = mem_deref(entry->fetch);
		take_document(entry, news.document, text_of(news.entity_tag));
	} else if (!is_known && group_management_settings.xcap_root) {
		fetch(entry);
	} else if (!is_known && news.entity_tag[0]) {
		fail(entry, 502,
		     "it is not in the NOTIFY, and no group_management_xcap_root is set");
	}
}

/* A challenge of that server's would mean nothing to a caller. */
static void on_end(const struct sip_msg *refusal, void *arg)
{
	struct entry *entry = arg;
	uint16_t status = refusal ? refusal->scode : 504;

	entry->subscriber = NULL;
	fail(entry, status < 400 || status == 401 || status == 407 ? 502 : status,
	     refusal ? "the subscription is refused" : "the subscription has ended");
}

/* TS 24.481 6.3.13.2.1. NULL when out of memory. */
static struct mbuf *write_content(const char *id)
{
	struct mbuf *content = mbuf_alloc(1024);
	struct mbuf list = {0};
	struct body body = {0};
	int err =
		mbuf_printf(&list,
			    XML_DECLARATION
			    "<resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list>"
			    "<entry uri=\"%H\"/></list></resource-lists>",
			    notification_print_selector, id);

	body_set(&body, BODY_RESOURCE_LIST, &list);
	if (!content || err ||
	    mbuf_printf(content,
			"P-Asserted-Identity: <%s>\r\nP-Asserted-Service: " MCPTT_SERVICE "\r\n"
			"Accept: application/xcap-diff+xml, application/vnd.oma.poc.groups+xml, "
			"multipart/mixed\r\n",
			settings->identities[SERVICE_CONTROLLING]) ||
	    body_write(content, &body))
		content = mem_deref(content);
	mbuf_reset(&list);
	return content;
}

static void subscribe(struct entry *entry, const struct destination *server)
{
	struct dialog_plan plan = {server->flow, server->identity,
				   settings->identities[SERVICE_CONTROLLING], server->identity,
				   MAX_FORWARDS};
	struct subscriber_setup setup = {NULL,	 EXPIRES, write_content(entry->id),    on_notify,
					 on_end, entry,	  .wants_empty_notifies = true};

	hang_up(entry);
	entry->server = server->flow;
	fsm_enter(&entry->fsm, ASKING);
	if (!setup.content || str_dup(&setup.event, "xcap-diff") ||
	    subscriber_start(&entry->subscriber, &plan, &setup))
		fail(entry, 500, "cannot subscribe");
	mem_deref(setup.event);
	mem_deref(setup.content);
}

static int find_server(struct destination *server, const char *id)
{
	return router_find_role(server, "group-management", "mcptt-group-management", id);
}

static void on_silence(void *entry)
{
	fail(entry, 504, "the server is silent");
}

/* Without a document, it is up to the next caller to try again. */
static void keep_if_wanted(void *arg)
{
	struct entry *entry = arg;
	struct destination server;
	int err = find_server(&server, entry->id);
	bool is_used = clock_monotonic_ms() - entry->used_at < UNUSED_MS ||
		       group_service->has_call(entry->id);

	if (entry->group && (err == ENOENT || !is_used))
		persist(entry->id, NULL);
	if (!entry->group || err == ENOENT || !is_used)
		mem_deref(entry);
	else if (!err && !entry->subscriber)
		subscribe(entry, &server);
	else
		fsm_enter(&entry->fsm, entry->fsm.state);
	destination_clear(&server);
}

static uint64_t asking_ms(const void *entry)
{
	(void)entry;
	return ASKING_MS;
}

static uint64_t an_hour(const void *entry)
{
	(void)entry;
	return EXPIRES * 1000ULL;
}

static uint64_t resting_ms(const void *entry)
{
	(void)entry;
	return RESTING_MS;
}

static uint64_t stale_ms(const void *entry)
{
	return (uint64_t)STALE_MS << ((const struct entry *)entry)->stale_tries;
}

static const struct fsm_state states[] = {
	[ASKING] = {"asking", NULL, asking_ms, on_silence},
	[CURRENT] = {"current", NULL, an_hour, keep_if_wanted},
	[STALE] = {"stale", NULL, stale_ms, fetch_again},
	[RESTING] = {"resting", NULL, resting_ms, keep_if_wanted},
};

static void restore(struct entry *entry)
{
	struct mbuf *stored = NULL;
	struct group *group = NULL;
	const char *fault;

	if (!store_group_document(&stored, entry->id)) {
		entry->text_hash = hash_joaat(stored->buf, stored->end);
		notification_read_document(&group,
					   (struct pl){(const char *)stored->buf, stored->end},
					   entry->id, &fault);
		set_group(entry, group);
	}
	mem_deref(group);
	mem_deref(stored);
}

/* NULL if there is no room for it. */
static struct entry *entry_alloc(const char *id)
{
	struct entry *entry =
		entry_count < ENTRIES_MAX ? mem_zalloc(sizeof(*entry), entry_destroy) : NULL;

	if (!entry)
		return NULL;
	entry_count++;
	if (str_dup(&entry->id, id))
		return mem_deref(entry);
	restore(entry);
	if (!entry->group && entry_count - proven_count > UNPROVEN_MAX)
		return mem_deref(entry);
	hash_append(by_id, hash_joaat_str(id), &entry->le, entry);
	fsm_start(&entry->fsm, states, ASKING, entry);
	return entry;
}

static bool has_id(struct le *le, void *id)
{
	return str_cmp(((const struct entry *)le->data)->id, id) == 0;
}

uint16_t subscriptions_find(struct group **group, const char *id)
{
	struct destination server;
	int err = find_server(&server, id);

	if (err)
		return err == ENOENT ? 0 : 500;

	struct entry *entry =
		list_ledata(hash_lookup(by_id, hash_joaat_str(id), has_id, (void *)id));

	if (!entry)
		entry = entry_alloc(id);
	if (entry && !flows_have_one_peer(&entry->server, &server.flow))
		subscribe(entry, &server);
	destination_clear(&server);
	if (!entry)
		return 500;
	entry->used_at = clock_monotonic_ms();
	*group = mem_ref(entry->group);
	return *group ? GROUP_FOUND : entry->failure ? entry->failure : GROUP_PENDING;
}

int subscriptions_open(void)
{
	return hash_alloc(&by_id, BUCKETS);
}

void subscriptions_close(void)
{
	hash_flush(by_id);
	by_id = mem_deref(by_id);
}
