/* A request or a response as the roles pass it to each other: parsed, and free of any one hop. */
#pragma once

#include "base/address.h"
#include "call/warning.h"
#include "media/endpoint.h"
#include "wire/body.h"
#include "wire/floor_request.h"
#include "wire/info.h"
#include "wire/poc_settings.h"
#include "wire/presence.h"
#include "wire/regroup.h"

/* The Expires of what is to last until it is ended (TS 24.379 7.2.1A). */
#define EXPIRES_NEVER UINT32_MAX

/* How the user part of a session identity begins: for a client, and for another server. */
#define SESSION_PREFIX "session-"
#define FOCUS_PREFIX "focus-"

#define ANONYMOUS_URI "sip:anonymous@anonymous.invalid"

/* Of the request that begins a leg. */
enum method {
	METHOD_INVITE,
	METHOD_MESSAGE,
	METHOD_PUBLISH,
	METHOD_SUBSCRIBE,
	METHOD_OPTIONS,
};

enum answer_state {
	ANSWER_STATE_NONE,
	ANSWER_STATE_UNCONFIRMED,
	ANSWER_STATE_CONFIRMED,
};

/* A body part that we pass on without reading it. A libre object. */
struct kept_part {
	struct body_part part;
	struct kept_part *next;
	char bytes[];
};

int kept_part_alloc(struct kept_part **kept, const struct body_part *part);

/*
 * A libre object, which holds a reference to all that it points to. Once sent, change only a copy.
 */
struct message {
	enum method method;
	uint16_t status; /* 0 in a request */
	char *reason;	 /* NULL for the usual phrase */
	struct warnings warnings;
	uint32_t retry_after;

	struct hop sender; /* where it came from, if that was the network */
	char *asserted_identity;
	bool focus; /* its sender is, or speaks for, the controlling function */
	unsigned max_forwards;
	char *preferences; /* Accept-Contact and Reject-Contact lines; NULL for the usual two */
	char *resource_priority; /* in a provisional response: what the request should have had */
	bool priority_required;
	char *replaces; /* RFC 3891 */
	enum answer_mode answer_mode;
	bool answer_mode_required;
	bool rings; /* a LEG_MODIFY that offers a new call, and so may take as long as one */
	enum answer_mode priv_answer_mode;
	enum answer_state answer_state;

	char *event; /* these three are for PUBLISH and SUBSCRIBE */
	uint32_t expires;
	char *entity_tag;

	enum warning unopened; /* 139 or 140: why its XML parts could not be read */

	struct info *info;
	struct presence *presence;
	struct uri_list *callees;
	struct kept_part *location;
	struct kept_part *mikey;
	struct kept_part *others; /* a response's parts of types that we do not know */
	struct description *media;
	struct endpoint *endpoint; /* of the party that `media` describes */

	struct floor_rights floor_rights; /* the invited party's */
	struct kept_part *roster;
	struct kept_part *settings; /* poc-settings, in a NOTIFY */
	struct regroup *regroup;
	struct floor_request *floor_request;
	/* For another server: how long it may be silent. From a focus, that holds for the whole
	 * call. */
	uint32_t patience_ms;

	/*
	 * The user part of a group call's session identity. From the focus: the one that the next
	 * hop is to know the call by. Towards it: the one that the request was sent to.
	 */
	char *session;
	char *contact; /* the URI that was read, or where a 302 leads */
	char *target;  /* the Request-URI for another server, if not its service identity */
	char *referred_by;
	char *lacks; /* between servers: the rights that its sender's profile withholds */

	const char *cause; /* for the log: why a call ends */
	bool logged;

	/* P-Asserted-Identity as it came, which is passed on while it is about the same identity.
	 */
	char *assertion;
	char *assertion_is_about;
	char *privacy; /* RFC 3323 */

	/* For ambient listening: the device is to show nothing; its user may end the call. */
	bool is_silent;
	bool may_release;
};

/*
 * A copy of `original`, or an empty request for NULL. These three return NULL when out of memory.
 */
struct message *message_copy(const struct message *original);
struct message *message_response(uint16_t status, enum warning warning);

/* Ends a call: with `status` if it is not yet answered. */
struct message *message_ending(uint16_t status, const char *cause);

/* The refusal for an errno from the store, the router or the media plane. */
struct message *message_for_error(int err);

/* Gives the message its own mcptt-info, if that is shared or absent. */
int message_own_info(struct message *message);

/* Whether its Resource-Priority lists the value. */
bool message_has_priority(const struct message *message, const char *value);

/* Whether it has a Resource-Priority that ordinary calls may not have: that, or the emergency one.
 */
bool priority_claims(const struct message *message, const char *value);
bool priority_claims_emergency(const struct message *message);

/* Sets an element in the message's own mcptt-info. */
int message_set_info(struct message *message, enum info_element element, const char *value);

int message_set_flag(struct message *message, enum info_element element, bool value);

/* Whether it is the ending of a leg whose next hop has not answered. */
bool message_is_unreachable(const struct message *ending);

/* Whether its sender has asked that its identity be withheld (RFC 3325 9.3). */
bool message_is_private(const struct message *message);
