/* What the client knows of its groups' emergencies (TS 24.379 6.2.8.1), and its alerts (12.1.1). */
#pragma once

#include "base/problem.h"
#include "client/mcptt/invitation.h"
#include "wire/info.h"

/* 10.1.1.2.1.1 steps 1, 12 and 13: what the user's and the group's states add to a call. */
void groups_complete_plan(struct call_plan *plan);

/* Takes the indications in a request or a response about the group. */
void groups_note(const char *group, const struct info *info);
void groups_forget(const char *group);

/* The user's own state, which makes every group call an emergency call. Returns the old one. */
bool groups_set_own_emergency(bool on);

/* Ends in EVENT_ALERT or EVENT_REFUSED. */
int groups_alert(const char *group, bool on, struct problem *problem);

/* A MESSAGE from a group. */
void groups_take_notice(const struct info *info);

void groups_close(void);
