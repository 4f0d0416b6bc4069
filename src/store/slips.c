#include "store/slips.h"

#include "base/settings.h"
#include "base/text.h"
#include "store/schema.h"

/* `v` is the value. As for the router, the row that matches most closely decides. */
#define ROUTED(role) \
	" OR is_elsewhere(coalesce(" \
	"(SELECT coalesce(server, 'local') FROM route WHERE identity = v AND role = '" role "')," \
	" (SELECT server FROM route WHERE instr(identity, '*') AND role = '" role "'" \
	" AND v GLOB identity ORDER BY length(identity) DESC LIMIT 1)))"
#define HAS(table) "EXISTS (SELECT 1 FROM " table " WHERE id = v)"
#define USER "user", HAS("user") ROUTED("terminating")
#define GROUP \
	"group", HAS("talkgroup") ROUTED("controlling") ROUTED("non-controlling") \
			 ROUTED("group-management")
#define ALIAS "alias", HAS("alias") ROUTED("controlling")
#define CALLEE \
	"user or alias", HAS("user") " OR " HAS("alias") ROUTED("terminating") ROUTED("controlling")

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

/* Names are not resolved, so they count as they are written. */
static bool is_at(const struct named_hop *server, const struct named_hop *own, uint16_t port)
{
	if (server->name[0])
		return str_cmp(server->name, own->name) == 0 &&
		       (!server->port || server->port == port);
	return sa_cmp(&server->hop.address, &own->hop.address, SA_ADDR) &&
	       sa_port(&server->hop.address) == port;
}

static bool listens_at(const struct address_setting *listen, const struct named_hop *server)
{
	const struct named_hop *advertised = &listen->advertised;
	uint16_t port = sip_transp_port(listen->own.hop.transport, listen->own.port);

	return server->hop.transport == listen->own.hop.transport &&
	       (is_at(server, &listen->own, port) ||
		is_at(server, advertised, advertised->port ? advertised->port : port));
}

static void is_elsewhere(sqlite3_context *context, int count, sqlite3_value **arguments)
{
	const struct list *listen = sqlite3_user_data(context);
	struct named_hop server;
	bool is_other =
		!named_hop_read(&server, text_of((const char *)sqlite3_value_text(arguments[0])));

	(void)count;
	for (const struct le *le = listen->head; le && is_other; le = le->next)
		is_other = !listens_at(le->data, &server);
	sqlite3_result_int(context, is_other);
}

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

int store_find_slips(struct slips *slips, const char *profiles_path, const struct list *listen)
{
	sqlite3 *file;
	int err = schema_open_read_only(&file, profiles_path, &(struct problem){0});

	if (!err && sqlite3_create_function(file, "is_elsewhere", 1, SQLITE_UTF8, (void *)listen,
					    is_elsewhere, NULL, NULL))
		err = ENOMEM;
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
