/* Marking what a socket sends, for the network's queues (RFC 4594). */
#pragma once

#include <stdint.h>

/* A kernel that refuses leaves the packets unmarked. */
void dscp_mark(int fd, int family, uint32_t code_point);
