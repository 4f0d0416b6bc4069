#include "client/mcptt/documents.h"

#include <string.h>

#include "base/errors.h"
#include "base/identity.h"
#include "base/text.h"
#include "sip/header.h"
#include "sip/mcptt_tags.h"
#include "sip/subscriber.h"
#include "wire/body.h"
#include "wire/group_document.h"
#include "wire/info.h"
#include "wire/web.h"

enum {
	DOCUMENT_MAX = 4 << 20,
	GROUPS_MAX = 256,
	RETRY_MS = 3000,
};

struct subscription {
	struct documents *documents;
	struct subscriber *subscriber;
	bool has_told; /* or has failed to */
};

struct documents {
	struct documents_setup setup;
	struct subscription cms;
	struct subscription gms;
	struct followed profile;
	struct list groups;
	bool are_read;
	struct tmr retry;
};

static tmr_h catch_up;

static void retry_later(struct documents *documents)
{
	if (!tmr_isrunning(&documents->retry))
		tmr_start(&documents->retry, RETRY_MS, catch_up, documents);
}

static void followed_clear(struct followed *followed)
{
	mem_deref(followed->fetch);
	mem_deref(followed->path);
	mem_deref(followed->told_tag);
	mem_deref(followed->read_tag);
}

static void group_destroy(void *arg)
{
	struct own_group *group = arg;

	list_unlink(&group->le);
	followed_clear(&group->document);
	mem_deref(group->id);
	mem_deref(group->name);
}

static void tell(const struct documents *documents, enum documents_news news,
		 const struct own_group *group)
{
	documents->setup.on_news(news, group, documents->setup.arg);
}

/* A group is announced once its document is read, or is known not to be had. */
static void announce(struct documents *documents)
{
	bool is_whole = documents->profile.read_tag != NULL;

	for (struct le *le = documents->groups.head; le; le = le->next) {
		struct own_group *group = le->data;

		if (!group->is_announced && documents->gms.has_told && !group->document.fetch) {
			group->is_announced = true;
			tell(documents, GROUP_ADDED, group);
		}
		is_whole &= group->is_announced;
	}
	if (is_whole && !documents->are_read) {
		documents->are_read = true;
		tell(documents, DOCUMENTS_ARE_READ, NULL);
	}
}

static void unsubscribe(struct subscription *subscription)
{
	if (subscription->subscriber)
		subscriber_end(subscription->subscriber);
	subscription->subscriber = NULL;
	subscription->has_told = false;
}

/* Moves it to the end of the list. Returns whether it is new. */
static bool take_listed(struct documents *documents, const xmlNode *entry)
{
	char *id = NULL;

	if (identity_read(&id, xml_text(xml_child(entry, "uri-entry"))))
		return false;

	struct own_group *group = (struct own_group *)documents_group(documents, id);
	bool is_new = !group;

	if (is_new && (group = mem_zalloc(sizeof(*group), group_destroy))) {
		group->document.documents = documents;
		group->id = mem_ref(id);
		text_store(&group->name, xml_text(xml_child(entry, "display-name")));
	}
	if (group) {
		list_unlink(&group->le);
		list_append(&documents->groups, &group->le, group);
	}
	mem_deref(id);
	return is_new;
}

static int read_profile(struct documents *documents, struct pl text)
{
	struct own_group end_of_unlisted = {0};
	bool has_changed = false;
	size_t count = 0;
	const char *fault;
	xmlNode *root;
	int err = xml_read(&root, text, "mcptt-user-profile", &fault);

	if (err)
		return err;
	list_append(&documents->groups, &end_of_unlisted.le, &end_of_unlisted);
	XML_FOREACH (entry, xml_child(xml_child(root, "OnNetwork"), "MCPTTGroupInfo"), "entry")
		has_changed |= ++count <= GROUPS_MAX && take_listed(documents, entry);
	xml_free(root);
	while (documents->groups.head != &end_of_unlisted.le) {
		struct own_group *group = documents->groups.head->data;

		if (group->is_announced)
			tell(documents, GROUP_REMOVED, group);
		mem_deref(group);
		has_changed = true;
	}
	list_unlink(&end_of_unlisted.le);
	if (has_changed)
		unsubscribe(&documents->gms);
	return 0;
}

