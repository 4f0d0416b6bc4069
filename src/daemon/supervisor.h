/* What systemd is told, if it has started us. */
#pragma once

void supervisor_ready(void);
void supervisor_stopping(void);
