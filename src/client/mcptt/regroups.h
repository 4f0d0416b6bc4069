/* Regroups (TS 24.379 16.2.1 and 16.3.1): asking for them, and those that we are told of. */
#pragma once

#include "base/problem.h"
#include "wire/regroup.h"

/* Ends in EVENT_REGROUPED or EVENT_UNGROUPED, or in EVENT_REFUSED. */
int regroups_ask(struct regroup *body, struct problem *problem);

void regroups_take_notice(struct regroup *body);

/* 10.1.1.2.1.1 step 14c: our group in that temporary one, or NULL. It is borrowed. */
const char *regroups_associated_group(const char *temporary_group);

void regroups_close(void);
