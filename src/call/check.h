/*
 * Named checks. A clause's steps span modules, and several clauses share a step, so each check is
 * written once under a name, and a clause is a table of names in its own order.
 */
#pragma once

#include "base/problem.h"
#include "call/router.h"
#include "store/users.h"
#include "wire/group.h"

/* A request under examination, and what the steps so far have found. End with admission_clear. */
struct admission {
	struct call *call;
	const struct message *request;
	const struct session_type *type; /* these two are for calls */
	enum service role;
	bool is_referred;     /* it came as a REFER, and not as an INVITE */
	struct user *user;    /* whom this role serves: the caller, or the callee */
	struct list bindings; /* the callee's */
	struct uri_list
		*callees; /* those of the request whom the caller may call, if that is not all */
	struct destination next; /* the controlling function */
	const struct check *failed;
	int err; /* set by a check that could not find out */

	struct group *group; /* borrowed, at a controlling function; NULL if it has no document */
	const struct member *member;
	const struct group *named; /* the constituent of that group that the caller has asked for */
	struct message *outgoing;  /* for `take_part`: what the role has sent on; borrowed */
};

struct check {
	const char *name;
	bool (*passes)(struct admission *admission);
	/*
	 * Both may be NULL. The first adds to the refusal, and the second runs once that is sent.
	 */
	void (*amend)(struct message *refusal, const struct admission *admission);
	void (*follow_up)(const struct admission *admission);
};

struct step {
	const char *number; /* or "CLAUSE/NUMBER", for one that is borrowed from another clause */
	const char *check;
	uint16_t status;
	enum warning warning;
	bool optional; /* its check is another module's, and passes while that is off */
};

struct clause {
	const char *number;
	const struct step *steps; /* up to one with no number */
};

/* Both are kept. `checks` ends with one that has no name. */
int checks_add(const struct check *checks);
int clause_add(const struct clause *clause);

/* Fails if a step that is not optional names a check that nobody has added. */
int clauses_verify(struct problem *problem);

void checks_clear(void);

/*
 * Runs the steps in order, in one read transaction. The first that fails is logged, and decides
 * `*refusal`, which is the caller's to release.
 */
bool clause_admits(const struct clause *clause, struct admission *admission,
		   struct message **refusal);

/* The same, and it closes the leg with the refusal. */
bool clause_admits_leg(const struct clause *clause, struct admission *admission, struct leg *leg);

/*
 * The start of every role, at a leg's first event. Closes the leg, and returns false, if that has
 * ended already, if its XML cannot be opened, or if no module serves it.
 */
bool role_may_begin(const struct leg_event *event, enum service role, bool is_served);

/* For a check: true for 0, and false for ENOENT and for a failure, which the admission keeps. */
bool admission_found(struct admission *admission, int err);

/* If it is a call for help, journals it as refused for that cause, and as unheard. */
void admission_note_refusal(const struct admission *admission, const char *cause);

void admission_clear(struct admission *admission);
