/* The command "status". */
#pragma once

/* The uptime counts from here. */
void status_open(void);