static int read_group(struct own_group *group, struct pl text)
{
	struct group *read = NULL;
	const char *fault;
	xmlNode *root;
	int err = xml_read(&root, text, "group", &fault);

	if (err)
		return err;

	const xmlNode *service = xml_child(root, "list-service");

	if (!(err = service ? group_document_read(&read, service, &fault) : EBADMSG)) {
		group->is_chat = read->rules.is_chat;
		err = text_store(&group->name, xml_text(xml_child(service, "display-name")));
	}
	if (!err && group->is_announced)
		tell(group->document.documents, GROUP_CHANGED, group);
	mem_deref(read);
	xml_free(root);
	return err;
}

static void on_fetched(const struct fetched *fetched, void *arg)
{
	struct followed *followed = arg;
	struct documents *documents = followed->documents;
	int err = fetched->status != 200	    ? EPROTO
		  : followed == &documents->profile ? read_profile(documents, fetched->body)
						    : read_group(arg, fetched->body);

	followed->fetch = mem_deref(followed->fetch);
	if (fetched->status == 401)
		sign_in_renew_soon(documents->setup.sign_in);
	if (err) {
		retry_later(documents);
		announce(documents);
		return;
	}
	SHARE(followed->read_tag, followed->told_tag);
	catch_up(documents);
}

static void fetch_if_stale(struct followed *followed, const char *root)
{
	struct documents *documents = followed->documents;
	char *header = NULL;
	char *url = NULL;

	if (!followed->path || followed->fetch ||
	    str_cmp(followed->told_tag, followed->read_tag) == 0)
		return;
	if (re_sdprintf(&url, "%s/%s", root, followed->path) ||
	    re_sdprintf(&header, "Authorization: Bearer %s",
			sign_in_result(documents->setup.sign_in)->access_token) ||
	    fetch_start(&followed->fetch,
			&(struct fetch_plan){url, DOCUMENT_MAX, on_fetched, followed, header,
					     .authorities = documents->setup.authorities}))
		retry_later(documents);
	mem_deref(header);
	mem_deref(url);
}

/* NULL if the path is none of a group of ours. */
static struct followed *group_at(const struct documents *documents, struct pl path)
{
	char *plain = NULL;
	char *id = NULL;

	while (text_has(path, '/'))
		text_cut(&path, '/');
	if (!text_unescape(&plain, path))
		identity_read(&id, text_of(plain));

	struct own_group *group = (struct own_group *)documents_group(documents, id);

	mem_deref(plain);
	mem_deref(id);
	return group ? &group->document : NULL;
}

/* A fetch that is under way may bring the version before. */
static void take_tag(struct followed *followed, const xmlNode *document)
{
	struct pl tag = xml_attribute(document, "new-etag");

	if (!followed || !tag.l || !pl_strcmp(&tag, followed->told_tag ? followed->told_tag : ""))
		return;
	followed->fetch = mem_deref(followed->fetch);
	if (text_store(&followed->told_tag, tag) ||
	    text_store(&followed->path, xml_attribute(document, "sel")))
		followed->path = mem_deref(followed->path);
}

static void on_notify(const struct sip_msg *notify, void *arg)
{
	struct subscription *subscription = arg;
	struct documents *documents = subscription->documents;
	const char *fault;
	xmlNode *root;

	if (xml_read(&root, body_text(notify), "xcap-diff", &fault))
		return;
	XML_FOREACH (document, root, "document")
		take_tag(subscription == &documents->cms
				 ? &documents->profile
				 : group_at(documents, xml_attribute(document, "sel")),
			 document);
	xml_free(root);
	subscription->has_told = true;
	catch_up(documents);
}

static void on_end(const struct sip_msg *refusal, void *arg)
{
	struct subscription *subscription = arg;
	struct documents *documents = subscription->documents;

	subscription->subscriber = NULL;
	subscription->has_told = true;
	if (refusal && refusal->scode == 403)
		sign_in_renew_soon(documents->setup.sign_in);
	retry_later(documents);
	announce(documents);
}

