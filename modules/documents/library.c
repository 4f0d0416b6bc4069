/* The worker that makes documents, with its own connection to the profiles. */
#include <openssl/sha.h>
#include <string.h>

#include "base/text.h"
#include "documents.h"
#include "wire/xml.h"

enum {
	INQUIRIES_MAX = 4096,
	MEMOS = 256,
};

static struct worker *worker;

/* The rest is the worker's. */
static struct row_reader *profiles;

/* The tags of documents that many read alike, for as long as nothing is edited. */
static struct {
	int64_t version;
	struct site_facts site;
	struct memo {
		char *key;
		char tag[TAG_SIZE];
	} each[MEMOS];
} memos;

static void forget_tags(void)
{
	for (size_t i = 0; i < MEMOS; i++)
		memos.each[i].key = mem_deref(memos.each[i].key);
}

int library_open(struct problem *problem)
{
	int err = worker_alloc(&worker, "documents", INQUIRIES_MAX);

	xmlInitParser(); /* before another thread uses it */
	return err ? problem_set(problem, err, "cannot start a thread: %m", err) : 0;
}

void library_close(void)
{
	struct worker *last = worker;

	worker = NULL;
	mem_deref(last);
	profiles = mem_deref(profiles);
	forget_tags();
}

int library_submit(struct inquiry *inquiry, const struct asker *asker)
{
	documents_describe_site(&inquiry->site);
	inquiry->asker = *asker;
	mem_ref(asker->user);
	return worker ? worker_submit(worker, &inquiry->work) : ESHUTDOWN;
}

void library_release(struct inquiry *inquiry)
{
	inquiry->asker.user = mem_deref(inquiry->asker.user);
}

/* The connection is opened late, so that a site whose handsets read nothing does not pay for it. */
static int begin(const struct inquiry *inquiry)
{
	int64_t version = 0;

	if ((!profiles && row_reader_open(&profiles, settings->profiles_db)) ||
	    row_reader_begin(profiles, &version))
		return EIO;
	if (version != memos.version || !site_facts_equal(&memos.site, &inquiry->site))
		forget_tags();
	memos.version = version;
	memcpy(&memos.site, &inquiry->site, sizeof(memos.site));
	return 0;
}

static int end(int err)
{
	if (profiles)
		row_reader_end(profiles);
	return err;
}

/* By the content alone, so that all servers of a site agree, also after a restart. */
static int write_tagged(struct mbuf *text, char tag[TAG_SIZE], const struct document_order *order,
			const struct site_facts *site)
{
	uint8_t sum[SHA256_DIGEST_LENGTH];
	int err = mbuf_resize(text, 8192);

	if (err || (err = document_write(text, order, profiles, site)))
		return err;
	SHA256(text->buf, text->end, sum);
	re_snprintf(tag, TAG_SIZE, "%w", sum, (size_t)TAG_SIZE / 2);
	return 0;
}

int library_read(struct mbuf *text, char tag[TAG_SIZE], const struct inquiry *inquiry,
		 const struct selector *selector)
{
	struct document_order order;
	int err = begin(inquiry);

	if (!err)
		err = access_judge(&order, profiles, inquiry, selector, selector->group);
	return end(err ? err : write_tagged(text, tag, &order, &inquiry->site));
}

static int find_tag(char tag[TAG_SIZE], const struct document_order *order,
		    const struct site_facts *site)
{
	bool is_shared = order->kind == DOCUMENT_SERVICE ||
			 (order->kind == DOCUMENT_GROUP && !order->only_member);
	struct mbuf text = {0};
	char key[IDENTITY_MAX + 16];

	re_snprintf(key, sizeof(key), "%d %d%d %s", order->audience, order->encrypts, order->signs,
		    order->subject);

	struct memo *memo = &memos.each[hash_joaat_str(key) % MEMOS];

	if (is_shared && str_cmp(memo->key, key) == 0) {
		memcpy(tag, memo->tag, TAG_SIZE);
		return 0;
	}

	int err = write_tagged(&text, tag, order, site);

	if (!err && is_shared && !text_store(&memo->key, text_of(key)))
		memcpy(memo->tag, tag, TAG_SIZE);
	mbuf_reset(&text);
	return err;
}

struct listing {
	struct mbuf *lines;
	const struct inquiry *inquiry;
	const struct selector *selector;
	size_t count;
	size_t refused; /* selectors */
};

/* `name` is the document's within a folder, or NULL. */
static int list_document(struct listing *listing, const char *group, const char *name)
{
	const struct selector *selector = listing->selector;
	struct document_order order;
	char tag[TAG_SIZE];
	char *path = NULL;
	const char *owner = selector->lacks_owner ? listing->inquiry->asker.user : NULL;
	const char *tree = !selector->lacks_tree ? "" : selector->is_global ? "global/" : "users/";
	int err = re_sdprintf(&path, "%s%s%H%s%s", selector->text, tree, web_escape,
			      owner ? owner : "", owner ? "/" : "", name);

	if (!err &&
	    (listing->count == SELECTORS_MAX || differences_find(listing->lines, text_of(path)).p))
		err = ENOENT;
	if (!err)
		err = access_judge(&order, profiles, listing->inquiry, selector, group);
	if (!err)
		err = find_tag(tag, &order, &listing->inquiry->site);
	if (!err)
		err = mbuf_printf(listing->lines, "\n%s\t%s", path, tag);
	listing->count += !err;
	mem_deref(path);
	return err == ENOENT ? 0 : err;
}

static int list_group(const struct row *row, void *arg)
{
	struct listing *listing = arg;
	const char *group = row_get(row, listing->inquiry->asker.user ? "talkgroup" : "id");
	bool is_whole_tree = listing->selector->is_global &&
			     !text_contains(text_of(listing->selector->text), "/byGroup");
	char *name = NULL;
	int err = re_sdprintf(&name, "%s%H", is_whole_tree ? "byGroupID/" : "", web_escape, group);

	if (!err)
		err = list_document(listing, group, name);
	mem_deref(name);
	return err;
}

static int list_selected(struct listing *listing)
{
	static const char *const usual_names[DOCUMENT_KINDS] = {
		[DOCUMENT_UE_INIT] = "mcptt-ue-init-config.xml",
		[DOCUMENT_UE] = "mcptt-ue-configuration.xml",
		[DOCUMENT_PROFILE] = "mcptt-user-profile-1.xml",
		[DOCUMENT_SERVICE] = "service-config.xml",
		[DOCUMENT_CAPABILITIES] = "index",
	};
	const struct selector *selector = listing->selector;
	const char *user = listing->inquiry->asker.user;

	if (!selector->is_folder)
		return list_document(listing, selector->group, NULL);
	if (selector->kind != DOCUMENT_GROUP)
		return list_document(listing, NULL, usual_names[selector->kind]);

	int err = row_reader_each(profiles,
				  user ? ROW("member", "user", user) : &(struct row){"talkgroup"},
				  list_group, listing);

	return err == ENOENT ? 0 : err;
}

int library_list(struct mbuf *lines, const struct inquiry *inquiry, const struct selectors *wanted)
{
	struct listing listing = {lines, inquiry};
	int err = begin(inquiry);

	for (const struct le *le = wanted->each.head; le && !err; le = le->next) {
		listing.selector = le->data;
		err = list_selected(&listing);
		listing.refused += err == EACCES;
		err = err == EACCES ? 0 : err;
	}
	return end(err ? err : listing.refused && !listing.count ? EACCES : 0);
}
