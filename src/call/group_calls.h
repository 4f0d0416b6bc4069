/*
 * The seam between the module that runs group calls and the one that joins them. The first owns
 * each call and its parties, and offers the verbs. The second hangs its own state on them, and
 * has its say through the hooks.
 */
#pragma once

#include "call/groups.h"
#include "store/emergencies.h"

struct group_call;
struct party;

enum call_phase {
	STARTING, /* its initiator waits for the 200 */
	RUNNING,
	ENDING, /* its parties are being released, and the group is free for another */
};

enum party_kind {
	PARTY_MEMBER, /* a user's device */
	PARTY_SERVER, /* it stands for all the members that another server has */
	PARTY_FOCUS,  /* the same, and that server decides when the call has started */
};

/* From WAITING on a party has joined, and from PRESENT on it hears the call. */
enum party_state {
	IN_RESERVE, /* there is no room to invite it yet */
	DORMANT,    /* it is invited when it is next given a turn */
	RECALLED,   /* and then the call does not count on it */
	TO_INVITE,
	INVITED,
	WAITING, /* for the call to start: the initiator, and those who have answered */
	PRESENT,
	UPDATING,    /* our re-INVITE awaits its response */
	BACKING_OFF, /* that has crossed the party's own */
	PARTY_STATES,
};

/* All that these two point to is borrowed. */
struct call_facts {
	enum call_phase phase;
	struct group *group;
	enum urgency urgency;
	struct message *declaration; /* who has last changed that; or NULL */
	struct endpoint *focus;
	struct floor *floor;
	void *attachment;
};

struct party_facts {
	struct group_call *call;
	enum party_kind kind;
	enum party_state state;
	char *user;
	struct leg *leg;
	struct endpoint *endpoint;
	enum urgency told;
	void *attachment;
};

/* How a caller comes into a group's call. All zeros is the plain way. */
struct entry {
	const struct clause *of_document; /* in place of the steps of 6.3.5.2 */
	const struct group *named;	  /* by which the caller is affiliated, if it is a member */
	enum party_kind kind;
	bool is_held; /* a call that it begins invites nobody while `advise` says to wait */
	int (*on_joined)(struct party *party, const struct admission *admission);
	void (*on_begun)(struct group_call *call);
};

/* Each takes over the leg, the ending or the notice that it is given. */
struct group_call_verbs {
	/* The three look-ups take a NULL call or name, and give NULL. So does `after`, for the
	 * first. */
	struct group_call *(*call_of)(const char *group);
	struct party *(*find_party)(const struct group_call *call, const char *user,
				    const struct party *after);
	struct party *(*next_party)(const struct group_call *call, const struct party *after);
	struct call_facts (*about_call)(const struct group_call *call);
	struct party_facts (*about_party)(const struct party *party);
	/* A libre object, which is released with its holder. */
	void (*attach_to_call)(struct group_call *call, void *attachment);
	void (*attach_to_party)(struct party *party, void *attachment);

	/* The first runs the checks on a user. The second is for one who has passed others. */
	void (*admit)(struct leg *leg, const struct message *invite, struct group *group,
		      const struct entry *entry);
	void (*join)(struct leg *leg, const struct admission *admission, const struct entry *entry);
	/* The checks of `admit`, and no more. */
	void (*explain)(struct admission *admission, const struct entry *entry);

	/* A call that runs with no party yet, and has the media of `model`. NULL on failure. */
	struct group_call *(*begin_like)(const struct group_call *model, struct group *group);
	void (*end)(struct group_call *call, struct message *ending);
	/* Gives `from`'s session identities to `to`: all, or those that a call of `group` has made.
	 */
	void (*pass_names)(struct group_call *from, struct group_call *to, const char *group);
	/* Does what follows from a change among the parties, or in what `advise` says. */
	void (*settle)(struct group_call *call);
	void (*apply_release_policy)(struct group_call *call);

	/* The first comes back as the hook of that name, whose plain work the other two are. */
	void (*apply_document)(struct group *group);
	void (*set_document)(struct group_call *call, struct group *group);
	void (*review_parties)(struct group_call *call);

	/* These two pass over whoever has a part already. `except` may be NULL. */
	int (*invite)(struct group_call *call, const struct member *member);
	int (*invite_members)(struct group_call *call, const struct group *except);
	struct party *(*add_party)(struct group_call *call, char *user, enum party_kind kind,
				   enum party_state state);
	/* Gives it a turn, in which it does whatever is due. */
	void (*schedule)(struct party *party);
	/* It takes the place of its user's invitation to the other call, if there is one. */
	void (*move)(struct party *party, struct group_call *to, bool was_talking);
	/* These two close its leg, and free it. The second settles the call. */
	void (*drop)(struct party *party, const struct message *ending);
	void (*remove)(struct party *party, struct message *ending);
	/* Those whom `source` stands for have changed. */
	void (*change_roster)(struct group_call *call, const struct party *source);

