#include "wire/call_control.h"

#define NAME "MCPC"

enum field {
	MEDIA_STREAMS = 0,
	SESSION_IDENTITY = 1,
	WARNING_TEXT = 2,
	GROUP_IDENTITY = 3,
	ANSWER_STATE = 4,
	INVITING_USER = 5,
	REASON_CODE = 6,
	REASON_CAUSE = 7,
	INVITED_USER = 8,
	PCK_MESSAGE = 192,
};

/* One with a wrong length is ignored (TS 24.380 8.1.4). */
static void read_field(struct call_control *message, uint8_t id, struct pl value)
{
	bool is_number = id == MEDIA_STREAMS || id == ANSWER_STATE || id == REASON_CODE ||
			 id == REASON_CAUSE;

	if (is_number ? value.l != 2 : id == SESSION_IDENTITY && !value.l)
		return;
	if (id == MEDIA_STREAMS) {
		message->speech_line = (uint8_t)value.p[0];
		message->floor_line = (uint8_t)value.p[1];
	} else if (id == SESSION_IDENTITY) {
		message->session = (struct pl){value.p + 1, value.l - 1};
		message->kind = (enum call_kind)value.p[0];
	} else if (id == GROUP_IDENTITY) {
		message->group = value;
	} else if (id == WARNING_TEXT) {
		message->warning = value;
	} else if (id == ANSWER_STATE) {
		message->is_confirmed = app_number(value, 2);
	} else if (id == INVITING_USER) {
		message->inviting = value;
	} else if (id == INVITED_USER) {
		message->invited = value;
	} else if (id == (message->header.type == CALL_DISCONNECT ? REASON_CAUSE : REASON_CODE)) {
		message->has_reason = true;
		message->reason = (uint16_t)app_number(value, 2);
	}
}

int call_control_read(struct call_control *message, struct pl datagram)
{
	struct pl fields = PL_INIT;
	int err = ENOENT;

	*message = (struct call_control){0};
	while (err == ENOENT && datagram.l)
		err = app_packet_read(&message->header, &fields, &datagram, NAME);
	while (!err && fields.l) {
		struct pl value;
		uint8_t id;

		err = app_field_read(&id, &value, &fields);
		if (!err)
			read_field(message, id, value);
	}
	return err;
}

static void write_text(struct app_writer *writer, enum field id, struct pl text)
{
	if (text.l)
		app_field_write(writer, (uint8_t)id, 0, 0, text);
}

size_t call_control_write(uint8_t bytes[CALL_CONTROL_MAX], const struct call_control *message)
{
	struct app_writer writer =
		app_packet_begin(bytes, CALL_CONTROL_MAX, &message->header, NAME);

	if (message->session.l)
		app_field_write(&writer, SESSION_IDENTITY, message->kind, 1, message->session);
	if (message->speech_line)
		app_field_write(&writer, MEDIA_STREAMS,
				(unsigned)message->speech_line << 8 | message->floor_line, 2,
				pl_null);
	write_text(&writer, WARNING_TEXT, message->warning);
	write_text(&writer, GROUP_IDENTITY, message->group);
	if (message->is_confirmed || message->is_unconfirmed)
		app_field_write(&writer, ANSWER_STATE, message->is_confirmed, 2, pl_null);
	write_text(&writer, INVITING_USER, message->inviting);
	if (message->has_reason)
		app_field_write(&writer,
				message->header.type == CALL_DISCONNECT ? REASON_CAUSE
									: REASON_CODE,
				message->reason, 2, pl_null);
	write_text(&writer, INVITED_USER, message->invited);
	write_text(&writer, PCK_MESSAGE, message->key);
	return writer.size;
}
