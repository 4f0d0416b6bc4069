/* A bridge joins a call's endpoints, and passes each one's packets to the others. */
#pragma once

#include "media/endpoint.h"

/* `*bridge` is a libre object, which each of its endpoints holds. */
int bridge_alloc(struct bridge **bridge);

/* A new reference to the set that the bridge's endpoints share, or to a set apart. */
int bridge_ports(struct bridge *bridge, int family, bool apart, struct port_set **ports);

/* Only a connected endpoint hears and is heard. Both may be called more than once. */
void bridge_connect(struct endpoint *endpoint);
void bridge_disconnect(struct endpoint *endpoint);

/* What our offer or answer to the endpoint says about the floor. */
struct floor_terms bridge_floor_terms(struct endpoint *endpoint, bool answering);
