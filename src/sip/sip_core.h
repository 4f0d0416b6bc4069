/* What the key `sip_core` asks of requests to and from an IMS core (TS 24.229 5.7.3). */
#pragma once

#include "base/address.h"

/* False if there is no core. */
bool sip_core_flow(struct flow *flow);

bool sip_core_is_at(const struct flow *flow);

/* The Route of a first request to it, as a libre string. It stays NULL unless `orig` is wanted. */
int sip_core_route(char **route);

/* The icid-value of a trusted peer's request, as a libre string. It stays NULL without a core. */
int sip_core_read_charging_id(char **id, const struct sip_msg *request);
