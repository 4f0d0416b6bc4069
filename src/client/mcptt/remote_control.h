/* Choosing and calling another user's group (TS 24.379 10.1.4, 10.1.5), and binding aliases (9A.4).
 */
#pragma once

#include "base/problem.h"
#include "wire/info.h"

enum remote_act {
	REMOTE_SELECT,
	REMOTE_CALL,
	REMOTE_ACTS,
};

/* These two end in EVENT_DONE or EVENT_REFUSED. */
int remote_control_ask(enum remote_act act, const char *user, const char *group,
		       struct problem *problem);
int remote_control_bind(const char *alias, struct uri_list *groups, bool binds,
			struct problem *problem);

/* Returns whether a MESSAGE was one of these. */
bool remote_control_take(const struct info *info);

/* Tells the one who asked how it has gone. */
void remote_control_respond(enum remote_act act, const char *asker, const char *group,
			    bool succeeded);

/* The group that another user has selected for us, or NULL. */
const char *remote_control_selected_group(void);

void remote_control_close(void);
