/* SIP over UDP: reads a socket in libre's stead, and guards each datagram on the way to it. */
#pragma once

#include <re.h>

/* Embed it, with the first three set. It must outlive the socket. */
struct datagrams {
	udp_recv_h *on_message; /* libre's own handler */
	void *arg;
	size_t body_max;
	int fd;
	int burst; /* how many to read at once */
	uint64_t waiting_since;
};

int datagrams_start(struct datagrams *datagrams, int fd);
