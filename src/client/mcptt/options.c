#include "client/mcptt/options.h"

#include <netdb.h>

#include "base/identity.h"

/* Many tries, so that a request gets through a radio link that loses a fifth of its packets. */
struct options options = {
	.token = "none",
	.answer_mode = ANSWER_MODE_AUTO,
	.queueing = true,
	.t100 = {400, 14},
	.t101 = {400, 14},
	.t103 = {4000},
	.t104 = {400, 14},
};

int options_identity(char **identity, struct pl name)
{
	return identity_complete(identity, name, options.domain);
}

int options_set_server(struct pl text, struct problem *problem)
{
	struct addrinfo hints = {.ai_family = AF_INET, .ai_socktype = SOCK_DGRAM};
	struct addrinfo *found = NULL;
	struct named_hop server;

	if (named_hop_read(&server, text))
		return problem_set(problem, EINVAL,
				   "--server takes udp:, tcp: or tls:, then address:port");
	options.server = server.hop;
	if (!server.name[0])
		return 0;

	int status = getaddrinfo(server.name, NULL, &hints, &found);

	hints.ai_family = AF_INET6;
	if (status && getaddrinfo(server.name, NULL, &hints, &found))
		return problem_set(problem, ENOENT, "--server %s: %s", server.name,
				   gai_strerror(status));
	sa_set_sa(&options.server.address, found->ai_addr);
	sa_set_port(&options.server.address, sip_transp_port(server.hop.transport, server.port));
	freeaddrinfo(found);
	return 0;
}
