/* From libre 2.0: it would set options on its own TLS connection, and tls.c gives it none. */
#include "libre/version.h"

#if LIBRE_VERSION >= 20000

#include "libre/probe.h"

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
