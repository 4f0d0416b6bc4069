/* Prepared statements. For src/store alone. */
#pragma once

#include <sqlite3.h>

#include "base/address.h"

enum database {
	PROFILES,
	STATE,
	DATABASES,
};

/* Declare it static, with its database and its SQL. It is prepared when first used. */
struct query {
	enum database database;
	const char *sql;
	/* For SQL that serves several tables: placeholders and their texts by turns, up to a NULL.
	 */
	const char *const *words;
	sqlite3_stmt *statement;
	struct query *next_prepared;
};

/*
 * In what follows, `types` has a letter for each further argument, to be bound in order:
 *   s  const char *, or NULL
 *   n  int64_t
 *   b  const struct pl *, as a blob
 *   f  const struct flow *, which fills five parameters, as FLOW_COLUMNS lists them
 */
#define FLOW_COLUMNS "peer, local, listening_port, proxied, behind_nat"

typedef int(query_row_reader)(sqlite3_stmt *row, void *arg);

/* Calls `read` for each row, until it fails. ENOENT if there is none. */
int query_rows(struct query *query, query_row_reader *read, void *arg, const char *types, ...);

/* For statements that give no rows. */
int query_run(struct query *query, const char *types, ...);

query_row_reader row_number; /* for an int64_t */
query_row_reader row_truth;  /* for a bool */
query_row_reader row_text;   /* for a char *, which gets a libre string */
query_row_reader row_uri;    /* for a struct uri_list *, to which it adds */

/* Lends the values and names of the row that the statement stands at. */
struct row;
void row_borrow(struct row *row, sqlite3_stmt *statement);

/* UINT32_MAX for NULL. */
uint32_t column_limit(sqlite3_stmt *row, int column);

/* Replaces `*text` with a libre string, or with NULL. */
int column_text(sqlite3_stmt *row, int column, char **text);
int column_flow(sqlite3_stmt *row, int first_column, struct flow *flow);

/* For look-ups that fill a list, where no rows are no failure. */
static inline int none_is_fine(int err)
{
	return err == ENOENT ? 0 : err;
}

void query_attach(enum database database, sqlite3 *connection);
sqlite3 *query_connection(enum database database);
void query_close_all(void);

/* On a full disk SQLite rolls back by itself, and what follows must not commit piece by piece. */
void query_demand_transaction(bool demanded);

/* While they are kept, each file is locked at its first look-up alone, and not for every one. */
void query_keep_snapshots(bool keep);
