/* The three roles that a call passes through. Each takes over the leg of its LEG_INVITE. */
#pragma once

#include "call/leg.h"

leg_handler originating_role;
leg_handler controlling_role;
leg_handler terminating_role;
