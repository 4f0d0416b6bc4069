#include "client/mcptt/events.h"

#include "base/text.h"
#include "client/mcptt/options.h"
#include "sip/header.h"
#include "wire/xml.h"

enum {
	WARNING_NO_SETTINGS = 146
};

#define EVENT_TEXT(name, text) text,
const char *const event_names[EVENT_COUNT] = {EVENTS(EVENT_TEXT)};

void (*event_printer)(enum event event, const struct detail *details, const char *sentence);
static void (*event_watcher)(enum event event);

void events_watch(void (*watcher)(enum event event))
{
	event_watcher = watcher;
}

/* DEL, and the control characters of Latin-1, can steer a terminal too. */
void event_make_harmless(char *text)
{
	for (size_t length; *text; text += MAX(length, 1U)) {
		const unsigned char *bytes = (unsigned char *)text;

		length = bytes[0] == 0x7f || (bytes[0] == 0xc2 && bytes[1] < 0xa0)
				 ? 0
				 : xml_letter_length(text);
		if (!length)
			*text = '?';
	}
}

static bool hides_call;

void events_hide_call(bool hides)
{
	hides_call = hides;
}

static bool is_hidden(enum event event)
{
	return hides_call && event != EVENT_REFUSED &&
	       ((event >= EVENT_CALLING && event <= EVENT_REVOKED) || event == EVENT_SENT);
}

void event_report(enum event event, const struct detail *details, const char *words, ...)
{
	char sentence[1536];
	va_list arguments;

	va_start(arguments, words);
	re_vsnprintf(sentence, sizeof(sentence), words, arguments);
	va_end(arguments);
	event_make_harmless(sentence);
	if (!is_hidden(event))
		event_printer(event, details, sentence);
	if (event_watcher)
		event_watcher(event);
}

unsigned event_warning_of(const struct sip_msg *response, struct pl *text)
{
	struct pl warning = header_first(response, "Warning");
	uint64_t code = 0;

	text_cut(&warning, '"');
	warning = text_cut(&warning, '"');
	text_number(text_cut_word(&warning), 999, &code);
	if (text)
		*text = warning;
	return (unsigned)code;
}

void event_report_refusal(enum event event, const char *what, const struct sip_msg *response)
{
	if (!response) {
		event_report(event, DETAILS({"status", .number = 408}, {"warning", .number = 0}),
			     "%s: the server at %H does not answer%s.", what, hop_print,
			     &options.server,
			     options.server.transport == SIP_TRANSP_TLS
				     ? ", or --tls-ca does not vouch for it"
				     : "");
		return;
	}
	struct pl warning;
	unsigned code = event_warning_of(response, &warning);
	const struct detail *details =
		DETAILS({"status", .number = response->scode}, {"warning", .number = code});
	/* The standard's words for this one mean nothing to a user. */
	if (code == WARNING_NO_SETTINGS)
		warning = text_of("that user is unknown, or is not logged on");
	if (code && warning.l)
		event_report(event, details, "%s: %r (%u, warning %u).", what, &warning,
			     response->scode, code);
	else if (code)
		event_report(event, details, "%s: %r (%u, warning %u).", what, &response->reason,
			     response->scode, code);
	else if (event == EVENT_LOG_ON_FAILED && (response->scode == 403 || response->scode == 401))
		event_report(event, details,
			     "%s: the server does not accept this user and password (%u).", what,
			     response->scode);
	else if (response->scode == 403)
		event_report(event, details, "%s: you are not allowed to (403).", what);
	else
		event_report(event, details, "%s: %r (%u).", what, &response->reason,
			     response->scode);
}