	void (*set_urgency)(struct group_call *call, enum urgency urgency,
			    struct message *declaration);
	/* The party knows of that state, and needs no re-INVITE for it. */
	void (*note_told)(struct party *party, enum urgency urgency);
	int (*declare)(const struct admission *admission, bool call_starts);
	int (*end_emergency)(struct group *group, const char *user, const char *cause);
	/* Runs the checks of 12.1.3.1, and carries the request out. */
	void (*take_alert)(struct leg *leg, struct admission *admission);
	void (*send_notice)(struct message *notice, enum service service, const char *addressee);
};

enum call_event {
	CALL_HAS_INVITED, /* its first invitations are about to go out */
	CALL_RUNS,
	CALL_HAS_TALKER,
	CALL_GROWS_URGENT, /* or has a further declarer */
	CALL_IS_WATCHED,
	CALL_LOSES_ITS_GROUP,
	CALL_ENDS,
};

enum party_event {
	PARTY_PROGRESSES, /* these four come with the party's message */
	PARTY_ANSWERS,
	PARTY_RESPONDS, /* to a re-INVITE that has told it of the call's state */
	PARTY_HANGS_UP,
	PARTY_IS_CONNECTED,
	PARTY_HAS_ITS_TURN,
};

enum start_advice {
	START_GOES_ON,
	START_WAITS,
	START_IS_OVER, /* another focus has taken the call up */
};

struct group_call_hooks {
	/* These stand in for group_service->enter, and for the verbs of the same names. */
	void (*enter)(struct leg *leg, const struct message *invite, struct group *group,
		      enum entrance entrance, const struct group *named);
	void (*explain)(struct admission *admission);
	void (*apply_document)(struct group *group, struct group_call *call);

	/* The group whose call the members take part in while their own has none, or NULL. */
	const char *(*served_by)(const struct group *group);
	/* Groups here whose affiliations and emergencies count as this one's, or NULL. */
	const struct uri_list *(*parts_of)(const struct group *group);
	/* Whether its calls reach people whom its document does not list. */
	bool (*reaches_beyond)(const struct group *group);
	uint16_t (*floor_indicator)(const struct group *group);
	/* Before a call of the group begins. */
	int (*prepare)(const struct group *group);

	/* Whether the call is more than one group's. */
	bool (*spans)(const struct group_call *call);
	/* The function whose identity it asserts. */
	enum service (*service_of)(const struct group_call *call);
	/* The party that has its floor, if that is another focus; or NULL. */
	const char *(*focus_of)(const struct group_call *call);
	enum start_advice (*advise)(const struct group_call *call);
	void (*on_call)(struct group_call *call, enum call_event event);

	/* These three are for a party that is no PARTY_MEMBER: as it is added, invited and listed.
	 */
	int (*adopt)(struct party *party);
	int (*invite)(struct party *party, struct leg **leg, struct call *branch,
		      struct message *invitation);
	const struct uri_list *(*users_behind)(const struct party *party);
	/* Its entry in the document, or what stands for that. NULL if it is a member no longer. */
	const struct member *(*member_of)(const struct party *party, const struct group *group);
	/* Adapts an invitation or a 200 that is for the party. */
	int (*mark)(struct message *message, struct party *party);
	void (*on_party)(struct party *party, enum party_event event,
			 const struct message *message);

	/* A client's alert, as it is to go on: a new reference. */
	struct message *(*address_alert)(const struct message *request);
	/* At the controlling function. Returns whether it has taken the leg over. */
	bool (*divert_alert)(struct leg *leg, const struct message *request, struct group *group);
	/* Takes over what has been granted of a member's alert or cancellation. It may be NULL. */
	void (*on_alert)(struct message *granted, const struct group *group);
	/* Clears the places, one for each member, of those who have had the notice another way. */
	void (*leave_out)(bool *addressees, const struct message *notice,
			  const struct group *group);
};

static inline enum urgency urgency_in(const struct message *message)
{
	return info_is_true(message->info, INFO_EMERGENCY)	  ? EMERGENCY
	       : info_is_true(message->info, INFO_IMMINENT_PERIL) ? IMMINENT_PERIL
								  : ORDINARY;
}
