/* How a caller is told that nobody has heard a call for help. The standard has no way. */
#pragma once

/* The text of a 399 Warning in a 183. It has no code, so that no client takes it for a refusal. */
#define UNHEARD_WARNING "\"Nobody hears you yet\""
