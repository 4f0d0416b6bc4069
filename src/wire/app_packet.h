/* The framing that TS 24.380 8.1 gives all its protocols: an RTCP APP packet of numbered fields. */
#pragma once

#include <re.h>

struct app_header {
	uint8_t type;
	bool wants_ack;
	uint32_t ssrc;
};

/*
 * Takes the first packet off a datagram. ENOENT for an RTCP packet of another kind or name, which
 * is taken off too. After EBADMSG, the rest cannot be trusted.
 */
int app_packet_read(struct app_header *header, struct pl *fields, struct pl *datagram,
		    const char *name);

/* Takes the first off fields that are not empty. Returns 0 or EBADMSG. */
int app_field_read(uint8_t *id, struct pl *value, struct pl *fields);

/* The number in a value's first `size` octets. */
uint32_t app_number(struct pl value, size_t size);

struct app_writer {
	uint8_t *bytes;
	size_t capacity;
	size_t size;
};

struct app_writer app_packet_begin(uint8_t *bytes, size_t capacity, const struct app_header *header,
				   const char *name);

/*
 * The value is a number of `number_size` octets, then `text`, cut to what the field's length can
 * say. A field that does not fit the packet is left out.
 */
void app_field_write(struct app_writer *writer, uint8_t id, uint64_t number, size_t number_size,
		     struct pl text);
