/* Reading the configuration again, on SIGHUP or by the command `reload`. */
#pragma once

#include "base/config.h"

/* `config`, which the server has started with, is borrowed. */
void reload_open(const struct config *config);

/* Logs its outcome. */
void reload(void);

void reload_close(void);
