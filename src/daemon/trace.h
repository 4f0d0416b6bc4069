/* The command `trace`: one user's SIP messages, for as long as someone keeps asking for them. */
#pragma once

void trace_open(void);
void trace_close(void);
