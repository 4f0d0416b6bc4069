/*
 * A libre that was linked with -Bsymbolic, or optimised as a whole, calls its own functions and not
 * ours. At start-up the probe puts libre through a call that goes nowhere, and sees which it calls.
 */
#pragma once

#include <re.h>

#include "base/problem.h"

/* After libre_init, and before any timer or socket. The problem names the function. */
int probe_libre(struct problem *problem);

extern bool probe_is_running;
void probe_record(const char *function);

/* Each replacement that we cannot do without begins with this. True while the probe runs. */
static inline bool probe_notes(const char *function)
{
	if (__builtin_expect(probe_is_running, false))
		probe_record(function);
	return probe_is_running;
}

/* What the probe has in place of SIP's sockets. They are neither bound nor connected. */
int probe_listen(struct tcp_sock **socket, tcp_conn_h *on_connect, void *arg);
int probe_connect(struct tcp_conn **connection, tcp_recv_h *on_bytes, void *arg);
void probe_local_address(struct sa *address);
void probe_sends(struct mbuf *message);
