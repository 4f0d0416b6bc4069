/* Loading the modules that the configuration names. */
#pragma once

#include "base/config.h"

/* Loads them all, reads their keys, and starts them in the order of their lines. */
int modules_start(struct config *config, struct problem *problem);

int modules_open(struct problem *problem);

/* Does config_stage for each. */
int modules_stage(struct list *staged, struct mbuf *restart, struct config *config,
		  const struct config *started, struct problem *problem);

void modules_stop(void);
