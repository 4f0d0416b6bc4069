/* The resource list of a REFER, whose URIs carry what an INVITE's headers and body would. */
#include <string.h>

#include "base/syntax.h"
#include "base/text.h"
#include "call/message_sip.h"
#include "pre_established.h"
#include "sip/header.h"
#include "wire/xml.h"

#define BAD_ESCAPE "Bad Escape in URI"

struct reader {
	struct message *invite;
	struct neighbour *sender;
	const char *fault;
	bool types_differ;
};

static int fail(struct reader *reader, const char *fault)
{
	reader->fault = fault;
	return EBADMSG;
}

static int unescape(struct reader *reader, char **plain, struct pl text)
{
	int err = text_unescape(plain, text);

	return err == EBADMSG ? fail(reader, BAD_ESCAPE) : err;
}

/* The first entry speaks for the call. What the REFER's own mcptt-info has fills its gaps. */
static int take_info(struct reader *reader, struct pl text, bool is_first)
{
	struct message *invite = reader->invite;
	struct info *info = NULL;
	int err = info_read(&info, text, &reader->fault);

	if (!err && is_first) {
		for (size_t i = 0; invite->info && i < INFO_ELEMENTS; i++) {
			if (!info->values[i])
				info->values[i] = mem_ref(invite->info->values[i]);
		}
		if (info->encrypted)
			invite->unopened = WARN_CANNOT_DECRYPT;
		SHARE(invite->info, info);
	} else if (!err) {
		reader->types_differ |= str_casecmp(info_get(info, INFO_SESSION_TYPE),
						    info_get(invite->info, INFO_SESSION_TYPE)) != 0;
	}
	mem_deref(info);
	return err;
}

/* Not every client names the body's type. */
static int split_body(struct reader *reader, struct body *body, struct pl text, const char *type)
{
	char guess[128] = "application/vnd.3gpp.mcptt-info+xml";
	struct pl rest = text_trim(text);
	struct pl first_line = text_cut_line(&rest);

	if (text_skip(&first_line, "--"))
		re_snprintf(guess, sizeof(guess), "multipart/mixed;boundary=\"%r\"", &first_line);
	return body_read(body, text_of(type ? type : guess), text, &reader->fault);
}

static int take_body(struct reader *reader, const char *text, const char *type, bool is_first)
{
	struct message *invite = reader->invite;
	struct body body;
	int err = split_body(reader, &body, text_of(text), type);

	if (!err)
		err = body_open(&body, reader->sender, true, &invite->unopened);
	if (!err && body_has(&body, BODY_INFO))
		err = take_info(reader, body.parts[BODY_INFO].content, is_first);
	if (!err && is_first && body_has(&body, BODY_SDP)) {
		invite->media = mem_deref(invite->media);
		err = description_read(&invite->media, body.parts[BODY_SDP].content,
				       &reader->fault);
	}
	if (!err && is_first && !invite->location && body_has(&body, BODY_LOCATION))
		err = kept_part_alloc(&invite->location, &body.parts[BODY_LOCATION]);
	body_clear(&body);
	return err;
}

/* No other header of a URI is passed on. */
static void take_header(struct message *invite, struct pl name, char *value)
{
	if (text_is(name, "Answer-Mode")) {
		invite->answer_mode = answer_mode_read(text_of(value));
		invite->answer_mode_required = syntax_parameter(text_of(value), "require", NULL);
	} else if (text_is(name, "Priv-Answer-Mode")) {
		invite->priv_answer_mode = answer_mode_read(text_of(value));
	} else if (text_is(name, "Privacy")) {
		SHARE(invite->privacy, value);
	} else if (text_is(name, "Resource-Priority") && !invite->resource_priority) {
		invite->resource_priority = mem_ref(value);
	}
}

static int take_headers(struct reader *reader, struct pl rest, bool is_first)
{
	char *name = NULL;
	char *body = NULL;
	char *type = NULL;
	int err = 0;

	while (rest.l && !err) {
		struct pl escaped = text_cut(&rest, '&');
		char *value = NULL;

		err = unescape(reader, &name, text_cut(&escaped, '='));
		if (!err)
			err = unescape(reader, &value, escaped);
		if (!err && text_is(text_of(name), "body"))
			SHARE(body, value);
		else if (!err && (!syntax_is_token(text_of(name)) ||
				  (*value && !syntax_is_header_value(text_of(value)))))
			err = fail(reader, "Bad Header in URI");
		else if (!err && text_is(text_of(name), "Content-Type"))
			SHARE(type, value);
		else if (!err && is_first && *value)
			take_header(reader->invite, text_of(name), value);
		mem_deref(value);
	}
	if (!err && body)
		err = take_body(reader, body, type, is_first);
	mem_deref(name);
	mem_deref(body);
	mem_deref(type);
	return err;
}

static int take_entry(struct reader *reader, struct pl uri)
{
	bool is_first = !uri_list_length(reader->invite->callees);
	struct pl headers = uri;
	int err = uri_list_take(&reader->invite->callees, text_cut(&headers, '?'));

	if (err == E2BIG)
		return fail(reader, "Too Many Entries in Resource List");
	return err == ENOMEM ? err : take_headers(reader, headers, is_first);
}

static int take_list(struct reader *reader, struct pl text)
{
	xmlNode *root;
	int err = xml_read(&root, text, "resource-lists", &reader->fault);

	if (err)
		return err;
	for (const xmlNode *node = root; node && !err; node = xml_walk(node, root)) {
		if (xml_is(node, "entry") && xml_is(node->parent, "list"))
			err = take_entry(reader, xml_attribute(node, "uri"));
	}
	xml_free(root);
	return err;
}

static int points_to(struct reader *reader, bool *points, struct pl refer_to, struct pl content_id)
{
	struct name_addr address;
	int err = syntax_name_addr(&address, refer_to)
			  ? 0
			  : cid_names(points, text_trim(address.uri), content_id);

	return err == EBADMSG ? fail(reader, BAD_ESCAPE) : err;
}

int entries_read(struct message *invite, const struct sip_msg *refer, struct neighbour *sender,
		 const char **fault)
{
	struct reader reader = {invite, sender};
	struct body body;
	bool points = false;
	int err = message_split_body(&body, refer, &reader.fault);
	const struct body_part *list = &body.parts[BODY_RESOURCE_LIST];

	invite->callees = mem_deref(invite->callees);
	invite->answer_mode = invite->priv_answer_mode = ANSWER_MODE_NONE;
	if (!err && !invite->unopened)
		err = body_open(&body, sender, false, &invite->unopened);
	if (!err && !invite->unopened && list->content.p)
		err = points_to(&reader, &points, header_get(refer, "Refer-To"),
				list->id.l ? list->id : header_get(refer, "Content-ID"));
	if (!err && points)
		err = take_list(&reader, list->content);
	body_clear(&body);
	/* Step 5a: entries that disagree name nobody. */
	if (reader.types_differ)
		invite->callees = mem_deref(invite->callees);
	*fault = reader.fault;
	return err;
}
