#include "daemon/status.h"

#include <unistd.h>

#include "base/command.h"
#include "base/errors.h"
#include "base/memory.h"
#include "base/settings.h"
#include "base/version.h"
#include "call/leg.h"
#include "call/legs/request_leg.h"
#include "call/load.h"
#include "libre/intake.h"
#include "libre/parser.h"
#include "libre/stream.h"
#include "libre/timers.h"
#include "media/ports.h"
#include "sip/dialog.h"
#include "store/bindings.h"

static uint64_t started;

static int print_modules(struct re_printf *json, void *unused)
{
	struct le *le;
	int err = 0;

	(void)unused;
	LIST_FOREACH (&settings->modules, le)
		error_keep(&err, re_hprintf(json, "%s\"%H\"", le->prev ? "," : "", utf8_encode,
					    ((const struct name_setting *)le->data)->name));
	return err;
}

static int run(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	int64_t bindings;

	(void)arguments;
	if (store_count_bindings(&bindings))
		return problem_set(problem, EIO, "the server cannot read its state; see its log");

	const struct {
		const char *name;
		unsigned long long value;
	} figures[] = {
		{"pid", (unsigned long long)getpid()},
		{"uptime_seconds", (tmr_jiffies() - started) / 1000},
		{"bindings", (unsigned long long)bindings},
		{"calls", call_count()},
		{"legs", leg_count()},
		{"requests", request_count()},
		{"dialogs", dialog_count()},
		{"port_sets", port_sets_in_use()},
		{"timers", timers_running()},
		{"connections", stream_count()},
		{"transactions", parsed_requests_alive()},
		{"subscriptions", subscription_count()},
		{"memory_mb", memory_resident_bytes() >> 20},
		{"sip_dropped", intake_dropped()},
		{"packets_relayed", media_counts.relayed},
		{"packets_from_strangers", media_counts.strangers},
		{"packets_without_floor", media_counts.without_floor},
		{"packets_malformed", media_counts.malformed},
	};
	int err =
		re_hprintf(json,
			   "{\"state\":\"%s\",\"short_of\":\"%s\",\"version\":\"" MCPTTD_VERSION
			   "\",\"domain\":\"%s\",\"modules\":[%H]",
			   load_is_draining() ? "draining" : "running",
			   shortage_names[load_shortage()], settings->domain, print_modules, NULL);

	for (size_t i = 0; i < ARRAY_SIZE(figures); i++)
		error_keep(&err,
			   re_hprintf(json, ",\"%s\":%llu", figures[i].name, figures[i].value));
	return FIRST_ERROR(err, re_hprintf(json, "}"));
}

void status_open(void)
{
	static struct command command = {.name = "status", .run = run};

	started = tmr_jiffies();
	command_add(&command);
}
