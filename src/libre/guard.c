#include "libre/guard.h"

#include <ctype.h>
#include <string.h>

#include "base/errors.h"
#include "base/limits.h"
#include "base/syntax.h"
#include "base/text.h"
#include "libre/parser.h"

enum fault {
	FAULT_NONE,
	FAULT_REQUEST_URI,
	FAULT_SCHEME,
	FAULT_URI_LENGTH,
	FAULT_VERSION,
	FAULT_HEADER_LINE,
	FAULT_HEADER_COUNT,
	FAULT_VIA,
	FAULT_FROM,
	FAULT_TO,
	FAULT_CALL_ID,
	FAULT_CSEQ,
	FAULT_MAX_FORWARDS,
	FAULT_CONTENT_TYPE,
	FAULT_CONTENT_LENGTH,
	FAULT_BODY_SIZE,
	FAULT_HEAD_SIZE,
	FAULT_RATE,
};

static const struct {
	uint16_t status;
	const char *reason;
} refusals[] = {
	[FAULT_REQUEST_URI] = {400, "Bad Request-URI"},
	[FAULT_SCHEME] = {416, "Unsupported URI Scheme"},
	[FAULT_URI_LENGTH] = {414, "Request-URI Too Long"},
	[FAULT_VERSION] = {505, "Version Not Supported"},
	[FAULT_HEADER_LINE] = {400, "Bad Header Line"},
	[FAULT_HEADER_COUNT] = {400, "Too Many Headers"},
	[FAULT_VIA] = {400, "Bad Via"},
	[FAULT_FROM] = {400, "Bad or Missing From"},
	[FAULT_TO] = {400, "Bad or Missing To"},
	[FAULT_CALL_ID] = {400, "Bad or Missing Call-ID"},
	[FAULT_CSEQ] = {400, "Bad or Missing CSeq"},
	[FAULT_MAX_FORWARDS] = {400, "Bad Max-Forwards"},
	[FAULT_CONTENT_TYPE] = {400, "Bad Content-Type"},
	[FAULT_CONTENT_LENGTH] = {400, "Bad Content-Length"},
	[FAULT_BODY_SIZE] = {413, "Request Entity Too Large"},
	[FAULT_HEAD_SIZE] = {513, "Message Too Large"},
	[FAULT_RATE] = {503, "Too Many Requests"},
};

/* A stand-in carries its fault as its Request-URI. No real request gets in with this scheme. */
#define STAND_IN_SCHEME "refused"

enum {
	STAND_IN_VIAS = 16
};

enum field {
	FIELD_VIA,
	FIELD_FROM,
	FIELD_TO,
	FIELD_CALL_ID,
	FIELD_CSEQ,
	FIELD_MAX_FORWARDS,
	FIELD_CONTENT_TYPE,
	FIELD_CONTENT_LENGTH,
	FIELD_COUNT,
};

struct inspection {
	struct pl method; /* unset in a response */
	enum fault fault; /* the first one */
	bool seen[FIELD_COUNT];
	struct pl good_lines[FIELD_COUNT];
	struct pl via_lines[STAND_IN_VIAS];
	size_t via_count;
	size_t values;
	uint64_t content_length;
	bool has_bad_length;
};

static void blame(struct inspection *in, enum fault fault)
{
	if (!in->fault)
		in->fault = fault;
}

static enum fault uri_fault(struct pl text)
{
	struct uri_parts uri;
	int err = syntax_uri(&uri, text);

	if (err)
		return err == EPROTONOSUPPORT ? FAULT_SCHEME : FAULT_REQUEST_URI;
	return text.l > GUARD_ADDRESS_MAX ? FAULT_URI_LENGTH : FAULT_NONE;
}

/* A proxy that reads the other of two tags would take a new request for one in a dialog. */
static bool has_two_tags(struct pl parameters)
{
	unsigned tags = 0;

	for (struct pl value; parameters.l;)
		tags += text_is(syntax_cut_pair(&parameters, ';', &value), "tag");
	return tags > 1;
}

