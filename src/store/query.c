#include "store/query.h"

#include <string.h>

#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "wire/uri_list.h"

static sqlite3 *connections[DATABASES];
static struct query *prepared;
static bool must_be_in_transaction;

/* A statement that has begun and not ended holds its connection's read transaction open. */
static struct query pins[DATABASES] = {{PROFILES, "PRAGMA data_version"},
				       {STATE, "PRAGMA data_version"}};
static bool keeps_snapshots;

void query_attach(enum database database, sqlite3 *connection)
{
	connections[database] = connection;
}

sqlite3 *query_connection(enum database database)
{
	return connections[database];
}

void query_demand_transaction(bool demanded)
{
	must_be_in_transaction = demanded;
}

void query_close_all(void)
{
	for (; prepared; prepared = prepared->next_prepared) {
		sqlite3_finalize(prepared->statement);
		prepared->statement = NULL;
	}
	for (size_t i = 0; i < DATABASES; i++) {
		sqlite3_close(connections[i]);
		connections[i] = NULL;
	}
}

static int report(const struct query *query)
{
	sqlite3 *connection = connections[query->database];
	struct pl cause = text_of(sqlite3_errmsg(connection));

	/* SQLite calls a read-only disk and a broken one by the same name. */
	struct pl detail =
		text_of(sqlite3_errcode(connection) == SQLITE_IOERR ? strerror(errno) : NULL);

	log_sparingly(LOG_ERROR, "store-failed file=%s cause=%H detail=%H",
		      sqlite3_db_filename(connection, "main"), log_quote, &cause, log_quote,
		      &detail);
	return sqlite3_errcode(connection) == SQLITE_BUSY ? EBUSY : EIO;
}

static int bind_blob(sqlite3_stmt *statement, int index, const struct pl *bytes)
{
	return sqlite3_bind_blob64(statement, index, bytes->p, bytes->l, SQLITE_STATIC);
}

static int bind_flow(sqlite3_stmt *statement, int *index, const struct flow *flow)
{
	char peer[HOP_TEXT_SIZE];
	char local[HOP_TEXT_SIZE];

	re_snprintf(peer, sizeof(peer), "%H", hop_print, &flow->peer);
	re_snprintf(local, sizeof(local), "%J", &flow->local);
	int status = sqlite3_bind_text(statement, ++*index, peer, -1, SQLITE_TRANSIENT);
	error_keep(&status, sqlite3_bind_text(statement, ++*index, local, -1, SQLITE_TRANSIENT));
	error_keep(&status, sqlite3_bind_int(statement, ++*index, flow->listening_port));
	error_keep(&status, sqlite3_bind_int(statement, ++*index, flow->proxied));
	error_keep(&status, sqlite3_bind_int(statement, ++*index, flow->behind_nat));
	return status;
}

static char *fill_in(const struct query *query)
{
	sqlite3_str *filled = sqlite3_str_new(NULL);
	struct pl rest = text_of(query->sql);

	while (rest.l) {
		const char *const *word = query->words;

		while (*word && !text_skip(&rest, *word))
			word += 2;
		if (*word) {
			sqlite3_str_appendall(filled, word[1]);
		} else {
			sqlite3_str_appendchar(filled, 1, *rest.p);
			pl_advance(&rest, 1);
		}
	}
	return sqlite3_str_finish(filled);
}

static int compile(struct query *query)
{
	char *filled = query->words ? fill_in(query) : NULL;

	if (query->words && !filled)
		return ENOMEM;

	int status = sqlite3_prepare_v3(connections[query->database], filled ? filled : query->sql,
					-1, SQLITE_PREPARE_PERSISTENT, &query->statement, NULL);

	sqlite3_free(filled);
	if (status != SQLITE_OK)
		return report(query);
	query->next_prepared = prepared;
	prepared = query;
	return 0;
}

/* If it fails, each look-up has a transaction of its own, and reports its own failure. */
static void pin(enum database database)
{
	struct query *query = &pins[database];

	if (sqlite3_stmt_busy(query->statement) || !sqlite3_get_autocommit(connections[database]) ||
	    (!query->statement && compile(query)))
		return;
	if (sqlite3_step(query->statement) != SQLITE_ROW)
		sqlite3_reset(query->statement);
}

