/* Functional aliases (TS 24.379 9A): calling a role, and not a person. */
#include "call/module.h"
#include "base/command.h"
#include "base/errors.h"
#include "call/bindings.h"
#include "call/review.h"
#include "functional_alias.h"
#include "store/aliases.h"
#include "store/listings.h"

enum {
	TICK_MS = 1000
};

static int list_held_aliases(struct uri_list **aliases, const char *after, const void *unused)
{
	(void)unused;
	return store_held_aliases(aliases, after);
}

static struct review review = {list_held_aliases, owner_review};
static struct tmr tick;

static void on_tick(void *unused)
{
	tmr_start(&tick, owner_end_expired() ? 1 : TICK_MS, on_tick, unused);
}

static void on_profiles_edited(void)
{
	review_start(&review, 0);
}

static int list_aliases(struct re_printf *json, struct pl after, struct problem *problem)
{
	return store_list(json, LIST_ALIASES, after, NULL, problem);
}

static int start(void)
{
	static struct binding_observer observer = {.on_profiles_edited = on_profiles_edited};

	static struct command command = {.name = "aliases", .run = list_aliases};

	command_add(&command);
	bindings_observe(&observer);
	alias_service = &calls_to_aliases;
	tmr_start(&tick, 0, on_tick, NULL);
	return FIRST_ERROR(holders_open(), checks_add(call_checks),
			   checks_add(participating_checks), enrolments_serve(&activation_rules),
			   group_bindings_open());
}

static void stop(void)
{
	review_stop(&review);
	tmr_cancel(&tick);
	holders_close();
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.start = start,
	.stop = stop,
};
