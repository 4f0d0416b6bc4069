/* Blocks and temporary groups, which the operator makes in profiles.db, reach the journal here. */
#pragma once

void edits_open(void);
void edits_close(void);

/* For one user or group, at once. `by` is the operator's account, or NULL. */
int edits_take(const char *subject, const char *by);
