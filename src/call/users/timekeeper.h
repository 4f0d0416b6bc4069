/* Follows a step of the machine's clock, as when GPS is found, so that nothing expires by it. */
#pragma once

void timekeeper_start(void);
void timekeeper_stop(void);
