/* Floor control messages (TS 24.380 8.2): RTCP APP packets with the name MCPT. */
#pragma once

#include <re.h>

enum {
	FLOOR_MESSAGE_MAX = 1024
};

enum floor_type {
	FLOOR_REQUEST = 0,
	FLOOR_GRANTED = 1,
	FLOOR_TAKEN = 2,
	FLOOR_DENY = 3,
	FLOOR_RELEASE = 4,
	FLOOR_IDLE = 5,
	FLOOR_REVOKE = 6,
	FLOOR_POSITION_REQUEST = 8,
	FLOOR_POSITION_INFO = 9,
	FLOOR_ACK = 10,
	FLOOR_FLOW_CONTROL = 11,
	FLOOR_QUEUED_REQUESTS = 14,
};

/* Those that we read and write, by their numbers. */
enum floor_field {
	FIELD_PRIORITY = 0,
	FIELD_DURATION = 1,
	FIELD_CAUSE = 2,
	FIELD_QUEUE_INFO = 3,
	FIELD_GRANTED_PARTY = 4,
	FIELD_PERMISSION = 5,
	FIELD_USER_ID = 6,
	FIELD_QUEUE_SIZE = 7,
	FIELD_SEQUENCE = 8,
	FIELD_QUEUED_USER = 9,
	FIELD_SOURCE = 10,
	FIELD_TRACK_INFO = 11,
	FIELD_MESSAGE_TYPE = 12,
	FIELD_INDICATOR = 13,
	FIELD_SSRC = 14,
	FIELD_ALIAS = 17,
	FIELD_LOCATION = 19,
	FIELD_PURPOSE = 21,
	FIELD_QUEUED_USERS = 22,
	FIELD_RESULT = 23,
	FIELD_FLOW = 24,
	FLOOR_FIELDS,
};

enum deny_cause {
	DENY_TAKEN = 1,
	DENY_ALONE = 3,
	DENY_RETRY_AFTER = 4,
	DENY_RECEIVE_ONLY = 5,
	DENY_QUEUE_FULL = 7,
};

enum revoke_cause {
	REVOKE_ALONE = 1,
	REVOKE_TOO_LONG = 2,
	REVOKE_NO_PERMISSION = 3,
	REVOKE_PRE_EMPTED = 4,
};

/* These two are for Queued Floor Requests. */
enum cancel_purpose {
	CANCEL_REQUEST = 0,
	CANCEL_RESULT = 1,
	CANCEL_NOTIFICATION = 2,
};

enum cancel_result {
	CANCEL_DONE = 0,
	CANCEL_NOT_AUTHORISED = 1,
	CANCEL_QUEUE_IS_EMPTY = 2,
	CANCEL_NO_SUCH_REQUEST = 3,
	CANCEL_PARTLY_DONE = 5,
};

/* The value of the field Location: a type, and what that type takes. Type 0 says nothing. */
struct floor_location {
	uint8_t bytes[8];
};

enum {
	LOCATION_COORDINATES = 6,
	FLOW_RESUMES = 0x8000,
	INDICATOR_NORMAL = 0x8000,
	INDICATOR_BROADCAST = 0x4000,
	INDICATOR_EMERGENCY = 0x1000,
	INDICATOR_IMMINENT_PERIL = 0x0800,
	INDICATOR_QUEUEING = 0x0400,
	INDICATOR_TEMPORARY_GROUP = 0x0100,
	SOURCE_PARTICIPANT = 0,
	SOURCE_CONTROLLING = 2,
	SOURCE_NON_CONTROLLING = 3,
	POSITION_NOT_QUEUED = 254,
};

/*
 * A field has a number, a text or both. The number of Floor Priority and of Message Type is the one
 * octet that counts; that of Queue Info is the position times 256, plus the priority.
 */
struct floor_value {
	bool present;
	uint32_t number;
	struct pl text; /* borrowed */
};

struct floor_message {
	enum floor_type type; /* may be one that we do not know */
	bool wants_ack;
	uint32_t ssrc;
	struct floor_value fields[FLOOR_FIELDS];
};

/*
 * Takes the first message off a datagram, and skips the fields that we do not know or that have a
 * wrong length (8.1.4). ENOENT for an
 * RTCP packet of another kind, which is taken off too. After EBADMSG, the rest cannot be trusted.
 */
int floor_message_read(struct floor_message *message, struct pl *datagram);

/* Returns the size. A field is cut at 255 octets. */
size_t floor_message_write(uint8_t bytes[FLOOR_MESSAGE_MAX], const struct floor_message *message);

/* The Floor Ack that `message` asks for. */
struct floor_message floor_message_ack(const struct floor_message *message, uint32_t source);

/* The first gives type 0 for a value that is absent or malformed. The second borrows. */
struct floor_location floor_location_read(struct pl value);
struct pl floor_location_text(const struct floor_location *location);

/* The value of a list of users. The first takes one off `*rest`, which starts as the whole. */
struct floor_users {
	uint8_t bytes[UINT8_MAX];
	size_t size;
};

struct pl floor_users_next(struct pl *rest, bool is_first);
/* One that does not fit is left out. */
void floor_users_add(struct floor_users *users, struct pl user);

static inline void floor_set_number(struct floor_message *message, enum floor_field field,
				    uint32_t number)
{
	message->fields[field] = (struct floor_value){true, number};
}

static inline void floor_set_text(struct floor_message *message, enum floor_field field,
				  struct pl text)
{
	message->fields[field] = (struct floor_value){true, 0, text};
}
