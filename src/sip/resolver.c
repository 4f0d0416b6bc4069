#include "sip/resolver.h"

#define CARES_NO_DEPRECATED /* their successors are not in Debian 12 */
#include <ares.h>
#include <arpa/nameser.h>
#include <poll.h>
#include <resolv.h>
#include <string.h>

#include "base/log.h"
#include "base/settings.h"

enum {
	TRY_MS = 1000, /* c-ares doubles it for the second round */
	TRIES = 2,
	SERVERS_MAX = 8,
	SERVICE_TARGET_AT = 6,
};

struct query {
	resolution_handler *handler;
	void *arg;
};

static ares_channel channel;
static struct tmr timeout;
static size_t open_queries;

static void on_timeout(void *unused);

static uint64_t next_timeout_ms(void)
{
	struct timeval longest = {.tv_sec = 1};
	struct timeval space;
	const struct timeval *left = ares_timeout(channel, &longest, &space);

	return (uint64_t)left->tv_sec * 1000 + (uint64_t)left->tv_usec / 1000 + 1;
}

static void process(int readable, int writable)
{
	ares_process_fd(channel, readable, writable);
	tmr_start(&timeout, next_timeout_ms(), open_queries ? on_timeout : NULL, NULL);
}

static void on_timeout(void *unused)
{
	(void)unused;
	process(ARES_SOCKET_BAD, ARES_SOCKET_BAD);
}

static void on_ready(int flags, void *arg)
{
	int fd = (int)(intptr_t)arg;

	process(flags & (FD_READ | FD_EXCEPT) ? fd : ARES_SOCKET_BAD,
		flags & FD_WRITE ? fd : ARES_SOCKET_BAD);
}

/* A socket that cannot be watched lets its queries time out. */
static void on_socket_state(void *unused, ares_socket_t fd, int reads, int writes)
{
	void *arg = (void *)(intptr_t)fd; /* NOLINT(performance-no-int-to-ptr) */

	(void)unused;
	if (reads || writes)
		fd_listen(fd, (reads ? FD_READ : 0) | (writes ? FD_WRITE : 0), on_ready, arg);
	else
		fd_close(fd);
}

static int set_servers(void)
{
	struct ares_addr_port_node nodes[SERVERS_MAX] = {0};
	size_t count = 0;

	for (struct le *le = settings->dns_servers.head; le && count < SERVERS_MAX; le = le->next) {
		const struct named_hop *server = &((const struct address_setting *)le->data)->own;
		const struct sa *address = &server->hop.address;
		struct ares_addr_port_node *node = &nodes[count];

		node->family = sa_af(address);
		node->udp_port = node->tcp_port = server->port ? server->port : DNS_PORT;
		if (node->family == AF_INET)
			node->addr.addr4 = address->u.in.sin_addr;
		else
			memcpy(&node->addr.addr6, &address->u.in6.sin6_addr,
			       sizeof(node->addr.addr6));
		if (count++)
			node[-1].next = node;
	}
	return count ? ares_set_servers_ports(channel, nodes) : ARES_SUCCESS;
}

/* With servers of our own, the system's search domains do not apply either. */
static bool open_channel(void)
{
	struct ares_options options = {
		.timeout = TRY_MS, .tries = TRIES, .sock_state_cb = on_socket_state};
	int chosen = ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_SOCK_STATE_CB |
		     (settings->dns_servers.head ? ARES_OPT_DOMAINS : 0);

	if (channel)
		return true;

	int status = ares_init_options(&channel, &options, chosen);

	if (status == ARES_SUCCESS)
		status = set_servers();
	if (status != ARES_SUCCESS) {
		log_sparingly(LOG_ERROR, "no-resolver cause=\"%s\"", ares_strerror(status));
		resolver_close();
	}
	return status == ARES_SUCCESS;
}

static struct query *begin(resolution_handler *handler, void *arg)
{
	struct query *query = open_channel() ? mem_alloc(sizeof(*query), NULL) : NULL;

	if (!query) {
		handler(&(struct resolution){.err = ETIMEDOUT}, arg);
		return NULL;
	}
	*query = (struct query){handler, arg};
	if (!open_queries++)
		tmr_start(&timeout, TRY_MS, on_timeout, NULL);
	return query;
}

