#include "call/check.h"

#include <string.h>

#include "base/log.h"
#include "base/text.h"
#include "call/explain.h"
#include "call/journal.h"
#include "call/ledger.h"
#include "call/session_type.h"
#include "store/store.h"

enum {
	CHECK_SLOTS = 256,
	CLAUSES_MAX = 128,
};

static const struct check *checks_by_name[CHECK_SLOTS]; /* open addressing */
static size_t check_count;
static const struct clause *clauses[CLAUSES_MAX];
static size_t clause_count;

static const struct check **slot_for(const char *name)
{
	size_t i = hash_fast_str(name) % CHECK_SLOTS;

	while (checks_by_name[i] && strcmp(checks_by_name[i]->name, name) != 0)
		i = (i + 1) % CHECK_SLOTS;
	return &checks_by_name[i];
}

int checks_add(const struct check *checks)
{
	for (; checks->name; checks++) {
		if (*slot_for(checks->name))
			return EEXIST;
		if (++check_count == CHECK_SLOTS)
			return ENOSPC;
		*slot_for(checks->name) = checks;
	}
	return 0;
}

int clause_add(const struct clause *clause)
{
	if (clause_count == CLAUSES_MAX)
		return ENOSPC;
	clauses[clause_count++] = clause;
	return 0;
}

int clauses_verify(struct problem *problem)
{
	for (size_t i = 0; i < clause_count; i++) {
		for (const struct step *step = clauses[i]->steps; step->number; step++) {
			if (!step->optional && !*slot_for(step->check))
				return problem_set(
					problem, ENOENT,
					"step %s/%s needs the check %s, which no module has",
					clauses[i]->number, step->number, step->check);
		}
	}
	return 0;
}

void checks_clear(void)
{
	memset(checks_by_name, 0, sizeof(checks_by_name));
	check_count = clause_count = 0;
}

static const struct step *first_failure(const struct clause *clause, struct admission *admission)
{
	for (const struct step *step = clause->steps; step->number; step++) {
		const struct check *check = *slot_for(step->check);
		bool fails = check && (!check->passes(admission) || admission->err);

		if (check && admission->call->explanation)
			explanation_note(admission, clause->number, step, !fails);
		if (fails)
			return step;
	}
	return NULL;
}

struct place {
	const struct clause *clause;
	const struct step *step;
};

static int print_place(struct re_printf *pf, const struct place *place)
{
	if (text_has(text_of(place->step->number), '/'))
		return re_hprintf(pf, "%s", place->step->number);
	return re_hprintf(pf, "%s/%s", place->clause->number, place->step->number);
}

/* What a focus sends to a member or a callee is no call for help of that one's. */
void admission_note_refusal(const struct admission *admission, const char *cause)
{
	const struct message *request = admission->request;
	const struct call *call = admission->call;
	const char *group = admission->group   ? admission->group->id
			    : request->callees ? NULL
					       : info_get(request->info, INFO_REQUEST_URI);

	if (admission->role == SERVICE_TERMINATING || request->focus ||
	    strcmp(cause, "callee_is_bound") == 0)
		return;

	struct event_record event = {.user = admission->member ? admission->member->id
					     : admission->user ? admission->user->id
					     : call->from      ? call->from
							       : request->asserted_identity,
				     .group = group,
				     .call = call->id,
				     .other = group ? NULL : call->to,
				     .detail = cause};

	if (admission->role == SERVICE_CONTROLLING && admission->type &&
	    admission->type->is_private)
		journal_note_refusal_alone(&event, request);
	else
		journal_note_refusal(&event, request);
}

/* A refused re-INVITE leaves its call as it was. */
static void mark_refused_emergency(const struct admission *admission)
{
	const struct ledger_entry *entry = admission->call->entry;

	if (entry && !entry->record.answered_at &&
	    info_is_true(admission->request->info, INFO_EMERGENCY))
		ledger_set_emergency(admission->call, true);
}

bool clause_admits(const struct clause *clause, struct admission *admission,
		   struct message **refusal)
{
	if (admission->type && !admission->call->is_branch)
		ledger_open(admission->call, admission->type->name);
	store_read_begin();
	const struct step *step = first_failure(clause, admission);
	store_read_end();

	if (!step)
		return true;
	mark_refused_emergency(admission);
	if (!admission->call->explanation)
		admission_note_refusal(admission, admission->err ? "server-fault" : step->check);
	if (admission->err) {
		*refusal = message_for_error(admission->err);
		return false;
	}
	if (!admission->call->explanation)
		log_line(LOG_INFO, "refused %H status=%u warning=%u step=%H check=%s", call_print,
			 admission->call, step->status, step->warning, print_place,
			 &(struct place){clause, step}, step->check);
	*refusal = message_response(step->status, step->warning);
	if (!*refusal)
		return false;
	(*refusal)->logged = true;
	(*refusal)->cause = step->check;
	if (admission->is_referred)
		ledger_close(admission->call, *refusal); /* it has no leg yet */
	admission->failed = *slot_for(step->check);
	if (admission->failed->amend)
		admission->failed->amend(*refusal, admission);
	return false;
}

bool clause_admits_leg(const struct clause *clause, struct admission *admission, struct leg *leg)
{
	struct message *refusal = NULL;
	bool admitted = clause_admits(clause, admission, &refusal);

	if (!admitted)
		leg_close_with(&leg, refusal);
	if (admission->failed && admission->failed->follow_up)
		admission->failed->follow_up(admission);
	return admitted;
}

static void name_parties(struct call *call, const struct message *request, enum service role)
{
	char *const *values = request->info ? request->info->values : NULL;

	/* What a client says of itself counts for nothing. */
	if (values && values[INFO_CALLING_USER_ID] && role != SERVICE_ORIGINATING)
		SHARE(call->from, values[INFO_CALLING_USER_ID]);
	if (request->callees && request->callees->count && role != SERVICE_TERMINATING)
		SHARE(call->to, request->callees->uris[0]);
	else if (values && values[INFO_REQUEST_URI])
		SHARE(call->to, values[INFO_REQUEST_URI]);
}

static struct message *forbidden(enum warning warning, const char *cause)
{
	return message_copy(
		&(struct message){.status = 403, .warnings.code = warning, .cause = cause});
}

bool role_may_begin(const struct leg_event *event, enum service role, bool is_served)
{
	const struct message *request = event->message;
	struct leg *leg = event->leg;

	name_parties(leg->call, request, role);
	/* A request counts even if its sender does not stay for the response. */
	if (leg_event_ends(event) || (leg->ended && !leg->call->is_request))
		leg_close(&leg, NULL);
	else if (request->unopened)
		leg_close_with(&leg, forbidden(request->unopened, "unopened-xml"));
	else if (!is_served)
		leg_close_with(&leg, forbidden(WARN_FUNCTION_NOT_ALLOWED, "no-module-serves-it"));
	return leg != NULL;
}

bool admission_found(struct admission *admission, int err)
{
	if (err && err != ENOENT)
		admission->err = err;
	return !err;
}

void admission_clear(struct admission *admission)
{
	admission->user = mem_deref(admission->user);
	admission->callees = mem_deref(admission->callees);
	list_flush(&admission->bindings);
	destination_clear(&admission->next);
}
