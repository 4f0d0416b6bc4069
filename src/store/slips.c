#include "store/slips.h"

#include "store/schema.h"

/* `v` is the value. */
#define ROUTED(roles) \
	"EXISTS (SELECT 1 FROM route WHERE identity = v AND role IN (" roles \
	") AND server <> 'local')" \
	" OR EXISTS (SELECT 1 FROM route WHERE instr(identity, '*') AND role IN (" roles ")" \
	" AND v GLOB identity AND server <> 'local')"
#define HAS(table) "EXISTS (SELECT 1 FROM " table " WHERE id = v) OR "
#define USER "user", HAS("user") ROUTED("'terminating'")
#define GROUP \
	"group", HAS("talkgroup") ROUTED("'controlling', 'non-controlling', 'group-management'")
#define ALIAS "alias", HAS("alias") ROUTED("'controlling'")
#define CALLEE "user or alias", HAS("user") HAS("alias") ROUTED("'terminating', 'controlling'")

#define REFERENCE(table, column, ...) REFERENCE_TO(table, column, __VA_ARGS__)
#define REFERENCE_TO(table, column, noun, is_known) \
	{ \
		table "." column, noun, \
			"SELECT v, n FROM (SELECT " column " AS v, count(*) AS n FROM " table \
			" WHERE " column " NOT NULL GROUP BY 1) WHERE NOT (" is_known ")" \
	}

/* The ones that stop a call for help come first. */
static const struct {
	const char *column;
	const char *noun;
	const char *sql;
} references[] = {
	REFERENCE("profile", "emergency_call", GROUP),
	REFERENCE("profile", "imminent_peril_call", GROUP),
	REFERENCE("profile", "emergency_alert", GROUP),
	REFERENCE("profile", "mcptt_private_recipient", CALLEE),
	REFERENCE("profile", "private_emergency_alert", CALLEE),
	REFERENCE("user", "call_forwarding_target", CALLEE),
	REFERENCE("member", "talkgroup", GROUP),
	REFERENCE("member", "user", USER),
	REFERENCE("constituent", "temporary_group", GROUP),
	REFERENCE("constituent", "talkgroup", GROUP),
	REFERENCE("area", "talkgroup", GROUP),
	REFERENCE("private_call_list", "uri", CALLEE),
	REFERENCE("incoming_private_call_list", "uri", CALLEE),
	REFERENCE("remote_group_selection_list", "uri", USER),
	REFERENCE("profile_alias", "alias", ALIAS),
	REFERENCE("alias_to_call", "alias", ALIAS),
	REFERENCE("alias_to_call", "uri", ALIAS),
	REFERENCE("alias_called_from", "alias", ALIAS),
	REFERENCE("alias_called_from", "uri", ALIAS),
};

/* A file that is yet to be migrated lacks some of the tables. */
static int find(struct slips *slips, sqlite3 *file, size_t place)
{
	sqlite3_stmt *rows;
	int status = sqlite3_prepare_v2(file, references[place].sql, -1, &rows, NULL);

	if (status != SQLITE_OK)
		return status == SQLITE_ERROR ? 0 : EIO;
	while (slips->count < SLIPS_MAX && (status = sqlite3_step(rows)) == SQLITE_ROW) {
		struct slip *slip = &slips->each[slips->count++];

		*slip = (struct slip){references[place].column, references[place].noun,
				      .rows = sqlite3_column_int64(rows, 1)};
		str_ncpy(slip->value, (const char *)sqlite3_column_text(rows, 0),
			 sizeof(slip->value));
	}
	sqlite3_finalize(rows);
	return status == SQLITE_DONE || slips->count == SLIPS_MAX ? 0 : EIO;
}

int store_find_slips(struct slips *slips, const char *profiles_path)
{
	sqlite3 *file;
	int err = schema_open_read_only(&file, profiles_path, &(struct problem){0});

	slips->count = 0;
	for (size_t i = 0; i < ARRAY_SIZE(references) && !err; i++)
		err = find(slips, file, i);
	sqlite3_close(file);
	return err;
}

/* Until there are users, the profiles say what they will be allowed. */
bool store_lets_nobody_call_for_help(const char *profiles_path)
{
#define MAY \
	" WHERE allow_emergency_private_call OR allow_emergency_group_call" \
	" OR allow_imminent_peril_call OR allow_activate_emergency_alert)"
	static const char sql[] = "SELECT 1 WHERE NOT iif(EXISTS (SELECT 1 FROM user),"
				  " EXISTS (SELECT 1 FROM emergency_rights" MAY
				  ", EXISTS (SELECT 1 FROM profile" MAY ")";
	sqlite3_stmt *row = NULL;
	sqlite3 *file;
	bool lets_nobody = !schema_open_read_only(&file, profiles_path, &(struct problem){0}) &&
			   sqlite3_prepare_v2(file, sql, -1, &row, NULL) == SQLITE_OK &&
			   sqlite3_step(row) == SQLITE_ROW;

	sqlite3_finalize(row);
	sqlite3_close(file);
	return lets_nobody;
}