static void conclude(struct query *query, struct resolution *resolution, int status)
{
	bool is_denied = status == ARES_SUCCESS || status == ARES_ENODATA ||
			 status == ARES_ENOTFOUND || status == ARES_EBADNAME;

	if (!resolution->count)
		resolution->err = is_denied ? ENOENT : ETIMEDOUT;
	open_queries--;
	query->handler(resolution, query->arg);
	mem_deref(query);
}

/* c-ares 1.18 would not give the records' time to live. */
static void read_services(struct resolution *resolution, const uint8_t *bytes, int size)
{
	ns_msg answer;
	ns_rr record;

	if (ns_initparse(bytes, size, &answer))
		return;
	for (int i = 0;
	     resolution->count < RESOLVER_RECORDS_MAX && !ns_parserr(&answer, ns_s_an, i, &record);
	     i++) {
		struct service_record *service = &resolution->services[resolution->count];
		const uint8_t *data = ns_rr_rdata(record);

		if (ns_rr_type(record) != ns_t_srv || ns_rr_rdlen(record) <= SERVICE_TARGET_AT ||
		    dn_expand(bytes, bytes + size, data + SERVICE_TARGET_AT, service->target,
			      sizeof(service->target)) < 0)
			continue;
		service->priority = (uint16_t)ns_get16(data);
		service->weight = (uint16_t)ns_get16(data + 2);
		service->port = (uint16_t)ns_get16(data + 4);
		resolution->ttl = MIN(resolution->ttl, ns_rr_ttl(record));
		resolution->count++;
	}
}

static void on_services(void *query, int status, int timeouts, unsigned char *bytes, int size)
{
	struct resolution resolution = {.ttl = UINT32_MAX};

	(void)timeouts;
	if (status == ARES_SUCCESS)
		read_services(&resolution, bytes, size);
	conclude(query, &resolution, status);
}

void resolver_find_services(const char *name, resolution_handler *handler, void *arg)
{
	struct query *query = begin(handler, arg);

	if (query)
		ares_query(channel, name, ns_c_in, ns_t_srv, on_services, query);
}

static void on_addresses(void *query, int status, int timeouts, struct ares_addrinfo *found)
{
	struct resolution resolution = {.ttl = UINT32_MAX};

	(void)timeouts;
	for (const struct ares_addrinfo_node *node = found ? found->nodes : NULL;
	     node && resolution.count < ARRAY_SIZE(resolution.addresses); node = node->ai_next) {
		resolution.count +=
			!sa_set_sa(&resolution.addresses[resolution.count], node->ai_addr);
		resolution.ttl = MIN(resolution.ttl, (uint32_t)MAX(node->ai_ttl, 0));
	}
	if (found)
		ares_freeaddrinfo(found);
	conclude(query, &resolution, status);
}

void resolver_find_addresses(const char *name, resolution_handler *handler, void *arg)
{
	struct ares_addrinfo_hints hints = {.ai_flags = ARES_AI_NOSORT, .ai_family = AF_UNSPEC};
	struct query *query = begin(handler, arg);

	if (query)
		ares_getaddrinfo(channel, name, NULL, &hints, on_addresses, query);
}

void resolver_wait(void)
{
	while (open_queries) {
		ares_socket_t sockets[ARES_GETSOCK_MAXNUM];
		struct pollfd watched[ARES_GETSOCK_MAXNUM];
		unsigned wanted = (unsigned)ares_getsock(channel, sockets, ARES_GETSOCK_MAXNUM);
		nfds_t count = 0;

		for (unsigned i = 0; i < ARES_GETSOCK_MAXNUM; i++) {
			unsigned events = (wanted >> i & 1 ? POLLIN : 0) |
					  (wanted >> (i + ARES_GETSOCK_MAXNUM) & 1 ? POLLOUT : 0);

			if (events)
				watched[count++] = (struct pollfd){sockets[i], (short)events};
		}
		poll(watched, count, (int)next_timeout_ms());
		for (nfds_t i = 0; i < count; i++)
			process(watched[i].revents & ~POLLOUT ? watched[i].fd : ARES_SOCKET_BAD,
				watched[i].revents & POLLOUT ? watched[i].fd : ARES_SOCKET_BAD);
		on_timeout(NULL);
	}
}

void resolver_close(void)
{
	if (channel)
		ares_destroy(channel);
	channel = NULL;
	tmr_cancel(&timeout);
}
