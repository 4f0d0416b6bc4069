/* A SIP core's word that a device has registered with it, or has left (TS 24.229 5.4.1.7). */
#pragma once

#include <re.h>

/* Whether a REGISTER is a trusted peer's word about the user in its To. */
bool third_party_is_sender(const struct sip_msg *request);

/* A REGISTER from a trusted peer, about `identity`, or if that is NULL, about its To. */
void third_party_take_register(const struct sip_msg *request, const char *identity);
