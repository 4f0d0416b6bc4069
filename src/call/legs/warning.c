#include "call/warning.h"

#include "base/errors.h"
#include "base/settings.h"
#include "base/syntax.h"
#include "base/text.h"
#include "wire/unheard.h"

struct warning_value {
	uint64_t sip_code;
	struct pl agent;
	struct pl text; /* with its quotes */
	unsigned code;	/* 0 unless it is an MCPTT warning */
};

static warning_lookup *text_of_code;

uint64_t refusal_counts[WARNING_CODES];

void warning_set_texts(warning_lookup *lookup)
{
	text_of_code = lookup;
}

/* The standard's own example leaves out the agent. */
static bool cut_value(struct pl *rest, struct warning_value *value)
{
	struct pl piece = syntax_cut(rest, ',');
	uint64_t code;

	*value = (struct warning_value){.agent = text_of(settings->domain)};
	if (text_number(text_cut_word(&piece), 999, &value->sip_code) || !piece.l)
		return false;
	if (piece.p[0] != '"')
		value->agent = text_cut_word(&piece);
	value->text = piece;
	if (!text_skip(&piece, "\"") || !piece.l || piece.p[--piece.l] != '"')
		return false;
	if (value->sip_code == 399 && !text_number(text_cut_word(&piece), 999, &code) &&
	    code >= 100)
		value->code = (unsigned)code;
	return true;
}

unsigned warnings_code(const struct warnings *warnings)
{
	struct pl rest = text_of(warnings->received);
	struct warning_value value = {.code = warnings->code};

	while (!value.code && rest.l)
		cut_value(&rest, &value);
	return value.code;
}

bool warnings_have(const struct warnings *warnings, enum warning code)
{
	struct pl rest = text_of(warnings->received);
	struct warning_value value = {.code = warnings->code};

	while (value.code != code && rest.l)
		cut_value(&rest, &value);
	return value.code == code;
}

int warnings_add(struct warnings *warnings, enum warning code)
{
	char *all = NULL;

	if (!warnings->code) {
		warnings->code = code;
		return 0;
	}

	int err = re_sdprintf(&all, "%s%s399 %s \"%u\"", warnings->received,
			      warnings->received ? ", " : "", settings->domain, code);

	if (!err)
		SHARE(warnings->received, all);
	mem_deref(all);
	return err;
}

static int write_code(struct mbuf *mb, struct pl agent, unsigned code, const char *detail,
		      bool to_server)
{
	const char *text = text_of_code ? text_of_code(code) : NULL;
	bool drives_procedure = code == WARN_INFO_PENDING || code == WARN_CALL_FORWARDED;

	if (!text_of_code && !to_server && !drives_procedure)
		return 0;
	if (!text)
		return mbuf_printf(mb, "Warning: 399 %r \"%u\"\r\n", &agent, code);
	if (code != WARN_FUNCTION_NOT_ALLOWED)
		return mbuf_printf(mb, "Warning: 399 %r \"%u %s\"\r\n", &agent, code, text);
	return mbuf_printf(mb, "Warning: 399 %r \"%u %s %s\"\r\n", &agent, code, text,
			   detail ? detail : "local policy");
}

int warnings_write(struct mbuf *mb, const struct warnings *warnings, bool to_server)
{
	struct pl rest = text_of(warnings->received);
	struct warning_value value;
	int err = 0;

	if (warnings->code)
		err = write_code(mb, text_of(settings->domain), warnings->code, warnings->detail,
				 to_server);
	while (rest.l) {
		if (!cut_value(&rest, &value))
			continue;
		bool is_bare_code = value.text.l == sizeof("\"100\"") - 1;

		if (value.code && (is_bare_code || !text_of_code))
			error_keep(&err, write_code(mb, value.agent, value.code, NULL, to_server));
		else if (text_of_code || text_is(value.text, UNHEARD_WARNING))
			error_keep(&err, mbuf_printf(mb, "Warning: %03u %r %r\r\n",
						     (unsigned)value.sip_code, &value.agent,
						     &value.text));
	}
	return err;
}
