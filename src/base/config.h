/* The configuration file: "key value" lines, which tables of keys turn into structs. */
#pragma once

#include <re.h>
#include <stddef.h>

#include "base/problem.h"

struct config;
struct config_key;

struct config_value {
	const struct config_key *key;
	struct pl text;
	const char *folder; /* of the file */
	unsigned line;
};

/* Stores the value in `field`. For a bad value: EINVAL, and what was expected in `expected`. */
typedef int(config_reader)(void *field, const struct config_value *value, struct problem *expected);

struct config_key {
	const char *name;
	config_reader *read;
	size_t offset;	      /* of the field in the struct */
	const char *fallback; /* read when the file lacks the key; NULL leaves the field alone */
	uint32_t min;	      /* for numbers */
	uint32_t max;
	bool required;
	bool repeatable;
	/* A key that a reload applies has its field's size here. Use CONFIG_LIVE. */
	size_t live_size;
	void (*clear)(void *field); /* frees what `read` has stored; may be NULL */
};

#define CONFIG_LIVE(type, field) \
	.live_size = sizeof(((type *)0)->field), .offset = offsetof(type, field)

/* Reads the file's lines. `*config` is a libre object. */
int config_load(struct config **config, const char *path, struct problem *problem);

/* Fills `target` from the keys of a table, which ends with an entry that has no name. */
int config_apply(struct config *config, const struct config_key *keys, void *target,
		 struct problem *problem);

/* Fails on the first line that no table has taken. */
int config_check_all_known(const struct config *config, struct problem *problem);

const char *config_path(const struct config *config);
bool config_has_key(const struct config *config, const char *name);

/*
 * A reload. The first reads a table's live keys aside, into `staged`, and adds to `restart` the
 * names of the others that differ from `started`. The second puts them in place. Flush the list.
 */
int config_stage(struct list *staged, struct mbuf *restart, struct config *config,
		 const struct config *started, const struct config_key *keys, void *target,
		 struct problem *problem);
void config_commit(const struct list *staged);

void config_clear_object(void *field); /* a libre object */
void config_clear_list(void *field);

config_reader config_read_number;   /* uint32_t, from min to max */
config_reader config_read_switch;   /* bool: yes or no */
config_reader config_read_path;	    /* char *, a libre string */
config_reader config_read_identity; /* char *, a libre string */
