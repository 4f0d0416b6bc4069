/*
 * The least that a relay can do: it passes each datagram to all its listeners by one sendmmsg.
 * Usage: fan-out ADDRESS PORT LISTENERS_ADDRESS LISTENER_PORT...
 */
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

enum {
	LISTENERS_MAX = 1024 /* what one sendmmsg takes */
};

static struct sockaddr_in address_of(const char *host, const char *port)
{
	struct sockaddr_in address = {AF_INET, htons((uint16_t)strtoul(port, NULL, 10))};

	inet_pton(AF_INET, host, &address.sin_addr);
	return address;
}

int main(int count, char **arguments)
{
	static struct sockaddr_in listeners[LISTENERS_MAX];
	static struct mmsghdr messages[LISTENERS_MAX];
	static char bytes[2048];
	struct iovec packet = {bytes};
	int listener_count = count - 4;

	if (listener_count < 1 || listener_count > LISTENERS_MAX)
		return 2;

	struct sockaddr_in own = address_of(arguments[1], arguments[2]);
	int fd = socket(AF_INET, SOCK_DGRAM, 0);

	if (fd < 0 || bind(fd, (struct sockaddr *)&own, sizeof(own))) {
		perror("fan-out");
		return 1;
	}
	for (int i = 0; i < listener_count; i++) {
		listeners[i] = address_of(arguments[3], arguments[4 + i]);
		messages[i].msg_hdr =
			(struct msghdr){&listeners[i], sizeof(listeners[i]), &packet, 1};
	}
	for (ssize_t size; (size = recv(fd, bytes, sizeof(bytes), 0)) > 0;) {
		packet.iov_len = (size_t)size;
		sendmmsg(fd, messages, (unsigned)listener_count, 0);
	}
	return 0;
}
