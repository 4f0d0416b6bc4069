/* Records of the calls that have ended. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct call_record {
	char id[9];
	const char *kind;
	char *from; /* these two may be NULL */
	char *to;
	int64_t started_at;
	int64_t answered_at; /* 0 for never */
	int64_t ended_at;
	bool is_emergency;
	uint16_t status;
	unsigned warning;
	const char *cause;
	char *parties; /* JSON strings, with commas between them; or NULL */
};

int store_put_record(const struct call_record *record);

/* Deletes up to `batch` of the oldest, of those that are beyond either limit. */
int store_prune_records(int64_t ended_before, uint32_t kept_max, uint32_t batch);

/* 0 if that would delete any, and ENOENT if not. */
int store_has_old_records(int64_t ended_before, uint32_t kept_max);