static bool good_address(struct inspection *in, struct pl value)
{
	struct name_addr address;

	if (value.l > GUARD_ADDRESS_MAX || syntax_name_addr(&address, value) ||
	    uri_fault(address.uri) || (in->method.l && has_two_tags(address.parameters)))
		return false;
	if (!address.bracketed)
		return !text_has(value, '<');
	struct pl name = address.display_name;
	if (name.l && name.p[0] == '"') {
		struct pl inside = {name.p + 1, name.l - 1};

		while (inside.l && inside.p[0] != '"')
			pl_advance(&inside, inside.p[0] == '\\' ? 2 : 1);
		return inside.l == 1;
	}
	return !text_has(name, '"');
}

static bool good_via(struct inspection *in, struct pl value)
{
	struct pl top = syntax_cut(&value, ',');
	struct sip_via via;

	if (in->via_count)
		return top.l > 0;
	/* libre would send the response to maddr, and so make us a reflector. */
	return !parser_read_via(&via, top) && (!via.branch.l || syntax_is_token(via.branch)) &&
	       !syntax_parameter(via.params, "maddr", NULL);
}

static bool good_call_id(struct inspection *in, struct pl value)
{
	(void)in;
	return value.l && value.l <= GUARD_ADDRESS_MAX && !text_has(value, ' ');
}

static bool good_cseq(struct inspection *in, struct pl value)
{
	uint64_t number;

	return !text_number(text_cut_word(&value), UINT32_MAX, &number) && syntax_is_token(value) &&
	       (!in->method.l || !pl_cmp(&value, &in->method));
}

static bool good_max_forwards(struct inspection *in, struct pl value)
{
	uint64_t number;

	(void)in;
	return !text_number(value, UINT8_MAX, &number);
}

static bool good_content_type(struct inspection *in, struct pl value)
{
	(void)in;
	return value.l <= GUARD_ADDRESS_MAX && syntax_is_token(text_trim(text_cut(&value, '/'))) &&
	       syntax_is_token(text_trim(text_cut(&value, ';')));
}

static bool good_content_length(struct inspection *in, struct pl value)
{
	return text_number(value, UINT32_MAX, &in->content_length) != EINVAL;
}

static const struct {
	enum sip_hdrid id;
	enum fault fault;
	bool (*is_good)(struct inspection *in, struct pl value);
} fields[FIELD_COUNT] = {
	[FIELD_VIA] = {SIP_HDR_VIA, FAULT_VIA, good_via},
	[FIELD_FROM] = {SIP_HDR_FROM, FAULT_FROM, good_address},
	[FIELD_TO] = {SIP_HDR_TO, FAULT_TO, good_address},
	[FIELD_CALL_ID] = {SIP_HDR_CALL_ID, FAULT_CALL_ID, good_call_id},
	[FIELD_CSEQ] = {SIP_HDR_CSEQ, FAULT_CSEQ, good_cseq},
	[FIELD_MAX_FORWARDS] = {SIP_HDR_MAX_FORWARDS, FAULT_MAX_FORWARDS, good_max_forwards},
	[FIELD_CONTENT_TYPE] = {SIP_HDR_CONTENT_TYPE, FAULT_CONTENT_TYPE, good_content_type},
	[FIELD_CONTENT_LENGTH] = {SIP_HDR_CONTENT_LENGTH, FAULT_CONTENT_LENGTH,
				  good_content_length},
};

static enum field classify(struct pl name)
{
	enum sip_hdrid id = parser_header_id(name);
	enum field field = 0;

	while (field < FIELD_COUNT && fields[field].id != id)
		field++;
	return field;
}

/* How much of the front has neither comma nor control character, looking at 16 bytes at a time. */
static size_t plain_length(const char *line, size_t length)
{
	uint8_t block __attribute__((vector_size(16)));
	uint64_t marks[2];
	size_t plain = 0;

	while (length >= sizeof(block) && plain < length) {
		size_t at = MIN(plain, length - sizeof(block));

		memcpy(&block, line + at, sizeof(block));
		block = (__typeof__(block))((block < ' ') | (block == ','));
		memcpy(marks, &block, sizeof(marks));
		if (marks[0] | marks[1])
			break;
		plain = at + sizeof(block);
	}
	return plain;
}

