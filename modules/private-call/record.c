/* What the journal says of a private emergency call, at either participating function. */
#include "base/log.h"
#include "call/journal.h"
#include "call/ledger.h"
#include "private_call.h"

static struct event_record event_of(const struct party *party, bool is_own, const char *kind)
{
	const char *user = party->participation->user->id;

	return (struct event_record){.kind = kind,
				     .user = is_own ? user : party->peer,
				     .other = is_own ? party->peer : user,
				     .call = party->call->id};
}

static void note_unheard(struct party *party)
{
	struct event_record event = event_of(party, true, NULL);

	tmr_cancel(&party->unheard);
	event.detail = "emergency";
	event.calls_for_help = true;
	journal_note_unheard(&event);
}

static void on_unheard(void *arg)
{
	struct party *party = arg;
	const struct ledger_entry *entry = party->call->entry;

	note_unheard(party);
	journal_tell_unheard(party->participation->client);
	if (entry && entry->floor)
		floor_revoke_unheard(entry->floor);
}

/* Where both users are here, the one who acts has it journalled. */
static bool is_for_us(const struct party *party, bool is_own)
{
	return is_own || !participation_next(party->peer, NULL);
}

static void note(const struct party *party, const struct message *request, bool is_own,
		 const char *kind, bool calls_for_help)
{
	struct event_record event = event_of(party, is_own, kind);

	event.calls_for_help = calls_for_help;
	if (is_for_us(party, is_own))
		journal_note(&event, request);
}

void record_declaration(struct party *party, const struct message *request, bool is_own)
{
	party->has_declared |= is_own;
	party->is_on_record = true;
	note(party, request, is_own, "emergency-declared", true);
	if (!is_own)
		return;
	log_line(LOG_WARNING, "emergency-declared call=%s user=%s to=%s", party->call->id,
		 party->participation->user->id, party->peer);
	tmr_start(&party->unheard, journal_unheard_ms(), on_unheard, party);
}

void record_alert(const struct party *party, const struct message *request, bool is_own,
		  bool stands)
{
	note(party, request, is_own, stands ? "alert-raised" : "alert-cancelled", stands);
}

void record_cancellation(struct party *party, bool is_own)
{
	party->has_declared = party->is_on_record = false;
	note(party, NULL, is_own, "emergency-ended", false);
}

/* A 300 names the holder of an alias, whom the client calls next. */
void record_response(struct party *party, const struct message *response)
{
	/* Its next try is then a new declaration. */
	if (response->status >= 300 && !party->in_emergency)
		party->has_declared = false;
	if (!tmr_isrunning(&party->unheard))
		return;
	if (response->status > 300) {
		note_unheard(party);
		return;
	}
	tmr_cancel(&party->unheard);
	if (response->status < 300)
		note(party, NULL, true, "heard", false);
}

void record_refusal(const struct party *party, const struct message *request, const char *check)
{
	struct event_record event = event_of(party, true, NULL);

	event.detail = check;
	journal_note_refusal(&event, request);
}

/* Where both users are here, the first to learn of the end has it journalled. */
static void close_record(struct party *party)
{
	party->is_on_record = false;
	for (struct participation *each = NULL; (each = participation_next(party->peer, each));) {
		if (each->type == party->participation->type && each->procedure &&
		    ((struct party *)each->procedure)->call == party->call)
			((struct party *)each->procedure)->is_on_record = false;
	}
}

static void note_end(struct party *party, bool has_hung_up, const char *cause)
{
	struct event_record event =
		event_of(party, has_hung_up || !party->has_declared, "emergency-ended");

	if (tmr_isrunning(&party->unheard))
		note_unheard(party);
	if (!party->is_on_record)
		return;
	close_record(party);
	event.user = has_hung_up ? event.user : NULL;
	event.detail = cause;
	journal_note(&event, NULL);
}

/* A call that is refused has had no emergency to end. */
void record_ending(struct party *party, const struct leg_event *event)
{
	bool is_from_client = event->leg == party->participation->client;

	if (event->verb != LEG_REJECT) {
		/* Only a BYE and a CANCEL come with that status. */
		note_end(party, is_from_client && event->message->status == 487,
			 event->message->cause);
		return;
	}
	if (!is_from_client)
		record_response(party, event->message);
	if (party->is_on_record)
		close_record(party);
}

void record_close(struct party *party)
{
	note_end(party, false, NULL);
}
