/*
 * What each version of libre does in its own way. The files v*.c supply it, each for the versions
 * in its name. LIBRE_VERSION comes from pkg-config, and is 31600 for 3.16.0.
 */
#pragma once

#include <re.h>
#include <sys/epoll.h>

#if LIBRE_VERSION / 100 != 101 && LIBRE_VERSION / 100 != 200 && \
	(LIBRE_VERSION < 30000 || LIBRE_VERSION >= 50000)
#error "mcpttd replaces parts of libre, and fits only its versions 1.1, 2.0, 3.x and 4.x"
#endif

/* Only straight after libre has accepted or begun that connection. */
int version_new_connection_fd(const struct tcp_conn *connection);

/* Fills in what libre would otherwise refuse a request for, before we have seen it. */
void version_complete_request(struct sip_msg *request);

#if LIBRE_VERSION < 30600
static inline int version_event_fd(const struct epoll_event *event)
{
	return event->data.fd;
}
#else
int version_event_fd(const struct epoll_event *event);
#endif

static inline int version_udp_fd(const struct udp_sock *socket, int family)
{
#if LIBRE_VERSION < 40000
	return udp_sock_fd(socket, family);
#else
	(void)family;
	return udp_sock_fd(socket);
#endif
}

/* Private to libre. */
struct sip_connqent;
typedef void(sip_transp_h)(int err, void *arg);
