#include "wire/body.h"

#include <string.h>

#include "base/errors.h"
#include "base/limits.h"
#include "base/syntax.h"
#include "base/text.h"

enum {
	BOUNDARY_MAX = 70 /* RFC 2046 5.1.1 */
};

static const char *const type_names[BODY_TYPES] = {
	[BODY_SDP] = "application/sdp",
	[BODY_INFO] = "application/vnd.3gpp.mcptt-info+xml",
	[BODY_RESOURCE_LIST] = "application/resource-lists+xml",
	[BODY_SETTINGS] = "application/poc-settings+xml",
	[BODY_LOCATION] = "application/vnd.3gpp.mcptt-location-info+xml",
	[BODY_PRESENCE] = "application/pidf+xml",
	[BODY_CONFERENCE] = "application/conference-info+xml",
	[BODY_REGROUP] = "application/vnd.3gpp.mcptt-regroup+xml",
	[BODY_FLOOR_REQUEST] = "application/vnd.3gpp.mcptt-floor-request+xml",
	[BODY_MIKEY] = "application/mikey",
	[BODY_SIP_REQUEST] = "message/sip",
	[BODY_SIGNATURES] = "application/vnd.3gpp.mcptt-signed+xml",
};

bool body_type_is_xml(enum body_type type)
{
	return type != BODY_SDP && type < BODY_MIKEY;
}

void body_replace(struct body *body, enum body_type type, struct mbuf *text)
{
	mem_deref(body->own_texts[type]);
	body->own_texts[type] = text;
	body_set(body, type, text);
}

void body_clear(struct body *body)
{
	for (enum body_type type = 0; type < BODY_TYPES; type++) {
		if (body->own_texts[type])
			body->own_texts[type] = mem_deref(body->own_texts[type]);
	}
}

/* Multiparts that are yet to be split. */
struct reader {
	struct body *body;
	struct body_part multiparts[BODY_NESTING_MAX];
	size_t multipart_count;
	size_t part_count;
	const char *fault;
};

static int fail(struct reader *reader, const char *fault)
{
	reader->fault = fault;
	return EBADMSG;
}

static bool is_type(struct pl type, const char *name)
{
	struct pl known = text_of(name);
	struct pl without_suffix = text_cut(&known, '+');

	return text_is(type, name) ||
	       (type.l == without_suffix.l && !pl_casecmp(&type, &without_suffix));
}

static int take_entity(struct reader *reader, const struct body_part *part)
{
	struct body *body = reader->body;
	struct pl parameters = part->type;
	struct pl type = text_trim(text_cut(&parameters, ';'));
	struct pl content = text_trim(part->content);

	if (text_skip(&type, "multipart/")) {
		if (reader->multipart_count == BODY_NESTING_MAX)
			return fail(reader, "Too Many Nested Multiparts");
		reader->multiparts[reader->multipart_count++] = *part;
		return 0;
	}
	for (enum body_type known = 0; known < BODY_TYPES; known++) {
		if (!is_type(type, type_names[known]))
			continue;
		if (known == BODY_SIP_REQUEST && text_skip(&content, "SIP/2.0"))
			body->sip_response = content;
		else if (!body_has(body, known))
			body->parts[known] = *part;
		return 0;
	}
	if (body->other_count < BODY_OTHERS_MAX && syntax_is_header_value(part->type))
		body->others[body->other_count++] = *part;
	return 0;
}

static struct pl cut_folded_line(struct pl *rest)
{
	struct pl line = text_cut_line(rest);

	while (line.l && rest->l && (rest->p[0] == ' ' || rest->p[0] == '\t')) {
		struct pl more = text_cut_line(rest);

		line = text_span(line.p, more.p + more.l);
	}
	return line;
}

static int take_part(struct reader *reader, struct pl rest)
{
	struct body_part part = {0};
	struct pl value;

	if (++reader->part_count > limits.max_body_parts)
		return fail(reader, "Too Many Body Parts");
	while (text_trim(value = cut_folded_line(&rest)).l) {
		if (!pl_strchr(&value, ':'))
			return fail(reader, "Bad Header in Body Part");
		struct pl name = text_trim(text_cut(&value, ':'));
		if (!syntax_is_token(name))
			return fail(reader, "Bad Header in Body Part");
		value = text_trim(value);
		if (text_is(name, "Content-Type") || text_is(name, "c"))
			part.type = value;
		else if (text_is(name, "Content-ID"))
			part.id = value;
		else if (text_is(name, "Content-Transfer-Encoding") && syntax_is_token(value))
			part.encoding = value;
	}
	part.content = rest;
	return take_entity(reader, &part);
}

static bool is_delimiter(struct pl line, struct pl boundary, bool *is_last)
{
	if (!text_skip(&line, "--") || line.l < boundary.l ||
	    memcmp(line.p, boundary.p, boundary.l) != 0)
		return false;
	pl_advance(&line, (ssize_t)boundary.l);
	*is_last = text_skip(&line, "--");
	return !text_trim(line).l;
}

static int split(struct reader *reader, const struct body_part *multipart)
{
	struct pl rest = multipart->content;
	struct pl boundary;
	const char *start = NULL;
	const char *end = NULL; /* the line break before a delimiter belongs to the delimiter */
	bool is_last;

	if (!syntax_parameter(multipart->type, "boundary", &boundary) || !boundary.l ||
	    boundary.l > BOUNDARY_MAX)
		return fail(reader, "Bad or Missing Multipart Boundary");
	text_skip(&rest, "\xef\xbb\xbf");
	while (rest.l) {
		struct pl line = text_cut_line(&rest);

		if (!is_delimiter(line, boundary, &is_last)) {
			end = line.p + line.l;
			continue;
		}
		int err = start ? take_part(reader, text_span(start, end)) : 0;
		if (err || is_last)
			return err;
		start = end = rest.p;
	}
	return fail(reader, "Multipart Body Has No End");
}

