/* Finding a user's key management server, on-network (TS 24.379 6.2.8.3.9). */
#pragma once

#include "base/problem.h"

/*
 * Looks in the user profile document, and falls back on the UE initial configuration document,
 * whose path may be NULL. `*uri` is a libre string.
 */
int kms_look_up(char **uri, const char *user, const char *profile_path,
		const char *configuration_path, struct problem *problem);