static void unpin(enum database database)
{
	if (sqlite3_stmt_busy(pins[database].statement))
		sqlite3_reset(pins[database].statement);
}

void query_keep_snapshots(bool keep)
{
	keeps_snapshots = keep;
	for (enum database database = 0; !keep && database < DATABASES; database++)
		unpin(database);
}

static int prepare(struct query *query, const char *types, va_list arguments)
{
	int status = SQLITE_OK;
	int err = query->statement ? 0 : compile(query);

	if (err)
		return err;
	if (must_be_in_transaction && query->database == STATE &&
	    sqlite3_get_autocommit(connections[STATE]))
		return EIO;
	if (!sqlite3_stmt_readonly(query->statement))
		unpin(query->database); /* a write must start from the newest state */
	else if (keeps_snapshots)
		pin(query->database);
	for (int index = 0; *types && status == SQLITE_OK; types++) {
		if (*types == 's')
			status = sqlite3_bind_text(query->statement, ++index,
						   va_arg(arguments, const char *), -1,
						   SQLITE_STATIC);
		else if (*types == 'b')
			status = bind_blob(query->statement, ++index,
					   va_arg(arguments, const struct pl *));
		else if (*types == 'n')
			status = sqlite3_bind_int64(query->statement, ++index,
						    va_arg(arguments, int64_t));
		else
			status = bind_flow(query->statement, &index,
					   va_arg(arguments, const struct flow *));
	}
	return status == SQLITE_OK ? 0 : report(query);
}

static int step_through(struct query *query, query_row_reader *read, void *arg)
{
	int err = ENOENT;
	int status;

	while ((status = sqlite3_step(query->statement)) == SQLITE_ROW) {
		err = read ? read(query->statement, arg) : 0;
		if (err)
			break;
	}
	if (status != SQLITE_ROW && status != SQLITE_DONE)
		err = report(query);
	sqlite3_reset(query->statement);
	return err;
}

int query_rows(struct query *query, query_row_reader *read, void *arg, const char *types, ...)
{
	va_list arguments;

	va_start(arguments, types);
	int err = prepare(query, types, arguments);
	va_end(arguments);
	return err ? err : step_through(query, read, arg);
}

int query_run(struct query *query, const char *types, ...)
{
	va_list arguments;

	va_start(arguments, types);
	int err = prepare(query, types, arguments);
	va_end(arguments);
	return err ? err : none_is_fine(step_through(query, NULL, NULL));
}

int row_number(sqlite3_stmt *row, void *arg)
{
	*(int64_t *)arg = sqlite3_column_int64(row, 0);
	return 0;
}

int row_text(sqlite3_stmt *row, void *arg)
{
	return column_text(row, 0, arg);
}

static struct pl borrowed_text(sqlite3_stmt *row, int column)
{
	return text_of((const char *)sqlite3_column_text(row, column));
}

int row_truth(sqlite3_stmt *row, void *arg)
{
	*(bool *)arg = sqlite3_column_int(row, 0);
	return 0;
}

int row_uri(sqlite3_stmt *row, void *arg)
{
	return uri_list_add(arg, borrowed_text(row, 0));
}

uint32_t column_limit(sqlite3_stmt *row, int column)
{
	if (sqlite3_column_type(row, column) == SQLITE_NULL)
		return UINT32_MAX;
	return (uint32_t)MIN(sqlite3_column_int64(row, column), (int64_t)UINT32_MAX);
}

int column_text(sqlite3_stmt *row, int column, char **text)
{
	struct pl value = borrowed_text(row, column);

	*text = mem_deref(*text);
	return value.p ? text_store(text, value) : 0;
}

int column_flow(sqlite3_stmt *row, int first_column, struct flow *flow)
{
	struct pl local = borrowed_text(row, first_column + 1);

	flow->listening_port = (uint16_t)sqlite3_column_int(row, first_column + 2);
	flow->proxied = sqlite3_column_int(row, first_column + 3);
	flow->behind_nat = sqlite3_column_int(row, first_column + 4);
	if (sa_decode(&flow->local, local.p, local.l))
		sa_init(&flow->local, AF_UNSPEC);
	return hop_read(&flow->peer, borrowed_text(row, first_column));
}
