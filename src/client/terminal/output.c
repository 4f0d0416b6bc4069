#include "client/terminal/output.h"

#include "base/clock.h"
#include "client/mcptt/options.h"
#include "client/terminal/terminal.h"

static void print_json(enum event event, const struct detail *details, const char *sentence)
{
	re_printf("{\"event\":\"%s\",\"time_ms\":%lld", event_names[event],
		  (long long)clock_wall_ms());
	for (; details && details->name; details++) {
		char text[512];

		str_ncpy(text, details->text ? details->text : "", sizeof(text));
		event_make_harmless(text);
		if (details->text)
			re_printf(",\"%s\":\"%H\"", details->name, utf8_encode, text);
		else
			re_printf(",\"%s\":%lld", details->name, (long long)details->number);
	}
	re_printf(",\"text\":\"%H\"}\n", utf8_encode, sentence);
}

void output_print_event(enum event event, const struct detail *details, const char *sentence)
{
	terminal_hide_prompt();
	if (options.json)
		print_json(event, details, sentence);
	else
		puts(sentence);
	fflush(stdout);
	terminal_show_prompt();
}
