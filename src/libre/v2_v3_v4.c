/* From libre 2.0: options that it must not set on our sockets. */
#include "libre/version.h"

#if LIBRE_VERSION >= 20000

#include "libre/probe.h"

/* Many builds of libre set SO_REUSEPORT too, so a second server would share our TCP ports. */
int net_sockopt_reuse_set(int fd, bool reuse)
{
	probe_notes(__func__);
	return setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){reuse}, sizeof(int)) ? errno : 0;
}

/* These two would set options on libre's own TLS connection, and tls.c gives it none. */
int tls_set_verify_server(struct tls_conn *tc, const char *host)
{
	(void)tc;
	(void)host;
	probe_notes(__func__);
	return 0;
}

#if LIBRE_VERSION >= 31000
int tls_verify_client(struct tls_conn *tc)
{
	(void)tc;
	probe_notes(__func__);
	return 0;
}
#endif

#endif
