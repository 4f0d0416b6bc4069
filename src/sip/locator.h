/*
 * Finding a server by its name (RFC 3263), and remembering what was found. Only names that an
 * operator or a trusted peer has written may come here.
 */
#pragma once

#include "base/address.h"
#include "base/problem.h"

/* Embed it, zeroed, and end with locator_stop_waiting. */
struct locator_wait {
	struct le le;
	struct tmr patience;
	void (*handler)(void *arg);
	void *arg;
};

/* Makes the flow to a server. For a name, it has the best address that is known so far, or none. */
void locator_flow(struct flow *flow, const struct named_hop *server, bool needs_trust);

/* False if the flow has no name, or what we know of that will serve. */
bool locator_must_wait(const struct flow *flow, bool has_other_way);

/*
 * For a flow that must: the handler is called from the loop when the look-up has ended, or has
 * taken too long. With `has_other_way`, or an earlier answer, that is half a second.
 */
void locator_wait(struct locator_wait *wait, const struct flow *flow, bool has_other_way,
		  void (*handler)(void *arg), void *arg);
void locator_stop_waiting(struct locator_wait *wait);

/*
 * Sets a named flow's peer to the best of its addresses that we can reach, and that has not failed
 * since `began`, a time of tmr_jiffies. False if there is none.
 */
bool locator_choose(struct flow *flow, uint64_t began);

/* Whether there is such an address besides the flow's peer. */
bool locator_has_another(const struct flow *flow, uint64_t began);

/* The flow's peer goes to the end of the line for a while. */
void locator_note_failure(const struct flow *flow);

/* Sets the flow's peer to the one at the host of `address`, if its name has that. */
bool locator_choose_at(struct flow *flow, const struct sa *address);

/* The name's first address in a family, with the port 0. */
bool locator_address(struct sa *address, const struct flow *flow, int family);

/* NULL if the flow has no name. */
const char *locator_host(const struct flow *flow);

/* For "%H": the name as it is written, or else the peer. */
int locator_print(struct re_printf *pf, const struct flow *flow);

/*
 * Only before the event loop runs, since it blocks: gives a named hop an address in `family`. With
 * AF_UNSPEC it prefers IPv4.
 */
int locator_resolve_now(struct named_hop *named, int family, struct problem *problem);

void locator_close(void);
