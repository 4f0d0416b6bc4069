#include "store/users.h"

#include "base/identity.h"
#include "base/settings.h"
#include "store/query.h"

#define RIGHT_COLUMN(name, column) ", " column
#define SELECT_USER \
	"SELECT id, coalesce(sip_uri, id), profile, max_simultaneous_private_calls," \
	" user_max_simultaneous_authorizations, mcptt_private_recipient, private_emergency_alert," \
	" iif(allow_call_forwarding AND call_forwarding_on, call_forwarding_target, NULL)," \
	" forward_to_functional_alias, call_forwarding_condition = 'immediate'," \
	" call_forwarding_no_answer_timeout, max_affiliations_n2, max_simultaneous_calls_n6," \
	" mission_critical_organization, emergency_call, imminent_peril_call," \
	" emergency_alert, disabled, cancels_only_own" RIGHTS( \
		RIGHT_COLUMN) " FROM user JOIN profile ON profile.name = user.profile"

enum {
	FIRST_RIGHT_COLUMN = 19
};

static void user_destroy(void *arg)
{
	struct user *user = arg;

	mem_deref(user->id);
	mem_deref(user->sip_uri);
	mem_deref(user->profile);
	mem_deref(user->emergency_recipient);
	mem_deref(user->alert_recipient);
	mem_deref(user->forwarding.target);
	mem_deref(user->organisation);
	mem_deref(user->emergency_group);
	mem_deref(user->imminent_peril_group);
	mem_deref(user->alert_group);
}

static int row_user(sqlite3_stmt *row, void *arg)
{
	struct user *user = mem_zalloc(sizeof(*user), user_destroy);

	if (!user || column_text(row, 0, &user->id) || column_text(row, 1, &user->sip_uri) ||
	    column_text(row, 2, &user->profile) ||
	    column_text(row, 5, &user->emergency_recipient) ||
	    column_text(row, 6, &user->alert_recipient) ||
	    column_text(row, 7, &user->forwarding.target) ||
	    column_text(row, 13, &user->organisation) ||
	    column_text(row, 14, &user->emergency_group) ||
	    column_text(row, 15, &user->imminent_peril_group) ||
	    column_text(row, 16, &user->alert_group)) {
		mem_deref(user);
		return ENOMEM;
	}
	user->max_private_calls = column_limit(row, 3);
	user->max_authorisations = column_limit(row, 4);
	user->forwarding.target_is_alias = sqlite3_column_int(row, 8);
	user->forwarding.is_immediate = sqlite3_column_int(row, 9);
	user->forwarding.no_answer_timeout = column_limit(row, 10);
	user->max_affiliations = column_limit(row, 11);
	user->max_group_calls = column_limit(row, 12);
	user->is_blocked = sqlite3_column_int(row, 17);
	user->cancels_only_own = sqlite3_column_int(row, 18);
	for (int right = 0; right < RIGHT_COUNT; right++)
		user->may[right] = sqlite3_column_int(row, FIRST_RIGHT_COLUMN + right);
	*(struct user **)arg = user;
	return 0;
}

int store_user_by_id(struct user **user, const char *id)
{
	static struct query query = {PROFILES, SELECT_USER " WHERE id = ?"};

	return query_rows(&query, row_user, user, "s", id);
}

int store_user_by_sip_uri(struct user **user, const char *sip_uri)
{
	static struct query query = {PROFILES,
				     SELECT_USER " WHERE coalesce(sip_uri, id) = ? LIMIT 1"};

	return query_rows(&query, row_user, user, "s", sip_uri);
}

#define LIST_ADMITS(table) \
	"SELECT NOT EXISTS (SELECT 1 FROM " table " WHERE profile = ?1)" \
	" OR EXISTS (SELECT 1 FROM " table " WHERE profile = ?1 AND uri = ?2)"

int store_user_named(struct user **user, struct pl name, struct problem *problem)
{
	static struct query similar = {PROFILES,
				       "SELECT id FROM user WHERE id = ? COLLATE NOCASE LIMIT 1"};
	char *identity = NULL;
	char *meant = NULL;

	if (identity_of_name(&identity, name, settings->domain, problem))
		return EINVAL;

	int err = store_user_by_id(user, identity);

	if (err == ENOENT)
		err = store_user_by_sip_uri(user, identity);
	if (err == ENOENT && !query_rows(&similar, row_text, &meant, "s", identity))
		problem_set(problem, err, "no user %s, but there is %s; capitals count", identity,
			    meant);
	else if (err == ENOENT)
		problem_set(problem, err,
			    "no user %s in %s; add one with INSERT INTO user (id) VALUES (...)",
			    identity, settings->profiles_db);
	else if (err)
		problem_set(problem, err, "cannot read %s", settings->profiles_db);
	mem_deref(identity);
	mem_deref(meant);
	return err;
}

int store_list_admits(bool *admits, enum call_list list, const char *profile, const char *uri)
{
	static struct query queries[] = {
		[CALL_LIST_OUTGOING] = {PROFILES, LIST_ADMITS("private_call_list")},
		[CALL_LIST_INCOMING] = {PROFILES, LIST_ADMITS("incoming_private_call_list")},
	};

	*admits = false;
	return query_rows(&queries[list], row_truth, admits, "ss", profile, uri);
}

