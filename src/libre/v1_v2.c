/* libre 1.1 and 2.0: their names for the timers, and what they leave in plain sight. */
#include "libre/version.h"

#if LIBRE_VERSION < 30000

#include "libre/probe.h"
#include "libre/timers.h"

void tmr_start(struct tmr *tmr, uint64_t delay, tmr_h *th, void *arg)
{
	probe_notes(__func__);
	timers_start(tmr, delay, th, arg);
}

void tmr_poll(struct list *tmrl)
{
	(void)tmrl;
	probe_notes(__func__);
	timers_fire();
}

uint64_t tmr_next_timeout(struct list *tmrl)
{
	(void)tmrl;
	probe_notes(__func__);
	return timers_wait_ms();
}

int version_new_connection_fd(const struct tcp_conn *connection)
{
	return tcp_conn_fd(connection);
}

/* These versions insist on nothing. */
void version_complete_request(struct sip_msg *request)
{
	(void)request;
}

#endif
