#include "call/check.h"

#include <string.h>

#include "base/log.h"
#include "store/store.h"

enum {
	CHECK_SLOTS = 256,
	CLAUSES_MAX = 32,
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

		if (check && (!check->passes(admission) || admission->err))
			return step;
	}
	return NULL;
}

bool clause_admits(const struct clause *clause, struct admission *admission,
		   struct message **refusal)
{
	store_read_begin();
	const struct step *step = first_failure(clause, admission);
	store_read_end();

	if (!step)
		return true;
	if (admission->err) {
		*refusal = message_for_error(admission->err);
		return false;
	}
	log_line(LOG_INFO, "refused %H status=%u warning=%u step=%s/%s check=%s", call_print,
		 admission->call, step->status, step->warning, clause->number, step->number,
		 step->check);
	*refusal = message_response(step->status, step->warning);
	if (*refusal)
		(*refusal)->logged = true;
	return false;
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
	list_flush(&admission->bindings);
	destination_clear(&admission->next);
}
