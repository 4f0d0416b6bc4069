/*
 * A leg is one side of a call, as a role sees it. It may be a dialog on the network, the next role
 * in this process, or a race between other legs, and the role cannot tell which.
 *
 * Events come from a queue, never from inside the sender's stack. A role holds a leg from its
 * first event or from making it, until leg_close, which it calls after an ending event too.
 *
 * A MESSAGE, a PUBLISH and a subscription travel on legs too. Such a leg begins with LEG_REQUEST,
 * and its role closes it with the final response. A subscription is accepted by a LEG_NOTIFY.
 */
#pragma once

#include "call/message.h"

/* What the log says of a call or a request. A libre object, which its legs here share. */
struct call {
	char id[9];
	char *from;
	char *to;
	bool is_request;
	bool is_branch;
	struct leg *origin;		 /* by which it has come to this server, while that lasts */
	struct ledger_entry *entry;	 /* see ledger.h; NULL before and after */
	struct explanation *explanation; /* see explain.h; NULL unless it is a trial call */
	bool has_had_entry;
	bool is_admitted; /* a check of this server's has found room for it */
	bool is_in_doubt; /* a party's device may have restarted, so no limit counts the call */
	uint64_t began_us;
};

enum leg_verb {
	LEG_INVITE,
	LEG_PROGRESS,
	LEG_ANSWER,
	LEG_MODIFY,
	LEG_MODIFIED, /* the response to LEG_MODIFY, of any final status */
	LEG_WITHDRAW, /* cancels a LEG_MODIFY that rings, on a SIP leg; LEG_MODIFIED still comes */
	LEG_INFO,
	LEG_REQUEST,
	LEG_NOTIFY, /* the whole state, so one may take the place of an earlier one */
	LEG_REJECT, /* these three end the leg */
	LEG_RELEASE,
	LEG_RESPONSE, /* to LEG_REQUEST, of any final status; or whatever else has ended that */
};

struct leg;

struct leg_event {
	struct leg *leg;
	enum leg_verb verb;
	const struct message *message; /* never NULL */
};

typedef void(leg_handler)(const struct leg_event *event, void *arg);

static inline bool leg_event_ends(const struct leg_event *event)
{
	return event->verb >= LEG_REJECT;
}

void leg_set_handler(struct leg *leg, leg_handler *handler, void *arg);

/* For the verbs that neither begin nor end a leg. If it fails, the leg ends by an event. */
void leg_send(struct leg *leg, enum leg_verb verb, const struct message *message);

/*
 * Rejects the leg with the message's status, cancels it or releases it, as its state asks. Sets
 * `*leg` to NULL, and does nothing if it is. A NULL message is a 500.
 */
void leg_close(struct leg **leg, const struct message *message);

/* The same, with a message that was made for it, and is released here. */
void leg_close_with(struct leg **leg, struct message *message);

/* The handler for a request whose response changes nothing. */
leg_handler leg_close_on_response;

/* These two return NULL when out of memory. */
struct call *call_alloc(void);
struct call *call_alloc_for_request(void);

/* For one of many invitations to a call. It has the same ID, and does not count as another. */
struct call *call_alloc_branch(const struct call *trunk);

/* For "%H": call=, from= and to=. */
int call_print(struct re_printf *pf, const struct call *call);

/* The first two leave requests out. */
size_t call_count(void);
size_t leg_count(void);
size_t request_count(void);

/* The rest is for those who implement a kind of leg. */

struct leg_kind {
	int (*send)(struct leg *leg, enum leg_verb verb, const struct message *message);
	void (*close)(struct leg *leg, const struct message *message);
};

struct queued_event {
	struct le le;
	struct leg *leg;
	enum leg_verb verb;
	struct message *message;
};

/* The first member of a libre object, whose destructor calls leg_clear. */
struct leg {
	const struct leg_kind *kind;
	struct call *call;
	leg_handler *handler; /* NULL once closed */
	void *arg;
	bool inbound; /* the call came to the role by this leg */
	bool answered;
	bool ended;
	unsigned queued;
	struct queued_event *notice; /* a LEG_NOTIFY that is yet to be delivered */
	struct queued_event ending;  /* here, so that the end needs no memory */
};

void leg_init(struct leg *leg, const struct leg_kind *kind, struct call *call, bool inbound);
void leg_clear(struct leg *leg);

/* A call has one inbound leg from outside each process, so that leg keeps its log. */
void leg_log_ending(const struct leg *leg, const struct message *ending);

/* Queues an event for the leg's role. */
void leg_post(struct leg *leg, enum leg_verb verb, const struct message *message);

/* Answers a LEG_MODIFY that has crossed another with 491. */
void leg_post_collision(struct leg *leg);

/* Queues the ending event that the state asks for. Nothing follows it. */
void leg_post_end(struct leg *leg, const struct message *message);

/* Delivers all that is queued, now. Never from inside a handler. */
void legs_flush(void);
