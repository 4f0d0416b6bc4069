/* The journal, which `mcpttctl events` shows. docs/journal.md lists the kinds of event. */
#pragma once

#include "call/leg.h"
#include "store/events.h"

/*
 * Stores an event at once, so call it before what it tells of is acknowledged, and outside any
 * write transaction. One that cannot be stored waits for the next try, and holds nothing up. It
 * gets the time, and its user's position: from the report in `request`, or else the last one
 * known. `request` may be NULL.
 */
void journal_note(const struct event_record *event, const struct message *request);

#define JOURNAL(request, ...) journal_note(&(struct event_record){__VA_ARGS__}, request)

/* Logs and counts it too. `detail` is what nobody has heard: call, emergency, and so on. */
void journal_note_unheard(const struct event_record *event);

/* If the request is a call for help, logs it too, and notes it as unheard. `detail` is the cause.
 */
void journal_note_refusal(const struct event_record *event, const struct message *request);

/* The same, where it is for the caller's own function to note it as unheard. */
void journal_note_refusal_alone(const struct event_record *event, const struct message *request);

/*
 * Tells a caller that nobody has answered yet, and the call goes on. On the wire that is a 183 with
 * a Warning in plain words or, in a dialog that is up, an INFO with alert-ind-rcvd false.
 */
void journal_tell_unheard(struct leg *caller);

/* For a kind of leg: whether a LEG_PROGRESS is that. */
bool journal_tells_unheard(const struct message *progress);

/* How long to wait for an answer, so that its caller learns of its want within the timeout. */
uint64_t journal_unheard_ms(void);

/* Calls for help that nobody has heard, since the start. */
extern uint64_t journal_unheard_count;

void journal_start(void);
/* Stores the events that wait. */
void journal_stop(void);
