/* Whether the server has room for another call. */
#pragma once

#include "base/histogram.h"
#include "call/check.h"

void load_open(void);
void load_close(void);

/* While it drains, it takes only calls for help. */
void load_set_draining(bool draining);
bool load_is_draining(void);

/* How late the event loop's timers have been. */
extern struct histogram load_loop_lags;

/* The check that each clause of a call begins with, and what it adds to its refusal. */
bool has_resources(struct admission *admission);
void ask_to_retry(struct message *refusal, const struct admission *admission);
