#include "store/groups.h"

#include "base/clock.h"
#include "base/text.h"
#include "store/bindings.h"
#include "store/query.h"
#include "store/store.h"
#include "wire/floor_request.h"

enum {
	REMEMBERED = 256
};

/*
 * A thousand members who each read the whole document would take quadratic time. It is used again
 * only while the file is unchanged, so it cannot go stale.
 */
static struct remembered {
	struct group *group;
	int64_t version;
} remembered[REMEMBERED];

static int row_rules(sqlite3_stmt *row, void *rules)
{
	*(struct group_rules *)rules = (struct group_rules){
		.is_chat = sqlite3_column_int(row, 0),
		.disabled = sqlite3_column_int(row, 1),
		.preconfigured_only = sqlite3_column_int(row, 2),
		.has_speech = sqlite3_column_int(row, 3),
		.abandons = sqlite3_column_int(row, 4),
		.ends_when_initiator_leaves = sqlite3_column_int(row, 5),
		.keeps_last_participant = sqlite3_column_int(row, 6),
		.max_participants = column_limit(row, 7),
		.minimum_to_start = column_limit(row, 8),
		.minimum_affiliated = column_limit(row, 9),
		.tng1 = column_limit(row, 10),
		.tng3 = column_limit(row, 11),
		.hang_time = column_limit(row, 12),
		.has_audio_cut_in = sqlite3_column_int(row, 13),
	};
	return 0;
}

static int row_member(sqlite3_stmt *row, void *group)
{
	static const enum member_right rights[] = {
		MAY_INITIATE,	   MAY_JOIN,  MAY_DECLARE_EMERGENCY,
		MAY_DECLARE_PERIL, MAY_ALERT, MAY_WATCH};
	struct member member = {
		.priority = (uint8_t)sqlite3_column_int(row, 1),
		.required = sqlite3_column_int(row, 2),
		.must_be_affiliated = sqlite3_column_int(row, 3),
		.receive_only = sqlite3_column_int(row, 4),
		.is_dispatcher = participant_type_read(text_of((const char *)sqlite3_column_text(
					 row, 11))) == PARTICIPANT_DISPATCHER,
		.is_invited_if_unheard = sqlite3_column_int(row, 12),
	};
	int err = column_text(row, 0, &member.id);

	for (size_t i = 0; i < ARRAY_SIZE(rights); i++)
		member.rights |= (uint8_t)(sqlite3_column_int(row, 5 + (int)i) ? rights[i] : 0);
	if (!err)
		err = group_add(group, &member);
	mem_deref(member.id);
	return err;
}

static int read_group(struct group **result, const char *id)
{
	static struct query rules = {
		PROFILES,
		"SELECT type = 'chat', disabled, preconfigured_group_use_only, mcptt_speech,"
		" action_upon_expiration_of_timeout_for_acknowledgement_of_required_members"
		" = 'abandon', ends_when_initiator_leaves, keeps_last_participant,"
		" max_participant_count, minimum_number_to_start,"
		" minimum_number_of_affiliated_members,"
		" timeout_for_acknowledgement_of_required_members, maximum_duration, hang_timer,"
		" audio_cut_in"
		" FROM talkgroup WHERE id = ?"};
	static struct query members = {
		PROFILES,
		"SELECT user, user_priority, required, affiliation_to_group_required, recvonly,"
		" allow_initiate_conference, join_handling, allow_mcptt_emergency_call,"
		" allow_imminent_peril_call, allow_mcptt_emergency_alert, allow_conference_state,"
		" participant_type, invited_if_unheard"
		" FROM member WHERE talkgroup = ? ORDER BY user"};
	struct group *group = NULL;
	int err = group_alloc(&group, id);

	if (!err)
		err = query_rows(&rules, row_rules, &group->rules, "s", id);
	if (!err)
		err = none_is_fine(query_rows(&members, row_member, group, "s", id));
	*result = err ? mem_deref(group) : group;
	return err;
}

int store_group(struct group **group, const char *id)
{
	struct remembered *slot = &remembered[hash_joaat_str(id) % REMEMBERED];
	int64_t version = 0;

	store_read_begin();

	int err = store_profiles_version(&version);

	if (!err &&
	    (!slot->group || slot->version != version || str_cmp(slot->group->id, id) != 0)) {
		mem_deref(slot->group);
		slot->version = version;
		err = read_group(&slot->group, id);
	}
	store_read_end();
	*group = err ? NULL : mem_ref(slot->group);
	return err;
}

void store_forget_groups(void)
{
	for (size_t i = 0; i < REMEMBERED; i++)
		remembered[i].group = mem_deref(remembered[i].group);
}

