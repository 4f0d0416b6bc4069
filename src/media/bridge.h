/*
 * A bridge joins a call's endpoints, and passes each one's speech to the others. Where the call is
 * controlled, it owns the floor. Elsewhere it passes floor messages on as well.
 */
#pragma once

#include "media/endpoint.h"

/* `*bridge` is a libre object, which each of its endpoints holds. */
int bridge_alloc(struct bridge **bridge);

/* Makes the endpoint a party of the bridge, and of no other. `bridge` may be NULL. */
void bridge_add_party(struct bridge *bridge, struct endpoint *endpoint);

/* A group's parties cannot be asked to change their codec for one who comes later. */
void bridge_set_group(struct bridge *bridge);
bool bridge_is_for_group(const struct bridge *bridge);

/* Whether packets pass between its connected parties with their framing and payload type kept. */
bool bridge_translates_nothing(const struct bridge *bridge);

/*
 * Whether a party's packets could be taken for another's, or must be learnt from anywhere behind a
 * NAT. `named` is the address in its SDP, or NULL.
 */
bool bridge_keeps_apart(const struct endpoint *endpoint, const struct media_origin *origin,
			const struct sa *named);

/* A new reference to the set that the bridge's endpoints share there, or to a set apart. */
int bridge_ports(const struct endpoint *endpoint, const struct media_address *at, bool apart,
		 struct port_set **ports);

/*
 * For the controlling function, before it invites anyone: gives the caller's bridge a floor, if the
 * caller has offered floor control. `*floor` is then a reference for the caller of this, else NULL.
 */
int bridge_open_floor(struct floor **floor, struct endpoint *caller,
		      const struct floor_policy *policy);

/* For the controlling function: has a later caller join a running call's bridge, not its own. */
void bridge_admit(struct bridge *bridge, struct endpoint *caller);

/* TS 24.380 14.3.5: one who joins a call that is running has to ask for the floor, unless in
 * danger. */
void bridge_decline_request(struct endpoint *caller);

/*
 * For a bridge with a floor: others are yet to answer. Meanwhile one who is alone may talk, and up
 * to `buffer_ms` of the first speech is kept for them.
 */
int bridge_expect_listeners(struct bridge *bridge, uint32_t buffer_ms);
void bridge_expect_nobody(struct bridge *bridge);

/* For the controlling function, before the endpoint is connected: whom the others see talking. */
void bridge_name_party(struct endpoint *endpoint, char *identity);

/* What Floor Taken says of it besides. `alias` may be NULL. */
void bridge_set_alias(struct endpoint *endpoint, char *alias);
void bridge_set_location(struct endpoint *endpoint, struct floor_location location);
/* For a client whose profile withholds its location: its floor messages lose theirs. */
void bridge_hide_location(struct endpoint *endpoint, bool hides);

/* For the controlling function: it has the floor once it is connected. */
void bridge_give_floor(struct endpoint *endpoint);

/* For the controlling function: a party in an emergency outranks all others on the floor. */
void bridge_set_emergency(struct endpoint *endpoint, bool in_emergency);
void bridge_set_peril(struct endpoint *endpoint, bool in_peril);
void bridge_set_rights(struct endpoint *endpoint, struct floor_rights rights);

/*
 * An implicit floor request during the call. The first is for the endpoint that our offer is about
 * to go to. The second is for the one that made the request, before our answer; `far_end` is the
 * far end's answer, or NULL.
 */
void bridge_pass_on_request(struct endpoint *endpoint);
void bridge_take_request(struct endpoint *endpoint, const struct description *far_end);

/* Only a connected endpoint hears and is heard. Both may be called more than once. */
int bridge_connect(struct endpoint *endpoint);
void bridge_disconnect(struct endpoint *endpoint);

/* Holds floor messages to the endpoint back, or lets them go and tells it the floor's state. */
void bridge_hold_floor_messages(struct endpoint *endpoint, bool hold);

/* What our offer or answer to the endpoint says about the floor. */
struct floor_terms bridge_floor_terms(struct endpoint *endpoint);

/* Applies the endpoint's latest description to its place on the floor. */
void bridge_update(struct endpoint *endpoint);

/* Call when the endpoint's addresses, ports or codecs change. */
void bridge_note_change(const struct endpoint *endpoint);

/* Takes a party to another call's bridge, for a merge or a split. */
int bridge_move(struct endpoint *endpoint, struct bridge *bridge, bool was_talking);

/* Set an endpoint's `trunk` before it is connected. These two are for its two ends. */
void bridge_take_claim(struct endpoint *trunk, struct floor_request *claim);
/* That user, behind the trunk, has declared the call's present state. */
void bridge_add_declarer(struct endpoint *trunk, const char *user);
void bridge_forget_declarers(struct endpoint *trunk);
/* A new libre object, or NULL if nobody on our side talks. */
struct floor_request *bridge_claim(const struct endpoint *trunk);

void bridge_set_deaf(struct endpoint *endpoint, bool is_deaf);
