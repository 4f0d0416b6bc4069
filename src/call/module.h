/* What a module gives the server. docs/modules.md shows how to write one. */
#pragma once

#include "base/config.h"

/* Goes up when a module built for the last one could no longer work. */
enum {
	MODULE_INTERFACE = 3
};

struct module {
	unsigned interface;
	const char *needs; /* names of other modules, which start first, with spaces between them;
			      or NULL */

	/*
	 * Its configuration keys, and the struct that they fill before `start`. Both may be NULL.
	 */
	const struct config_key *keys;
	void *settings;

	/* Registers what it serves, and may start timers. It runs for --check too, so no I/O. */
	int (*start)(void);
	/* Frees all that it holds, after the last call has ended. May be NULL. */
	void (*stop)(void);
	/* For I/O at start-up, such as listening. The store is open by then. May be NULL. */
	int (*open)(struct problem *problem);
	/* Judges its settings as a whole, once all modules have started. May be NULL. */
	int (*check)(struct problem *problem);
};

/* Each module defines this. */
extern const struct module mcpttd_module;