/* RFC 3261 25.1 allows one after a backslash. That becomes a space, so none goes further. */
static bool has_control_character(struct inspection *in, char *line, size_t length)
{
	bool found = false;

	for (size_t i = plain_length(line, length); i < length; i++) {
		in->values += line[i] == ',';
		if ((unsigned char)line[i] >= ' ' || line[i] == '\t')
			continue;
		if (i && line[i - 1] == '\\' && line[i] != '\r')
			line[i] = ' ';
		else
			found = true;
	}
	return found;
}

static void inspect_header(struct inspection *in, char *start, size_t length)
{
	struct pl line = {start, length};
	struct pl value = line;
	struct pl name = text_trim(text_cut(&value, ':'));

	if (has_control_character(in, start, length) || !text_has(line, ':') || name.p != start ||
	    !syntax_is_token(name)) {
		blame(in, FAULT_HEADER_LINE);
		return;
	}
	if (++in->values > limits.max_headers)
		blame(in, FAULT_HEADER_COUNT);

	enum field field = classify(name);

	/* A flood of commas stays out of the stand-in too. */
	if (field == FIELD_COUNT || (field == FIELD_VIA && in->fault && length > GUARD_ADDRESS_MAX))
		return;

	bool repeated = in->seen[field];
	in->seen[field] = true;
	if (field == FIELD_VIA && repeated && !in->via_count)
		return;
	if ((repeated && field != FIELD_VIA) || !fields[field].is_good(in, text_trim(value))) {
		blame(in, fields[field].fault);
		in->has_bad_length |= field == FIELD_CONTENT_LENGTH;
	} else if (field != FIELD_VIA) {
		in->good_lines[field] = line;
	} else if (in->via_count < STAND_IN_VIAS) {
		in->via_lines[in->via_count++] = line;
	}
}

static int inspect_start_line(struct inspection *in, char *line, size_t length)
{
	struct pl rest = {line, length};
	uint64_t status;

	if (text_skip(&rest, "SIP/2.0 ")) {
		bool good = rest.l >= 4 && rest.p[3] == ' ' &&
			    !has_control_character(in, line, length) &&
			    !text_number(text_cut(&rest, ' '), 699, &status) && status >= 100;

		return good ? 0 : EBADMSG;
	}
	in->method = text_cut(&rest, ' ');
	if (!syntax_is_token(in->method) || !text_contains(rest, " SIP/"))
		return EBADMSG;
	blame(in, uri_fault(text_cut(&rest, ' ')));
	if (pl_strcmp(&rest, "SIP/2.0"))
		blame(in, text_skip(&rest, "SIP/") && !text_has(rest, ' ') ? FAULT_VERSION
									   : FAULT_REQUEST_URI);
	return 0;
}

/* Returns the length of the header line at `line`, and turns its folds into spaces. */
static size_t unfold(char *line, size_t size)
{
	char *end = line;

	while ((end = memchr(end, '\n', size - (size_t)(end - line)))) {
		bool after_return = end > line && end[-1] == '\r';
		size_t length = (size_t)(end - line);

		if (length == after_return || length + 1 == size ||
		    (end[1] != ' ' && end[1] != '\t'))
			return length + 1;
		end[0] = ' ';
		end[-(int)after_return] = ' ';
	}
	return size;
}

static int inspect_head(struct inspection *in, char *head, size_t size)
{
	struct pl rest = {head, size};

	if (size > limits.max_header_size)
		blame(in, FAULT_HEAD_SIZE);
	if (inspect_start_line(in, head, text_cut_line(&rest).l))
		return EBADMSG;
	for (size_t at = size - rest.l; at < size;) {
		struct pl raw = {head + at, unfold(head + at, size - at)};
		size_t raw_length = raw.l;
		struct pl line = text_cut_line(&raw);

		if (line.l)
			inspect_header(in, head + at, line.l);
		at += raw_length;
	}
	for (enum field field = FIELD_VIA; field <= FIELD_CSEQ; field++) {
		if (!in->seen[field])
			blame(in, fields[field].fault);
	}
	return 0;
}

