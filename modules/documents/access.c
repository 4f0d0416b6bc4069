/* Who may read what (TS 24.481 7.2.12, TS 24.484 8.3.2.11). It runs on the worker. */
#include "documents.h"
#include "documents/columns.h"

struct search {
	struct row_reader *profiles;
	const char *user;
	bool is_found;
};

static bool has(const struct row *row, const char *column)
{
	return str_cmp(row_get(row, column), "1") == 0;
}

static int or_none(int err)
{
	return err == ENOENT ? 0 : err;
}

static int note_key(const struct row *key, void *arg)
{
	struct document_order *order = arg;

	order->encrypts |= has(key, "sends") && has(key, "confidentiality");
	order->signs |= has(key, "sends") && has(key, "integrity");
	return 0;
}

static int note_list_right(const struct row *member, void *may_read_list)
{
	*(bool *)may_read_list = has(member, MEMBER_LIST_RIGHT);
	return 0;
}

static int look_in_constituent(const struct row *constituent, void *arg)
{
	struct search *search = arg;
	int err = row_reader_each(
		search->profiles,
		ROW("member", "talkgroup", row_get(constituent, "talkgroup"), "user", search->user),
		NULL, NULL);

	search->is_found |= !err;
	return or_none(err);
}

static int judge_group(struct document_order *order, struct row_reader *profiles, const char *user)
{
	struct search search = {profiles, user};
	bool may_read_list = false;
	int err = row_reader_each(profiles, ROW("talkgroup", "id", order->subject), NULL, NULL);

	if (err || !user)
		return err;
	err = row_reader_each(profiles, ROW("member", "talkgroup", order->subject, "user", user),
			      note_list_right, &may_read_list);
	order->only_member = may_read_list ? NULL : user;
	if (err != ENOENT)
		return err;
	err = or_none(row_reader_each(profiles,
				      ROW("constituent", "temporary_group", order->subject),
				      look_in_constituent, &search));
	return err ? err : search.is_found ? 0 : EACCES;
}

/* A folder is named by the MCPTT ID or by the SIP identity. */
static int check_own(struct row_reader *profiles, const char *owner, const char *user)
{
	if (str_cmp(owner, user) == 0)
		return 0;

	int err = owner ? row_reader_each(profiles, ROW("user", "id", user, "sip_uri", owner), NULL,
					  NULL)
			: ENOENT;

	return err == ENOENT ? EACCES : err;
}

/* A device's folder may be named by its own ID, of which we know nothing. */
static int check_not_anothers(struct row_reader *profiles, const char *owner, const char *user)
{
	int err = owner ? row_reader_each(profiles, ROW("user", "id", owner), NULL, NULL) : ENOENT;

	return err ? or_none(err) : check_own(profiles, owner, user);
}

int access_judge(struct document_order *order, struct row_reader *profiles,
		 const struct inquiry *inquiry, const struct selector *selector, const char *group)
{
	const struct asker *asker = &inquiry->asker;
	const struct site_facts *site = &inquiry->site;

	*order = (struct document_order){
		selector->kind, asker->is_server ? FOR_SERVER : FOR_HANDSET,
		.profile_index = selector->profile_index, .encrypts = site->must_protect_xml,
		.signs = site->must_protect_xml};
	if (selector_is_public(selector)) {
		order->subject = selector->kind == DOCUMENT_PROFILE ? NOBODY : NULL;
		return 0;
	}
	if (!(asker->scopes & selector_scope(selector)))
		return EACCES;
	if (selector->kind == DOCUMENT_GROUP) {
		order->subject = group;
		return judge_group(order, profiles, asker->user);
	}
	if (selector->kind == DOCUMENT_SERVICE)
		return asker->user && site->can_protect_xml
			       ? or_none(row_reader_each(profiles,
							 ROW("xml_key", "identity", asker->user),
							 note_key, order))
			       : 0;
	order->subject = asker->user;
	if (!asker->user)
		return EACCES;
	if (selector->lacks_owner)
		return 0;
	return (selector->kind == DOCUMENT_UE ? check_not_anothers
					      : check_own)(profiles, selector->owner, asker->user);
}
