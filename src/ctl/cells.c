/* A value as a person has typed it, and as its column wants it. */
#include <ctype.h>
#include <string.h>

#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "ctl/provisioning.h"

bool cell_needs_guard(struct pl text)
{
	while (text_skip(&text, "'"))
		;
	return text.l && strchr("=+-@\t\r", *text.p);
}

static struct pl without_spaces(struct pl text)
{
	for (size_t before = 0; before != text.l;) {
		before = text.l;
		text = text_trim(text);
		text_skip(&text, "\xc2\xa0");
		if (text.l >= 2 && memcmp(text.p + text.l - 2, "\xc2\xa0", 2) == 0)
			text.l -= 2;
	}
	return text;
}

static int read_flag(char **value, const char *column, struct pl text, struct problem *problem)
{
	static const char *const words[] = {"0",    "1", "no", "yes", "false",
					    "true", "n", "y",  "off", "on"};

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		if (text_is(text, words[i]))
			return str_dup(value, words[i % 2]);
	}
	return problem_set(problem, EINVAL, "%s: expected yes or no, and not \"%r\"", column,
			   &text);
}

/* A spreadsheet may have made 5 into 5.00, or 5,00. */
static int read_number(char **value, const char *column, struct pl text, struct problem *problem)
{
	struct pl fraction = text;
	struct pl whole = text_cut(&fraction, pl_strchr(&text, ',') ? ',' : '.');
	uint64_t number;

	if (text_number(whole, INT64_MAX, &number) ||
	    (fraction.l && !text_is(fraction, "0") && !text_is(fraction, "00")))
		return problem_set(problem, EINVAL, "%s: expected a whole number, and not \"%r\"",
				   column, &text);
	return re_sdprintf(value, "%llu", (unsigned long long)number);
}

static int read_identity(char **value, const char *column, struct pl text, struct problem *problem)
{
	bool is_rounded = isdigit((unsigned char)*text.p) && text_contains(text, "E+");

	text_skip(&text, "mailto:");
	if (is_rounded)
		return problem_set(
			problem, EINVAL,
			"%s: a spreadsheet has rounded \"%r\"; format the column as text", column,
			&text);
	if (text_is(text, "total") || text_skip(&(struct pl){text.p, text.l}, "```"))
		return problem_set(
			problem, EINVAL,
			"%s: \"%r\" looks like no name; delete the line, or write the whole sip: URI",
			column, &text);
	if (identity_complete(value, text, settings->domain))
		return problem_set(
			problem, EINVAL,
			"%s: expected a name such as ann, or a sip: or tel: URI, and not \"%r\"",
			column, &text);
	return 0;
}

int cell_read(char **value, const struct column *column, struct pl text, struct problem *problem)
{
	struct pl bare = without_spaces(text);

	*value = NULL;
	if (!bare.l)
		return column->is_key ? problem_set(problem, EINVAL, "%s is empty", column->name)
				      : 0;
	if (column->is_flag)
		return read_flag(value, column->name, bare, problem);
	if (column->is_number)
		return read_number(value, column->name, bare, problem);
	if (column->is_identity)
		return read_identity(value, column->name, bare, problem);

	int err = text_store(value, column->is_choice ? bare : text);

	for (char *at = *value; !err && column->is_choice && *at; at++)
		*at = (char)tolower((unsigned char)*at);
	return err;
}