int store_implicit_groups(struct uri_list **groups, const char *user)
{
	static struct query query = {PROFILES,
				     "SELECT talkgroup FROM member"
				     " WHERE user = ? AND implicit_affiliation = 1 LIMIT ?"};

	return none_is_fine(query_rows(&query, row_uri, groups, "sn", user, (int64_t)URI_LIST_MAX));
}

int store_is_member(const char *group, const char *user)
{
	static struct query query = {PROFILES,
				     "SELECT 1 FROM member WHERE talkgroup = ? AND user = ?"};

	return query_rows(&query, NULL, NULL, "ss", group, user);
}

int store_is_affiliated(const char *group, const char *user)
{
	static struct query query = {
		STATE, "SELECT 1 FROM affiliated_member WHERE talkgroup = ? AND user = ?"};

	return query_rows(&query, NULL, NULL, "ss", group, user);
}

struct visitor {
	int (*visit)(const char *user, void *arg);
	void *arg;
};

static int row_visited(sqlite3_stmt *row, void *arg)
{
	const struct visitor *visitor = arg;

	return visitor->visit((const char *)sqlite3_column_text(row, 0), visitor->arg);
}

int store_each_affiliated(const char *group, int (*visit)(const char *user, void *arg), void *arg)
{
	static struct query query = {STATE,
				     "SELECT user FROM affiliated_member WHERE talkgroup = ?"};

	return none_is_fine(
		query_rows(&query, row_visited, &(struct visitor){visit, arg}, "s", group));
}

int store_groups_with_state(struct uri_list **groups, const char *after)
{
	static struct query query = {
		STATE,
		"SELECT talkgroup FROM affiliated_member WHERE talkgroup > coalesce(?1, '') UNION"
		" SELECT talkgroup FROM group_emergency WHERE talkgroup > coalesce(?1, '')"
		" ORDER BY talkgroup LIMIT ?2"};

	return none_is_fine(query_rows(&query, row_uri, groups, "sn", after, (int64_t)STORE_BATCH));
}

int store_put_affiliated(const char *group, const char *user)
{
	static struct query query = {STATE, "INSERT OR IGNORE INTO affiliated_member"
					    " (talkgroup, user, affiliated_at) VALUES (?, ?, ?)"};

	return query_run(&query, "ssn", group, user, clock_wall_ms());
}

static int row_clients(sqlite3_stmt *row, void *arg)
{
	struct presence *document = arg;
	const char *client = (const char *)sqlite3_column_text(row, 0);
	int err = presence_add(document, document->tuple, document->entity, PRESENCE_ACTIVATED,
			       sqlite3_column_int64(row, 1) + UINT32_MAX * 1000LL);

	return err ? err : str_dup(&document->entries[document->count - 1].client, client);
}

int store_affiliated_clients(struct presence *document)
{
	static struct query query = {
		STATE, "SELECT coalesce(client_id, user), affiliated_at FROM affiliated_member"
		       " LEFT JOIN affiliated_client USING (talkgroup, user)"
		       " WHERE talkgroup = ? AND user = ?"};

	return none_is_fine(
		query_rows(&query, row_clients, document, "ss", document->entity, document->tuple));
}

int store_set_affiliated_clients(const char *group, const char *user,
				 const struct presence *document)
{
	static struct query clear = {
		STATE, "DELETE FROM affiliated_client WHERE talkgroup = ? AND user = ?"};
	static struct query add = {
		STATE, "INSERT OR IGNORE INTO affiliated_client (talkgroup, user, client_id)"
		       " VALUES (?, ?, ?)"};
	int err = query_run(&clear, "ss", group, user);

	for (size_t i = 0; i < document->count && !err; i++) {
		if (document->entries[i].client)
			err = query_run(&add, "sss", group, user, document->entries[i].client);
	}
	return err;
}

int store_delete_affiliated(const char *group, const char *user)
{
	static struct query query = {
		STATE, "DELETE FROM affiliated_member WHERE talkgroup = ? AND user = ?"};

	return query_run(&query, "ss", group, user);
}

static int row_bytes(sqlite3_stmt *row, void *arg)
{
	const uint8_t *bytes = sqlite3_column_blob(row, 0);
	size_t size = (size_t)sqlite3_column_bytes(row, 0);
	struct mbuf **text = arg;

	*text = mbuf_alloc(size);
	return *text ? mbuf_write_mem(*text, bytes, size) : ENOMEM;
}

int store_group_document(struct mbuf **text, const char *id)
{
	static struct query query = {STATE, "SELECT document FROM group_document WHERE id = ?"};

	return query_rows(&query, row_bytes, text, "s", id);
}

int store_put_group_document(const char *id, const struct pl *text)
{
	static struct query put = {STATE,
				   "REPLACE INTO group_document (id, document) VALUES (?, ?)"};
	static struct query drop = {STATE, "DELETE FROM group_document WHERE id = ?"};

	return text ? query_run(&put, "sb", id, text) : query_run(&drop, "s", id);
}
