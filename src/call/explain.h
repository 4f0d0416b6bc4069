/* The command `explain`: the checks of a trial call, which nobody makes, each with its result. */
#pragma once

#include "call/check.h"

/* `arguments` are the caller, the callees with commas between them, and words that say how. */
int explain(struct re_printf *json, struct pl arguments, struct problem *problem);

/* A word of `explain` that a module adds: for a kind of call, or for a MESSAGE. */
struct trial_kind {
	struct le le;
	const char *word; /* one that ends with "=" is followed by an identity */
	/* Gets that identity, or NULL. For a call, it sets the session type. */
	int (*prepare)(struct message *request, const char *identity);

	const char *request; /* what a MESSAGE is called; NULL for a call */
	const struct clause *originating;
	/* These two may be NULL. The first is run at the server of its group, or else of its
	 * addressee. */
	const struct clause *controlling;
	const struct clause *terminating;
};

/* Keeps `kind`. */
void trial_kind_add(struct trial_kind *kind);

/* The rest is for a call that has an explanation. */

bool explanation_admits(const struct clause *clause, struct admission *admission);
void explanation_note(const struct admission *admission, const char *clause,
		      const struct step *step, bool has_passed);

/* This server can say no more. */
void explanation_goes_on(struct call *call, const char *where);

/* Runs the originating function's checks on a call by REFER. NULL while no module serves those. */
extern bool (*explain_referred)(struct message *invite, struct admission *admission,
				struct message **refusal);
