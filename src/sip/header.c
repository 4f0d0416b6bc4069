#include "sip/header.h"

#include <string.h>
#include <strings.h>

#include "base/syntax.h"
#include "base/text.h"

static const char *const long_names['z' - 'a' + 1] = {
	['a' - 'a'] = "Accept-Contact",	 ['b' - 'a'] = "Referred-By",
	['c' - 'a'] = "Content-Type",	 ['e' - 'a'] = "Content-Encoding",
	['j' - 'a'] = "Reject-Contact",	 ['k' - 'a'] = "Supported",
	['m' - 'a'] = "Contact",	 ['o' - 'a'] = "Event",
	['r' - 'a'] = "Refer-To",	 ['v' - 'a'] = "Via",
	['x' - 'a'] = "Session-Expires",
};

static bool is_named(struct pl given, const char *name, size_t length)
{
	if (given.l != 1)
		return given.l == length && strncasecmp(given.p, name, length) == 0;
	size_t letter = (size_t)((given.p[0] | 0x20) - 'a');
	return letter < ARRAY_SIZE(long_names) && long_names[letter] &&
	       strcmp(long_names[letter], name) == 0;
}

struct header_values header_values(const struct sip_msg *msg, const char *name)
{
	return (struct header_values){msg->hdrl.head, name, PL_INIT};
}

bool header_next_line(struct header_values *values, struct pl *line)
{
	size_t length = strlen(values->name);

	while (values->next_line) {
		const struct sip_hdr *header = values->next_line->data;

		values->next_line = values->next_line->next;
		if (is_named(header->name, values->name, length)) {
			*line = header->val;
			return true;
		}
	}
	return false;
}

bool header_next(struct header_values *values, struct pl *value)
{
	while (values->rest.l || header_next_line(values, &values->rest)) {
		*value = syntax_cut(&values->rest, ',');
		if (value->l)
			return true;
	}
	return false;
}

struct pl header_get(const struct sip_msg *msg, const char *name)
{
	struct header_values values = header_values(msg, name);
	struct pl line;

	return header_next_line(&values, &line) ? line : pl_null;
}

struct pl header_first(const struct sip_msg *msg, const char *name)
{
	struct header_values values = header_values(msg, name);
	struct pl value;

	return header_next(&values, &value) ? value : pl_null;
}

bool header_lists(const struct sip_msg *msg, const char *name, const char *token)
{
	struct header_values values = header_values(msg, name);
	struct pl value;

	while (header_next(&values, &value)) {
		if (text_is(syntax_cut(&value, ';'), token))
			return true;
	}
	return false;
}

int header_seconds(const struct sip_msg *msg, const char *name, uint32_t *seconds)
{
	struct pl value = header_get(msg, name);
	uint64_t number;

	if (!value.p)
		return ENOENT;
	if (text_number(syntax_cut(&value, ';'), UINT32_MAX, &number) == EINVAL)
		return EBADMSG;
	*seconds = (uint32_t)number;
	return 0;
}

/* RFC 3261 20.33 allows a comment and parameters after the number. */
uint32_t header_retry_after(const struct sip_msg *response)
{
	struct pl value = header_get(response, "Retry-After");
	uint64_t seconds = 0;

	value = text_cut(&value, ';');
	text_number(text_trim(text_cut(&value, '(')), UINT32_MAX, &seconds);
	return (uint32_t)seconds;
}

/* RFC 6665 8.2.1 */
bool header_names_event(const struct sip_msg *request, const char *event)
{
	struct pl theirs = header_get(request, "Event");
	struct pl ours = text_of(event);
	struct pl ids[2] = {PL_INIT, PL_INIT};

	syntax_parameter(theirs, "id", &ids[0]);
	syntax_parameter(ours, "id", &ids[1]);
	theirs = text_trim(text_cut(&theirs, ';'));
	ours = text_trim(text_cut(&ours, ';'));
	return !theirs.l || (!pl_casecmp(&theirs, &ours) && !pl_cmp(&ids[0], &ids[1]));
}
