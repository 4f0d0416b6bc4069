/* Who has been in which call, by the call records. */
#pragma once

#include <stdint.h>

#include "base/problem.h"

typedef int(attendance_reader)(const char *call, const char *party, void *arg);

/* For the calls of which any part is between two times. It has a connection of its own. */
int store_each_attendance(const char *state_path, int64_t since, int64_t until,
			  attendance_reader *read, void *arg, struct problem *problem);
