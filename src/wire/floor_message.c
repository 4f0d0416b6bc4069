#include "wire/floor_message.h"

#include <string.h>

#include "wire/app_packet.h"

#define NAME "MCPT"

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
	[FIELD_LOCATION] = {0, 0, true},
	[FIELD_PURPOSE] = {2},
	[FIELD_QUEUED_USERS] = {0, 0, true},
	[FIELD_RESULT] = {2},
	[FIELD_FLOW] = {2},
};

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

static int read_field(struct floor_message *message, struct pl *fields)
{
	struct pl value;
	uint8_t id;

	if (app_field_read(&id, &value, fields))
		return EBADMSG;
	enum floor_field field = field_of_id(id);
	if (field == FLOOR_FIELDS)
		return 0;
	const struct layout *layout = &layouts[field];
	size_t fixed = layout->number_size + layout->spare;
	if (value.l < fixed || (value.l > fixed && !layout->has_text))
		return 0;
	message->fields[field] = (struct floor_value){
		true, app_number(value, layout->number_size), {value.p + fixed, value.l - fixed}};
	return 0;
}

int floor_message_read(struct floor_message *message, struct pl *datagram)
{
	struct app_header header;
	struct pl fields;
	int err = app_packet_read(&header, &fields, datagram, NAME);

	if (!err)
		*message = (struct floor_message){header.type, header.wants_ack, header.ssrc};
	while (!err && fields.l)
		err = read_field(message, &fields);
	return err;
}

/* In the order of their numbers, which puts field 5 before field 14, as MCOP's reader needs. */
size_t floor_message_write(uint8_t bytes[FLOOR_MESSAGE_MAX], const struct floor_message *message)
{
	struct app_header header = {(uint8_t)message->type, message->wants_ack, message->ssrc};
	struct app_writer writer = app_packet_begin(bytes, FLOOR_MESSAGE_MAX, &header, NAME);

	for (enum floor_field field = 0; field < FLOOR_FIELDS; field++) {
		const struct floor_value *value = &message->fields[field];
		const struct layout *layout = &layouts[field];

		if (value->present)
			app_field_write(&writer, (uint8_t)field,
					(uint64_t)value->number << 8 * layout->spare,
					(size_t)layout->number_size + layout->spare, value->text);
	}
	return writer.size;
}

struct floor_message floor_message_ack(const struct floor_message *message, uint32_t source)
{
	struct floor_message ack = {FLOOR_ACK};

	floor_set_number(&ack, FIELD_SOURCE, source);
	floor_set_number(&ack, FIELD_MESSAGE_TYPE, message->type);
	return ack;
}

static const uint8_t location_sizes[] = {1, 8, 6, 4, 3, 2, 7, 3};

struct floor_location floor_location_read(struct pl value)
{
	struct floor_location location = {0};
	uint8_t type = value.l ? (uint8_t)value.p[0] : 0;

	if (type && type < ARRAY_SIZE(location_sizes) && value.l == location_sizes[type])
		memcpy(location.bytes, value.p, value.l);
	return location;
}

struct pl floor_location_text(const struct floor_location *location)
{
	return (struct pl){(const char *)location->bytes, location_sizes[location->bytes[0]]};
}

struct pl floor_users_next(struct pl *rest, bool is_first)
{
	if (is_first && rest->l)
		pl_advance(rest, 1); /* the count, which the lengths make needless */

	size_t size = rest->l ? (uint8_t)rest->p[0] : 0;

	if (!size || size >= rest->l)
		return pl_null;
	pl_advance(rest, (ssize_t)size + 1);
	return (struct pl){rest->p - size, size};
}

void floor_users_add(struct floor_users *users, struct pl user)
{
	size_t at = MAX(users->size, (size_t)1);

	if (!user.l || at + 1 + user.l > sizeof(users->bytes))
		return;
	users->bytes[0]++;
	users->bytes[at] = (uint8_t)user.l;
	memcpy(users->bytes + at + 1, user.p, user.l);
	users->size = at + 1 + user.l;
}