static int finish(struct reader *reader, int err, const char **fault)
{
	for (size_t i = 0; !err && i < reader->multipart_count; i++)
		err = split(reader, &reader->multiparts[i]);
	if (err)
		*fault = reader->fault;
	return err;
}

int body_read(struct body *body, struct pl content_type, struct pl content, const char **fault)
{
	struct reader reader = {.body = body};
	struct body_part whole = {.content = content, .type = content_type};

	*body = (struct body){0};
	if (!content.l)
		return 0;
	int err = content_type.l ? take_entity(&reader, &whole)
				 : fail(&reader, "Missing Content-Type");
	return finish(&reader, err, fault);
}

int body_read_embedded(struct body *body, struct pl request, const char **fault)
{
	struct reader reader = {.body = body};

	*body = (struct body){0};
	while (text_skip(&request, "\r\n"))
		;
	text_cut_line(&request);
	return finish(&reader, take_part(&reader, request), fault);
}

/* The start line begins with no header's name, so it is passed over like any other. */
bool body_next_embedded_header(struct pl *message, const char *name, const char *compact_name,
			       struct pl *line)
{
	while (text_trim(*line = cut_folded_line(message)).l) {
		struct pl given = text_trim(text_cut(line, ':'));

		*line = text_trim(*line);
		if (text_is(given, name) || (compact_name && text_is(given, compact_name)))
			return true;
	}
	*message = pl_null;
	return false;
}

bool body_type_is_in(enum body_type type, struct pl range)
{
	const char *name = type == BODY_TYPES ? "multipart/mixed" : type_names[type];
	struct pl rest = text_of(name);
	struct pl kind = text_cut(&rest, '/');
	struct pl subtype = range;
	struct pl given = text_cut(&subtype, '/');

	return is_type(range, name) ||
	       (text_is(subtype, "*") && (text_is(given, "*") || !pl_casecmp(&given, &kind)));
}

/* RFC 2392: the URL is the Content-ID without its brackets, and escaped. */
int cid_names(bool *names, struct pl url, struct pl content_id)
{
	char *plain = NULL;

	content_id = text_trim(content_id);
	if (text_skip(&content_id, "<"))
		content_id = text_trim(text_cut(&content_id, '>'));

	int err = text_skip(&url, "cid:") ? text_unescape(&plain, url) : 0;

	/* TS 24.379 has the header "set to the cid URL", where RFC 2392 has the bare ID. */
	*names = !err && plain && content_id.l &&
		 (!pl_strcmp(&content_id, plain) ||
		  (text_skip(&content_id, "cid:") &&
		   (!pl_strcmp(&content_id, plain) || !pl_cmp(&content_id, &url))));
	mem_deref(plain);
	return err;
}

static int write_part_headers(struct mbuf *mb, const struct body_part *part)
{
	int err = mbuf_printf(mb, "Content-Type: %r\r\n", &part->type);

	if (part->type.p == type_names[BODY_RESOURCE_LIST])
		error_keep(&err, mbuf_write_str(mb, "Content-Disposition: recipient-list\r\n"));
	if (part->id.l)
		error_keep(&err, mbuf_printf(mb, "Content-ID: %r\r\n", &part->id));
	if (part->encoding.l)
		error_keep(&err,
			   mbuf_printf(mb, "Content-Transfer-Encoding: %r\r\n", &part->encoding));
	return err;
}

static int write_multipart(struct mbuf *mb, const struct body_part *all, size_t count)
{
	unsigned long long boundary = rand_u64(); /* so that no part can hold it */
	struct mbuf *parts = mbuf_alloc(2048);
	int err = parts ? 0 : ENOMEM;

	for (size_t i = 0; !err && i < count; i++) {
		error_keep(&err, mbuf_printf(parts, "--mcptt%016llx\r\n", boundary));
		error_keep(&err, write_part_headers(parts, &all[i]));
		error_keep(&err, mbuf_printf(parts, "\r\n%r\r\n", &all[i].content));
	}
	if (!err)
		err = mbuf_printf(parts, "--mcptt%016llx--\r\n", boundary);
	if (!err)
		err = mbuf_printf(mb,
				  "Content-Type: multipart/mixed;boundary=mcptt%016llx\r\n"
				  "Content-Length: %zu\r\n\r\n%b",
				  boundary, parts->end, parts->buf, parts->end);
	mem_deref(parts);
	return err;
}

int body_write(struct mbuf *mb, const struct body *body)
{
	struct body_part all[BODY_TYPES + BODY_OTHERS_MAX];
	size_t count = 0;

	for (enum body_type type = 0; type < BODY_TYPES; type++) {
		if (!body_has(body, type))
			continue;
		all[count] = body->parts[type];
		all[count++].type = text_of(type_names[type]);
	}
	for (size_t i = 0; i < body->other_count; i++)
		all[count++] = body->others[i];
	if (count != 1)
		return count ? write_multipart(mb, all, count)
			     : mbuf_write_str(mb, "Content-Length: 0\r\n\r\n");
	int err = write_part_headers(mb, all);
	return FIRST_ERROR(err, mbuf_printf(mb, "Content-Length: %zu\r\n\r\n%r", all->content.l,
					    &all->content));
}

int body_print_types(struct re_printf *pf, void *unused)
{
	int err = re_hprintf(pf, "multipart/mixed");

	(void)unused;
	for (enum body_type type = 0; type < BODY_TYPES; type++)
		error_keep(&err, re_hprintf(pf, ", %s", type_names[type]));
	return err;
}
