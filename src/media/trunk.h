/*
 * TS 24.380 6.3: the endpoint of a non-controlling function, at the controlling one. Many take part
 * behind it, and Track Info tells them apart. It gets each Taken, each Idle and all speech once.
 */
#pragma once

#include "media/endpoint.h"
#include "media/floor.h"

/* These two are for an endpoint that has joined `floor`. */
void trunk_take_message(struct endpoint *trunk, struct floor *floor,
			const struct floor_message *message);
void trunk_take_claim(struct endpoint *trunk, struct floor *floor,
		      const struct floor_request *claim);

/* The one behind it who has the floor, or NULL. */
struct participant *trunk_talker(const struct endpoint *trunk);

/* Forgets those who have nothing to do with the floor at present. */
void trunk_tidy(struct endpoint *trunk);
/* The same, and applies the trunk's terms and declarers to the rest. */
void trunk_update(struct endpoint *trunk);
void trunk_clear(struct endpoint *trunk);
