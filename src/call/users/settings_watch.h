/* SUBSCRIBE to a user's own settings (TS 24.379 7.3.6). */
#pragma once

int settings_watch_open(void);

/* A device's settings have changed. Its coming and going are noticed without this. */
void settings_watch_notify(const char *user);
