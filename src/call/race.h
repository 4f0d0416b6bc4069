/* A leg that tries several others at once, and becomes the first of them to answer. */
#pragma once

#include "call/leg.h"

struct race_rules {
	bool one_declines_for_all; /* by a 6xx */
	/* Adapts a runner's provisional response or answer. May be NULL. */
	int (*adapt)(struct message *response, const char *runner);
};

/*
 * It passes on the first provisional response of each status. If all fail, it fails as they did if
 * they agree, and otherwise with 480. `rules` is kept.
 */
int race_alloc(struct leg **race, struct call *call, const struct race_rules *rules);

/*
 * Takes `runner` over. If `err` says why there is none, that counts as its failure. `name` is a
 * libre string, or NULL. Add all before the event loop next turns.
 */
void race_add(struct leg *race, struct leg *runner, int err, char *name);

/* Call after adding all. */
void race_start(struct leg *race);

/* Says in a BYE that the call went to someone else. */
int race_mark_loser(struct message *release);
