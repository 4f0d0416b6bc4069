/* The checks that the participating and controlling functions make for any kind of call. */
#pragma once

int common_checks_add(void);