int store_may_select_group_for(const char *profile, const char *user)
{
	static struct query query = {
		PROFILES,
		"SELECT 1 FROM remote_group_selection_list WHERE profile = ? AND uri = ?"};

	return query_rows(&query, NULL, NULL, "ss", profile, user);
}

static int row_password(sqlite3_stmt *row, void *arg)
{
	struct password *password = arg;

	for (int i = 0; i < DIGEST_ALGORITHMS; i++)
		str_ncpy(password->digests[i], (const char *)sqlite3_column_text(row, i),
			 DIGEST_TEXT_SIZE);
	password->is_blocked = sqlite3_column_int(row, DIGEST_ALGORITHMS);
	return 0;
}

int store_password(struct password *password, const char *sip_uri, const char *realm)
{
	static struct query query = {
		PROFILES,
		"SELECT md5, sha256, disabled FROM user JOIN password ON password.user = user.id"
		" WHERE coalesce(sip_uri, id) = ? AND username = ? AND realm = ?"};

	*password = (struct password){password->username};
	return query_rows(&query, row_password, password, "sss", sip_uri, password->username,
			  realm);
}

struct named_password {
	struct password *password;
	char **username;
};

static int row_named_password(sqlite3_stmt *row, void *arg)
{
	const struct named_password *named = arg;

	row_password(row, named->password);
	return column_text(row, DIGEST_ALGORITHMS + 1, named->username);
}

/* One that was set for another SIP identity does not count. */
int store_any_password(struct password *password, char **username, const char *user,
		       const char *realm)
{
	static struct query query = {
		PROFILES,
		"SELECT md5, sha256, disabled, username FROM user JOIN password"
		" ON password.user = user.id WHERE id = ? AND realm = ?"
		" AND instr(':' || coalesce(sip_uri, id) || '@', ':' || username || '@') LIMIT 1"};

	*password = (struct password){0};
	return query_rows(&query, row_named_password, &(struct named_password){password, username},
			  "ss", user, realm);
}

static int row_mark(sqlite3_stmt *row, void *mark)
{
	const char *digest = (const char *)sqlite3_column_text(row, 0);

	*(int64_t *)mark = digest ? 1 + (int64_t)((hash_joaat_str(digest) >> 8) +
						  (uint32_t)sqlite3_column_int(row, 1)) %
						    (1 << 24)
				  : 0;
	return 0;
}

int store_password_mark(int64_t *mark, const char *user)
{
	static struct query query = {
		PROFILES,
		"SELECT coalesce(sha256, md5), changes FROM password WHERE user = ? LIMIT 1"};

	*mark = 0;
	return none_is_fine(query_rows(&query, row_mark, mark, "s", user));
}

static int row_changes(sqlite3_stmt *row, void *changes)
{
	*(int64_t *)changes = sqlite3_column_int64(row, 0);
	return 0;
}

int store_set_passwords(const char *user, const char *realm, const struct password *passwords,
			size_t count)
{
	static struct query begin = {PROFILES, "SAVEPOINT passwords"};
	static struct query count_change = {
		PROFILES, "SELECT max(changes) + NOT max(md5 IS ?) FROM password WHERE user = ?"};
	static struct query forget = {PROFILES, "DELETE FROM password WHERE user = ?"};
	static struct query insert = {
		PROFILES, "INSERT INTO password (user, username, realm, md5, sha256, changes)"
			  " VALUES (?, ?, ?, ?, ?, ?)"};
	static struct query commit = {PROFILES, "RELEASE passwords"};
	static struct query rollback = {PROFILES, "ROLLBACK TO passwords"};
	int64_t changes = 0;
	int err = query_run(&begin, "");

	if (err)
		return err;
	err = query_rows(&count_change, row_changes, &changes, "ss",
			 passwords[0].digests[DIGEST_MD5], user);
	if (!err)
		err = query_run(&forget, "s", user);
	for (size_t i = 0; i < count && !err; i++)
		err = query_run(&insert, "sssssn", user, passwords[i].username, realm,
				passwords[i].digests[DIGEST_MD5],
				passwords[i].digests[DIGEST_SHA256], changes);
	if (err)
		query_run(&rollback, "");

	int ended = query_run(&commit, "");
	return err ? err : ended;
}

int store_block_user(const char *id, bool blocks)
{
	static struct query query = {PROFILES, "UPDATE user SET disabled = ? WHERE id = ?"};

	return query_run(&query, "ns", (int64_t)blocks, id);
}

int store_rename_user(const char *id, const char *new_id)
{
	static struct query taken = {PROFILES, "SELECT 1 FROM user WHERE id = ?2 OR id <> ?1"
					       " AND lower(?2) IN (lower(id), lower(sip_uri))"};
	static struct query rename = {PROFILES, "UPDATE user SET id = ?2 WHERE id = ?1"};
	int err = query_rows(&taken, NULL, NULL, "ss", id, new_id);

	return err == ENOENT ? query_run(&rename, "ss", id, new_id) : err ? err : EEXIST;
}

int store_allow_calls_for_help(void)
{
	static struct query query = {
		PROFILES,
		"UPDATE profile SET allow_emergency_group_call = 1, allow_emergency_private_call = 1,"
		" allow_activate_emergency_alert = 1, allow_cancel_group_emergency = 1,"
		" allow_cancel_private_emergency_call = 1, allow_cancel_emergency_alert = 1,"
		" cancels_only_own = 1 WHERE name = 'default'"};

	return query_run(&query, "");
}