static int print_entries(struct re_printf *pf, const struct subscription *subscription)
{
	const struct documents *documents = subscription->documents;
	int err = 0;

	if (subscription == &documents->cms)
		return re_hprintf(pf, "<entry uri=\"org.3gpp.mcptt.user-profile/users/%H/\"/>",
				  web_escape, sign_in_result(documents->setup.sign_in)->mcptt_id);
	for (const struct le *le = documents->groups.head; le; le = le->next)
		error_keep(
			&err,
			re_hprintf(
				pf,
				"<entry uri=\"org.openmobilealliance.groups/global/byGroupID/%H\"/>",
				web_escape, ((const struct own_group *)le->data)->id));
	return err;
}

static int write_content(struct mbuf *content, const struct subscription *subscription)
{
	const struct signed_in *user = sign_in_result(subscription->documents->setup.sign_in);
	struct info *info = info_copy(NULL);
	struct mbuf info_text = {0};
	struct mbuf list = {0};
	struct body body = {0};
	int err = info ? info_set(info, INFO_ACCESS_TOKEN, user->access_token) : ENOMEM;

	if (!err)
		err = FIRST_ERROR(
			info_write(&info_text, info),
			mbuf_printf(
				&list,
				XML_DECLARATION
				"<resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\">"
				"<list>%H</list></resource-lists>",
				print_entries, subscription),
			mbuf_write_str(content, "P-Preferred-Service: " MCPTT_SERVICE
						"\r\nAccept: application/xcap-diff+xml\r\n"));
	body_set(&body, BODY_INFO, &info_text);
	body_set(&body, BODY_RESOURCE_LIST, &list);
	if (!err)
		err = body_write(content, &body);
	mbuf_reset(&info_text);
	mbuf_reset(&list);
	mem_deref(info);
	return err;
}

static void subscribe(struct subscription *subscription, const char *server)
{
	struct documents *documents = subscription->documents;

	if (subscription->subscriber)
		return;

	struct dialog_plan plan = documents->setup.plan(documents->setup.arg);
	struct subscriber_setup setup = {NULL,	    600,    mbuf_alloc(2048),
					 on_notify, on_end, subscription};

	plan.uri = plan.to = server;
	if (!setup.content || write_content(setup.content, subscription) ||
	    str_dup(&setup.event, "xcap-diff") ||
	    subscriber_start(&subscription->subscriber, &plan, &setup))
		retry_later(documents);
	mem_deref(setup.content);
	mem_deref(setup.event);
}

static void catch_up(void *arg)
{
	struct documents *documents = arg;
	const struct initial_configuration *site = documents->setup.site;

	subscribe(&documents->cms, site->cms);
	if (documents->groups.head)
		subscribe(&documents->gms, site->gms);
	fetch_if_stale(&documents->profile, site->cms_root);
	for (struct le *le = documents->groups.head; le; le = le->next)
		fetch_if_stale(&((struct own_group *)le->data)->document, site->gms_root);
	announce(documents);
}

void documents_subscribe_again(struct documents *documents)
{
	unsubscribe(&documents->cms);
	unsubscribe(&documents->gms);
	catch_up(documents);
}

static void documents_destroy(void *arg)
{
	struct documents *documents = arg;

	tmr_cancel(&documents->retry);
	unsubscribe(&documents->cms);
	unsubscribe(&documents->gms);
	followed_clear(&documents->profile);
	list_flush(&documents->groups);
	mem_deref(documents->setup.site);
	mem_deref(documents->setup.sign_in);
}

int documents_follow(struct documents **result, const struct documents_setup *setup)
{
	struct documents *documents = mem_alloc(sizeof(*documents), documents_destroy);

	if (!documents)
		return ENOMEM;
	*documents = (struct documents){*setup, {documents}, {documents}, {documents}};
	mem_ref(setup->site);
	mem_ref(setup->sign_in);
	*result = documents;
	catch_up(documents);
	return 0;
}

const struct list *documents_groups(const struct documents *documents)
{
	return documents ? &documents->groups : NULL;
}

const struct own_group *documents_group(const struct documents *documents, const char *id)
{
	const struct le *le = list_head(documents_groups(documents));

	while (le && str_cmp(((const struct own_group *)le->data)->id, id) != 0)
		le = le->next;
	return list_ledata(le);
}
