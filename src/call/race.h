/* A leg that rings several others at once, and becomes the first of them to answer. */
#pragma once

#include "call/leg.h"

enum race_kind {
	RACE_OF_DEVICES, /* of one user, for whom a 6xx from any of them speaks */
	RACE_OF_USERS,
};

/*
 * It passes on the first provisional response of each status. If all fail, it fails as they did if
 * they agree, and otherwise with 480.
 */
int race_alloc(struct leg **race, struct call *call, enum race_kind kind);

/* Takes `runner` over, also on failure. Add all before the event loop next turns. */
int race_add(struct leg *race, struct leg *runner);

/* Counts one who could not even be invited. */
void race_add_failure(struct leg *race, const struct message *failure);

/* Call after adding all. */
void race_start(struct leg *race);
