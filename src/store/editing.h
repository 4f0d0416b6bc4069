/* The operator's tools edit profiles.db with these, in one transaction, by table and column. */
#pragma once

#include <re.h>

#include "base/problem.h"
#include "store/rows.h"

struct column {
	char name[96];
	bool is_key;
	bool is_number;
	bool is_flag;
	bool is_identity;
	bool is_choice;	       /* one of a few words */
	const char *refers_to; /* the tables whose rows it names, with spaces between; or NULL */
};

struct table {
	const char *name;
	struct column columns[COLUMNS_MAX];
	size_t count;
};

int store_describe(struct table *table, const char *name, struct problem *problem);
const struct column *table_column(const struct table *table, struct pl name);

struct edit_counts {
	uint64_t added;
	uint64_t changed;
	uint64_t unchanged;
	uint64_t deleted;
};

extern struct edit_counts edit_counts;

/* Is told of each row that is added, changed or deleted. The side that does not exist is NULL. */
typedef int(edit_watcher)(const struct row *before, const struct row *after,
			  struct problem *problem);
void store_watch_edits(edit_watcher *watcher);

int store_edit_begin(struct problem *problem);
/* Commits if it `keeps`, and otherwise undoes all. */
int store_edit_end(bool keeps, struct problem *problem);

/* Adds the row, or sets those columns of the one with its key. EINVAL if the table refuses it. */
int store_put(const struct row *row, struct problem *problem);

/* These two are for the rows that have all of `match`'s values. ENOENT if there is none. */
int store_delete(const struct row *match, struct problem *problem);
int store_each(const struct row *match, row_visitor *visit, void *arg, struct problem *problem);

/* Deletes those of them that store_put has not been given since store_edit_begin. */
int store_delete_others(const struct row *match, struct problem *problem);

/* After store_put: the place of an earlier row with that key and other values, or else 0. */
uint64_t store_conflict(void);
/* What store_conflict is to say of the rows that follow. */
void store_set_place(uint64_t place);
