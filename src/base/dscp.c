#include "base/dscp.h"

#include <netinet/in.h>

void dscp_mark(int fd, int family, uint32_t code_point)
{
	int traffic_class = (int)code_point << 2;

	if (code_point)
		setsockopt(fd, family == AF_INET ? IPPROTO_IP : IPPROTO_IPV6,
			   family == AF_INET ? IP_TOS : IPV6_TCLASS, &traffic_class,
			   sizeof(traffic_class));
}
