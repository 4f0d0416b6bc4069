/*
 * A served user's call for help that has gone to a focus on another server. Once that has accepted
 * it, it judges who hears. Until then, only this server can say that nobody does.
 */
#include "base/text.h"
#include "call/journal.h"
#include "served_user.h"

static void note_unheard(struct served_user *served)
{
	tmr_cancel(&served->declaration.timer);
	journal_note_unheard(
		&(struct event_record){.user = served->participation->user->id,
				       .group = served->group,
				       .call = served->declaration.call->id,
				       .detail = emergency_names[served->declaration.urgency],
				       .calls_for_help = true});
}

static void on_timeout(void *arg)
{
	struct served_user *served = arg;

	note_unheard(served);
	journal_tell_unheard(served->participation->client);
}

void declaration_await(struct served_user *served, const struct message *request)
{
	struct declaration *declaration = &served->declaration;

	if (!urgency_in(request))
		return;
	declaration->urgency = urgency_in(request);
	SHARE(declaration->call, served->participation->client->call);
	if (!tmr_isrunning(&declaration->timer))
		tmr_start(&declaration->timer, journal_unheard_ms(), on_timeout, served);
}

void declaration_forget(struct served_user *served)
{
	tmr_cancel(&served->declaration.timer);
	mem_deref(served->declaration.call);
	served->declaration = (struct declaration){0};
}

void declaration_close(struct served_user *served)
{
	if (tmr_isrunning(&served->declaration.timer))
		note_unheard(served);
	declaration_forget(served);
}

/* After a 491 the client tries again, so the time runs on. */
void declaration_take_response(struct served_user *served, const struct message *response)
{
	if (response->status < 300)
		declaration_forget(served);
	else if (response->status != 491)
		declaration_close(served);
}
