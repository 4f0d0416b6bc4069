/*
 * What we remember of finished exchanges, for at least 32 s and in 8 bytes each. It does the work
 * of the transactions that libre would keep that long, at 12 KB for each call.
 */
#pragma once

#include <re.h>

typedef uint64_t recent_key;

/* The same for a request, for its copies, and with `method` "INVITE" for its CANCEL. */
recent_key recent_request_key(const struct sip_msg *request, struct pl method);

/* The same for all forks of a first INVITE (RFC 3261 8.2.2.2). 0 if it has passed no proxy. */
recent_key recent_merging_key(const struct sip_msg *invite);

/* With an empty `remote_tag`, the key of all dialogs that one request of ours may make. */
recent_key recent_dialog_key(struct pl call_id, struct pl local_tag, struct pl remote_tag);

void recent_add(recent_key key);
bool recent_has(recent_key key);
void recent_clear(void);