static struct mbuf *write_stand_in(const struct inspection *in)
{
	struct mbuf *mb = mbuf_alloc(512);

	if (!mb)
		return NULL;
	int err = mbuf_printf(mb, "%r " STAND_IN_SCHEME ":%u SIP/2.0\r\n", &in->method, in->fault);
	for (size_t i = 0; i < in->via_count; i++)
		error_keep(&err, mbuf_printf(mb, "%r\r\n", &in->via_lines[i]));
	for (enum field field = FIELD_FROM; field <= FIELD_CSEQ; field++) {
		if (in->good_lines[field].l)
			error_keep(&err, mbuf_printf(mb, "%r\r\n", &in->good_lines[field]));
	}
	error_keep(&err, mbuf_write_str(mb, "Content-Length: 0\r\n\r\n"));
	mb->pos = 0;
	return err ? mem_deref(mb) : mb;
}

static void conclude(struct guard_report *report, const struct inspection *in, size_t size)
{
	bool can_be_refused = in->method.l && pl_strcmp(&in->method, "ACK") && in->via_count;

	*report = (struct guard_report){size, !in->fault, NULL};
	if (in->fault && can_be_refused)
		report->stand_in = write_stand_in(in);
}

size_t guard_head_size(const uint8_t *bytes, size_t size, size_t checked)
{
	const uint8_t *end = bytes + size;
	const uint8_t *at = bytes + (checked > 2 ? checked - 2 : 0);

	while (at < end && (at = memchr(at, '\n', (size_t)(end - at)))) {
		at++;
		if (at < end && at[0] == '\n')
			return (size_t)(at - bytes) + 1;
		if (at + 1 < end && at[0] == '\r' && at[1] == '\n')
			return (size_t)(at - bytes) + 2;
	}
	return 0;
}

int guard_datagram(struct guard_report *report, uint8_t *bytes, size_t size,
		   struct guard_terms terms)
{
	struct inspection in = {.fault = terms.is_too_fast ? FAULT_RATE : FAULT_NONE};
	size_t head_size = guard_head_size(bytes, size, 0);

	if (inspect_head(&in, (char *)bytes, head_size ? head_size : size))
		return EBADMSG;
	if (!head_size)
		blame(&in, FAULT_HEADER_LINE);
	/* RFC 3261 18.3: the length is optional, more bytes are ignored, and fewer are an error. */
	if (!in.seen[FIELD_CONTENT_LENGTH])
		in.content_length = size - head_size;
	if (in.content_length > size - head_size)
		blame(&in, FAULT_CONTENT_LENGTH);
	if (in.content_length > terms.body_max)
		blame(&in, FAULT_BODY_SIZE);
	conclude(report, &in, (size_t)MIN(head_size + in.content_length, size));
	return 0;
}

int guard_stream_head(struct guard_report *report, uint8_t *head, size_t size,
		      struct guard_terms terms)
{
	struct inspection in = {.fault = terms.is_too_fast ? FAULT_RATE : FAULT_NONE};

	if (inspect_head(&in, (char *)head, size))
		return EBADMSG;
	if (!in.seen[FIELD_CONTENT_LENGTH])
		blame(&in, FAULT_CONTENT_LENGTH);
	if (in.content_length > terms.body_max)
		blame(&in, FAULT_BODY_SIZE);
	conclude(report, &in, (size_t)MIN(size + in.content_length, SIZE_MAX));
	/* Or its body would be read as a message, and with a trusted peer's authority. */
	return in.has_bad_length || !in.seen[FIELD_CONTENT_LENGTH] ? EBADMSG : 0;
}

uint16_t guard_refusal(const struct sip_msg *request, const char **reason)
{
	struct pl uri = request->ruri;
	uint64_t fault;

	if (!text_skip(&uri, STAND_IN_SCHEME ":") ||
	    text_number(uri, ARRAY_SIZE(refusals) - 1, &fault))
		return 0;
	*reason = refusals[fault].reason;
	return refusals[fault].status;
}
