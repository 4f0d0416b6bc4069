/* What the media plane alone may do with ports. */
#pragma once

#include "media/ports.h"

/* Delivers the speech that waits at the set's socket now. It does nothing from inside a packet. */
void port_set_catch_up(struct port_set *set);
