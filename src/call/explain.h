/* The command `explain`: the checks of a trial call, which nobody makes, each with its result. */
#pragma once

#include "call/check.h"

/* `arguments` are the caller, the callees with commas between them, and words that say how. */
int explain(struct re_printf *json, struct pl arguments, struct problem *problem);

/* The rest is for a call that has an explanation. */

bool explanation_admits(const struct clause *clause, struct admission *admission);
void explanation_note(const struct admission *admission, const char *clause,
		      const struct step *step, bool has_passed);

/* This server can say no more. */
void explanation_goes_on(struct call *call, const char *where);

/* Runs the originating function's checks on a call by REFER. NULL while no module serves those. */
extern bool (*explain_referred)(struct message *invite, struct admission *admission,
				struct message **refusal);
