/*
 * The two databases. The store's functions return 0, ENOENT for "no such row", or another errno
 * after logging the cause. None of them waits for a lock while the server runs.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/problem.h"

/* Checks both files, and writes nothing. */
int store_check(const char *profiles_path, const char *state_path, struct problem *problem);

/* For the server. If either file is refused, both are left untouched. */
int store_open(const char *profiles_path, const char *state_path, struct problem *problem);

/* For the operator's tools: profiles.db alone, and writable. */
int store_open_for_editing(const char *profiles_path, struct problem *problem);

/* For names in what the tools print: profiles.db alone. If it cannot be read, there are none. */
void store_open_for_names(const char *profiles_path);

/* For the tools, while no server runs: state.db alone. */
int store_open_for_journal(const char *state_path, struct problem *problem);

void store_close(void);

/* Between these two, every look-up sees the profiles as they were at the first. They nest. */
void store_read_begin(void);
void store_read_end(void);

/*
 * Between these two, changes to the state are one transaction. They nest. The outermost
 * store_write_end commits if `err` is 0, and returns `err` or the commit's own failure.
 */
int store_write_begin(void);
int store_write_end(int err);

/* Whether someone has edited the profiles since the last call. */
bool store_profiles_changed(void);

/* A number that changes whenever someone edits the profiles. */
int store_profiles_version(int64_t *version);
