/* What the client tells its user: each event has a sentence for a person, and details for a
 * program. */
#pragma once

#include <re.h>

#define EVENTS(EVENT) \
	EVENT(EVENT_LOGGED_ON, "logged-on") \
	EVENT(EVENT_LOG_ON_FAILED, "log-on-failed") \
	EVENT(EVENT_LOGGED_OFF, "logged-off") \
	EVENT(EVENT_CALLING, "calling") \
	EVENT(EVENT_RINGING, "ringing") \
	EVENT(EVENT_INCOMING, "incoming") \
	EVENT(EVENT_CONNECTED, "connected") \
	EVENT(EVENT_REFUSED, "refused") \
	EVENT(EVENT_ENDED, "ended") \
	EVENT(EVENT_GRANTED, "granted") \
	EVENT(EVENT_DENIED, "denied") \
	EVENT(EVENT_QUEUED, "queued") \
	EVENT(EVENT_TAKEN, "taken") \
	EVENT(EVENT_IDLE, "idle") \
	EVENT(EVENT_REVOKED, "revoked") \
	EVENT(EVENT_ACTIVATED, "activated") \
	EVENT(EVENT_DEACTIVATED, "deactivated") \
	EVENT(EVENT_AFFILIATED, "affiliated") \
	EVENT(EVENT_DEAFFILIATED, "deaffiliated") \
	EVENT(EVENT_REGROUPED, "regrouped") \
	EVENT(EVENT_UNGROUPED, "ungrouped") \
	EVENT(EVENT_EMERGENCY, "emergency") \
	EVENT(EVENT_PERIL, "peril") \
	EVENT(EVENT_ALERT, "alert") \
	EVENT(EVENT_NO_ALERT, "no-alert") \
	EVENT(EVENT_UNHEARD, "unheard") \
	EVENT(EVENT_TRANSFERRED, "transferred") \
	EVENT(EVENT_FORWARDED, "forwarded") \
	EVENT(EVENT_HANDED_ON, "handed-on") \
	EVENT(EVENT_REQUEST, "request") \
	EVENT(EVENT_SESSION_OPENED, "session-opened") \
	EVENT(EVENT_SESSION_CLOSED, "session-closed") \
	EVENT(EVENT_SELECTED, "selected") \
	EVENT(EVENT_DONE, "done") \
	EVENT(EVENT_LOCATED, "located") \
	EVENT(EVENT_AREA, "area") \
	EVENT(EVENT_CONFIGURED, "configured") \
	EVENT(EVENT_GROUP_ADDED, "group-added") \
	EVENT(EVENT_GROUP_CHANGED, "group-changed") \
	EVENT(EVENT_GROUP_REMOVED, "group-removed") \
	EVENT(EVENT_SENT, "sent") \
	EVENT(EVENT_ERROR, "error")

#define EVENT_NAME(name, text) name,
enum event {
	EVENTS(EVENT_NAME) EVENT_COUNT,
};

extern const char *const event_names[EVENT_COUNT];

/* A JSON member: the text, or if that is NULL, the number. */
struct detail {
	const char *name;
	const char *text;
	int64_t number;
};

#define DETAILS(...) ((const struct detail[]){__VA_ARGS__, {0}})

/* `details` may be NULL. `words` is a libre format. */
void event_report(enum event event, const struct detail *details, const char *words, ...);

/* The code of a response's first warning, or 0. `text` may be NULL. */
unsigned event_warning_of(const struct sip_msg *response, struct pl *text);

/* Reports an event whose details are a failure response's status and warning. */
void event_report_refusal(enum event event, const char *what, const struct sip_msg *response);

/* The program sets this before anything is reported. */
extern void (*event_printer)(enum event event, const struct detail *details, const char *sentence);

/* For one who is being listened to: nothing of the call is shown, though a script still sees it. */
void events_hide_call(bool hides);

void events_watch(void (*watcher)(enum event event));

/* Text from the network must neither steer a terminal nor spoil the JSON. */
void event_make_harmless(char *text);
