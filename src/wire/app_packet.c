#include "wire/app_packet.h"

#include <string.h>

enum {
	RTCP_HEADER = 4,
	APP_HEADER = 12,
	NAME_SIZE = 4,
	PADDING_BIT = 0x20,
	ACK_BIT = 0x10,
	TYPE_BITS = 0x0f,
	FIRST_LONG_FIELD = 192, /* from here on, the length has two octets */
};

static size_t padded(size_t size)
{
	return (size + 3) / 4 * 4;
}

static size_t head_size(uint8_t id)
{
	return id < FIRST_LONG_FIELD ? 2 : 3;
}

static uint32_t get_number(const uint8_t *bytes, size_t size)
{
	uint32_t number = 0;

	for (size_t i = 0; i < size; i++)
		number = number << 8 | bytes[i];
	return number;
}

static void put_number(uint8_t *bytes, size_t size, uint64_t number)
{
	for (; size; number >>= 8)
		bytes[--size] = (uint8_t)number;
}

uint32_t app_number(struct pl value, size_t size)
{
	return get_number((const uint8_t *)value.p, size);
}

int app_packet_read(struct app_header *header, struct pl *fields, struct pl *datagram,
		    const char *name)
{
	const uint8_t *bytes = (const uint8_t *)datagram->p;

	if (datagram->l < RTCP_HEADER || bytes[0] >> 6 != RTCP_VERSION)
		return EBADMSG;
	size_t size = (get_number(bytes + 2, 2) + 1UL) * 4;
	if (size > datagram->l || (bytes[1] == RTCP_APP && size < APP_HEADER))
		return EBADMSG;
	pl_advance(datagram, (ssize_t)size);
	if (bytes[1] != RTCP_APP || memcmp(bytes + 8, name, NAME_SIZE) != 0)
		return ENOENT;

	size_t padding = bytes[0] & PADDING_BIT ? bytes[size - 1] : 0;
	if (padding % 4 || padding > size - APP_HEADER)
		return EBADMSG;
	*header = (struct app_header){bytes[0] & TYPE_BITS, bytes[0] & ACK_BIT,
				      get_number(bytes + 4, 4)};
	*fields = (struct pl){(const char *)bytes + APP_HEADER, size - padding - APP_HEADER};
	return 0;
}

/* Both ends are on a multiple of four, so a field's first four octets are always there. */
int app_field_read(uint8_t *id, struct pl *value, struct pl *fields)
{
	const uint8_t *bytes = (const uint8_t *)fields->p;
	size_t head = head_size(bytes[0]);
	size_t length = get_number(bytes + 1, head - 1);

	if (head + length > fields->l)
		return EBADMSG;
	*id = bytes[0];
	*value = (struct pl){fields->p + head, length};
	pl_advance(fields, (ssize_t)padded(head + length));
	return 0;
}

struct app_writer app_packet_begin(uint8_t *bytes, size_t capacity, const struct app_header *header,
				   const char *name)
{
	bytes[0] = (uint8_t)(RTCP_VERSION << 6 | (header->wants_ack ? ACK_BIT : 0) | header->type);
	bytes[1] = RTCP_APP;
	put_number(bytes + 2, 2, APP_HEADER / 4 - 1);
	put_number(bytes + 4, 4, header->ssrc);
	memcpy(bytes + 8, name, NAME_SIZE);
	return (struct app_writer){bytes, capacity, APP_HEADER};
}

void app_field_write(struct app_writer *writer, uint8_t id, uint64_t number, size_t number_size,
		     struct pl text)
{
	size_t head = head_size(id);
	size_t length = MIN(number_size + text.l, (size_t)(head == 2 ? UINT8_MAX : UINT16_MAX));
	uint8_t *at = writer->bytes + writer->size;

	if (writer->size + padded(head + length) > writer->capacity)
		return;
	memset(at, 0, padded(head + length));
	at[0] = id;
	put_number(at + 1, head - 1, length);
	put_number(at + head, number_size, number);
	if (length > number_size)
		memcpy(at + head + number_size, text.p, length - number_size);
	writer->size += padded(head + length);
	put_number(writer->bytes + 2, 2, writer->size / 4 - 1);
}
