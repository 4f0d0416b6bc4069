/* Sending one party's packet to the others. Speech costs no allocation. */
#pragma once

#include "media/endpoint.h"
#include "wire/floor_message.h"
#include <sys/socket.h>

enum {
	RTP_MARKER = 0x80, /* these two share the second octet */
	RTP_TYPE = 0x7f,
};

/*
 * The codec of an RTP packet. NULL if it is malformed, a keep-alive, or not the talker's to send.
 */
const struct format *relay_format_of(const struct endpoint *talker, const struct packet *packet);

/* These four are for a packet that has a format. */
uint32_t rtp_ssrc(const struct packet *packet);

/* RFC 3550 5.1. Empty if the header claims more than there is. */
struct pl rtp_payload_of(const struct packet *packet);

/*
 * Makes plain RTP play cleanly from burst to burst: a burst starts with the marker, a talker's
 * numbers run on without the packets that were withheld, and no two talkers share an SSRC.
 * `named_ssrc` is the one that the listeners expect, or 0. Returns false for a packet that is so
 * late that its number has been used.
 */
bool relay_mend(const struct list *endpoints, struct endpoint *talker, struct packet *packet,
		bool begins_burst, uint32_t named_ssrc);
/* For one that is not passed on. */
void relay_withhold(struct endpoint *talker, const struct packet *packet);

/* Gives plain RTCP the SSRC that its sender is heard under. */
void relay_mend_report(const struct endpoint *sender, struct packet *packet);

void relay_send(int socket, struct mmsghdr *messages, unsigned count);

/* RTCP, and floor messages where the floor is on another server. */
void relay_unchanged(const struct list *endpoints, const struct endpoint *sender,
		     const struct packet *packet);

/* A message of our own, on the floor's port. The second fills in the SSRC. */
void relay_to(struct endpoint *endpoint, const struct packet *packet);
void relay_floor_message(struct endpoint *endpoint, struct floor_message *message);

/* Sends the last floor message again, if it left before the endpoint's port was learnt. */
void relay_send_missed(struct endpoint *endpoint);
