/* A telephone number has two spellings, and the tables may have either (TS 24.229 4.2). */
#pragma once

#include "base/identity.h"

number_speller store_spell_number;
