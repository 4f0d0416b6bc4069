#include "wire/floor_message.h"

#include <string.h>

enum {
	RTCP_HEADER = 4,
	APP_HEADER = 12,
	PADDING_BIT = 0x20,
	ACK_BIT = 0x10,
	TYPE_BITS = 0x0f,
	FIRST_LONG_FIELD = 192, /* from here on, the length has two octets */
	LENGTH_MAX = 255,
};

static const char name[4] = {'M', 'C', 'P', 'T'};

struct layout {
	uint8_t number_size;
	uint8_t spare; /* zero octets after the number */
	bool has_text;
	uint8_t old_id; /* in early Release 13 */
};

static const struct layout layouts[FLOOR_FIELDS] = {
	[FIELD_PRIORITY] = {1, 1, false, 102},
	[FIELD_DURATION] = {2, 0, false, 103},
	[FIELD_CAUSE] = {2, 0, true, 104},
	[FIELD_QUEUE_INFO] = {2, 0, false, 105},
	[FIELD_GRANTED_PARTY] = {0, 0, true, 106},
	[FIELD_PERMISSION] = {2, 0, false, 108},
	[FIELD_USER_ID] = {0, 0, true, 109},
	[FIELD_QUEUE_SIZE] = {2, 0, false, 110},
	[FIELD_SEQUENCE] = {2, 0, false, 111},
	[FIELD_QUEUED_USER] = {0, 0, true, 112},
	[FIELD_SOURCE] = {2, 0, false, 113},
	[FIELD_TRACK_INFO] = {0, 0, true, 114},
	[FIELD_MESSAGE_TYPE] = {1, 1, false, 115},
	[FIELD_INDICATOR] = {2, 0, false, 116},
	[FIELD_SSRC] = {4, 2, false},
	[FIELD_ALIAS] = {0, 0, true},
};

static size_t padded(size_t size)
{
	return (size + 3) / 4 * 4;
}

static uint32_t get_number(const uint8_t *bytes, size_t size)
{
	uint32_t number = 0;

	for (size_t i = 0; i < size; i++)
		number = number << 8 | bytes[i];
	return number;
}

static void put_number(uint8_t *bytes, size_t size, uint32_t number)
{
	for (; size; number >>= 8)
		bytes[--size] = (uint8_t)number;
}

/* FLOOR_FIELDS for one that we do not know. */
static enum floor_field field_of_id(uint8_t id)
{
	enum floor_field field = 0;

	if (id < FLOOR_FIELDS)
		return layouts[id].number_size || layouts[id].has_text ? id : FLOOR_FIELDS;
	while (field < FLOOR_FIELDS && layouts[field].old_id != id)
		field++;
	return field;
}

static int read_value(struct floor_message *message, uint8_t id, const uint8_t *bytes,
		      size_t length)
{
	enum floor_field field = field_of_id(id);

	if (field == FLOOR_FIELDS)
		return 0;
	const struct layout *layout = &layouts[field];
	size_t fixed = layout->number_size + layout->spare;
	if (length < fixed || (length > fixed && !layout->has_text))
		return EBADMSG;
	message->fields[field] =
		(struct floor_value){true,
				     get_number(bytes, layout->number_size),
				     {(const char *)bytes + fixed, length - fixed}};
	return 0;
}

/* Both ends are on a multiple of four, so a field's first four octets are always there. */
static int read_fields(struct floor_message *message, const uint8_t *at, const uint8_t *end)
{
	while (at < end) {
		size_t head = at[0] < FIRST_LONG_FIELD ? 2 : 3;
		size_t length = get_number(at + 1, head - 1);

		if (head + length > (size_t)(end - at) ||
		    read_value(message, at[0], at + head, length))
			return EBADMSG;
		at += padded(head + length);
	}
	return 0;
}

int floor_message_read(struct floor_message *message, struct pl *datagram)
{
	const uint8_t *bytes = (const uint8_t *)datagram->p;

	if (datagram->l < RTCP_HEADER || bytes[0] >> 6 != RTCP_VERSION)
		return EBADMSG;
	size_t size = (get_number(bytes + 2, 2) + 1UL) * 4;
	if (size > datagram->l || (bytes[1] == RTCP_APP && size < APP_HEADER))
		return EBADMSG;
	pl_advance(datagram, (ssize_t)size);
	if (bytes[1] != RTCP_APP || memcmp(bytes + 8, name, sizeof(name)) != 0)
		return ENOENT;

	size_t padding = bytes[0] & PADDING_BIT ? bytes[size - 1] : 0;
	if (padding % 4 || padding > size - APP_HEADER)
		return EBADMSG;
	*message = (struct floor_message){bytes[0] & TYPE_BITS, bytes[0] & ACK_BIT,
					  get_number(bytes + 4, 4)};
	return read_fields(message, bytes + APP_HEADER, bytes + size - padding);
}

/* In the order of their numbers, which puts field 5 before field 14, as MCOP's reader needs. */
size_t floor_message_write(uint8_t bytes[FLOOR_MESSAGE_MAX], const struct floor_message *message)
{
	size_t size = APP_HEADER;

	for (enum floor_field field = 0; field < FLOOR_FIELDS; field++) {
		const struct floor_value *value = &message->fields[field];
		size_t fixed = layouts[field].number_size + layouts[field].spare;
		size_t length = MIN(fixed + value->text.l, (size_t)LENGTH_MAX);
		uint8_t *at = bytes + size;

		if (!value->present || size + padded(2 + length) > FLOOR_MESSAGE_MAX)
			continue;
		memset(at, 0, padded(2 + length));
		at[0] = (uint8_t)field;
		at[1] = (uint8_t)length;
		put_number(at + 2, layouts[field].number_size, value->number);
		if (length > fixed)
			memcpy(at + 2 + fixed, value->text.p, length - fixed);
		size += padded(2 + length);
	}
	bytes[0] =
		(uint8_t)(RTCP_VERSION << 6 | (message->wants_ack ? ACK_BIT : 0) | message->type);
	bytes[1] = RTCP_APP;
	put_number(bytes + 2, 2, (uint32_t)(size / 4 - 1));
	put_number(bytes + 4, 4, message->ssrc);
	memcpy(bytes + 8, name, sizeof(name));
	return size;
}

struct floor_message floor_message_ack(const struct floor_message *message, uint32_t source)
{
	struct floor_message ack = {FLOOR_ACK};

	floor_set_number(&ack, FIELD_SOURCE, source);
	floor_set_number(&ack, FIELD_MESSAGE_TYPE, message->type);
	return ack;
}
