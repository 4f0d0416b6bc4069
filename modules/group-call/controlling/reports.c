/*
 * Our members' declarations that another focus has yet to hear of. They change no state, so no
 * other re-INVITE would carry them. Each gets its own, and outlasts the dialog until then.
 */
#include "../alerts/alerts.h"
#include "../emergency/emergency.h"
#include "base/text.h"
#include "private.h"

struct report {
	struct le le;
	struct message *declaration;
};

static void report_destroy(void *arg)
{
	struct report *report = arg;

	list_unlink(&report->le);
	mem_deref(report->declaration);
}

static struct report *report_about(const struct group_call *call, const char *user)
{
	struct le *le = call->reports.head;

	while (le && str_cmp(user_named_in(((struct report *)le->data)->declaration), user) != 0)
		le = le->next;
	return list_ledata(le);
}

void reports_add(struct group_call *call, struct message *declaration)
{
	struct party *focus = party_find(call, seam()->focus_of(call), NULL);

	if (!declaration || (!focus && !seam()->reaches_beyond(call->group)))
		return;

	struct report *report = report_about(call, user_named_in(declaration));

	if (!report && (report = mem_zalloc(sizeof(*report), report_destroy)))
		list_append(&call->reports, &report->le, report);
	if (report)
		SHARE(report->declaration, declaration);
	if (focus && party_is_present(focus))
		party_schedule(focus);
}

static const char *declarer_among_parties(const struct group_call *call)
{
	for (const struct party *party = NULL; (party = party_next(call, party));) {
		if (party->kind == PARTY_MEMBER &&
		    emergency_is_declared_by(call->group, party->user))
			return party->user;
	}
	return NULL;
}

/* One is enough for the focus to know that the state rests on our side too. */
void reports_renew(struct group_call *call)
{
	const char *first = call->declaration ? user_named_in(call->declaration) : NULL;

	if (group_find(call->group, first) && emergency_is_declared_by(call->group, first)) {
		reports_add(call, call->declaration);
		return;
	}

	const char *other = call->reports.head ? NULL : declarer_among_parties(call);
	struct message *declaration = other ? notice_alloc(call->group->id, other) : NULL;

	reports_add(call, declaration);
	mem_deref(declaration);
}

void reports_amend(struct group_call *call, struct message *declaration)
{
	struct report *report = declaration ? report_about(call, user_named_in(declaration)) : NULL;

	if (report)
		SHARE(report->declaration, declaration);
}

struct message *reports_due_to(const struct party *party)
{
	const struct report *first = list_ledata(party->call->reports.head);

	return first && party->kind == PARTY_FOCUS ? first->declaration : NULL;
}

void reports_note_told(struct group_call *call, const struct message *declaration)
{
	struct report *first = list_ledata(call->reports.head);

	if (first && first->declaration == declaration)
		mem_deref(first);
}
