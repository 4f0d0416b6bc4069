/* The warning codes of TS 24.379 4.4. A module supplies their texts. */
#pragma once

#include <re.h>

enum warning {
	WARN_NONE = 0,
	WARN_FUNCTION_NOT_ALLOWED = 100,
	WARN_AUTHORISATION_FAILED = 101,
	WARN_TOO_MANY_AFFILIATIONS = 102,
	WARN_TOO_MANY_GROUP_CALLS = 103,
	WARN_NO_FOCUS = 104,
	WARN_BROADCAST_NOT_WATCHED = 105,
	WARN_MAY_NOT_JOIN_CHAT = 106,
	WARN_NO_PRIVATE_CALLS = 107,
	WARN_NO_CHAT_CALLS = 108,
	WARN_NO_PREARRANGED_CALLS = 109,
	WARN_PROCEEDED = 111,
	WARN_ABANDONED = 112,
	WARN_NO_GROUP_DOCUMENT = 113,
	WARN_DOCUMENT_UNAVAILABLE = 114,
	WARN_GROUP_DISABLED = 115,
	WARN_NOT_A_MEMBER = 116,
	WARN_GROUP_IS_PREARRANGED = 117,
	WARN_GROUP_IS_CHAT = 118,
	WARN_MAY_NOT_INITIATE = 119,
	WARN_NOT_AFFILIATED = 120,
	WARN_MAY_NOT_JOIN = 121,
	WARN_TOO_MANY_PARTICIPANTS = 122,
	WARN_SESSION_EXISTS = 123,
	WARN_TOO_MANY_PRIVATE_CALLS = 124,
	WARN_NO_AUTO_COMMENCEMENT = 125,
	WARN_NO_MANUAL_COMMENCEMENT = 126,
	WARN_CANNOT_BE_CALLED = 127,
	WARN_NO_MUTUAL_AID = 128,
	WARN_NO_SUCH_CALL = 137,
	WARN_NO_CONFERENCE_EVENTS = 138,
	WARN_BAD_SIGNATURE = 139,
	WARN_CANNOT_DECRYPT = 140,
	WARN_USER_UNKNOWN = 141,
	WARN_NO_CONTROLLING_FUNCTION = 142,
	WARN_NO_FORCED_ANSWER = 143,
	WARN_CALLEE_NOT_ALLOWED = 144,
	WARN_CALLED_PARTY_UNKNOWN = 145,
	WARN_NO_SETTINGS = 146,
	WARN_MAY_CALL_TEMPORARY_GROUP = 147,
	WARN_REGROUPED = 148,
	WARN_INFO_PENDING = 149,
	WARN_INVALID_COMBINATION = 150,
	WARN_NO_CALL_BACK = 151,
	WARN_NO_CALL_BACK_CANCEL = 152,
	WARN_NO_CALLEE_ALLOWED = 153,
	WARN_NO_AMBIENT_LISTENING = 154,
	WARN_NO_GROUP_SELECTION = 155,
	WARN_NO_FIRST_TO_ANSWER = 156,
	WARN_NO_REMOTE_GROUP_CALL = 157,
	WARN_NO_REMOTE_PRIVATE_CALL = 158,
	WARN_CALLER_NOT_ALLOWED = 159,
	WARN_MAY_NOT_REGROUP = 160,
	WARN_MAY_NOT_REMOVE_REGROUP = 161,
	WARN_TOO_FEW_AFFILIATED = 162,
	WARN_NO_SUCH_REGROUP = 163,
	WARN_TOO_MANY_AUTHORISATIONS = 164,
	WARN_REGROUP_ID_IN_USE = 165,
	WARN_CONSTITUENT_IN_EMERGENCY = 166,
	WARN_PRECONFIGURED_NO_CALL = 167,
	WARN_PRECONFIGURED_NO_ALERT = 168,
	WARN_REGROUP_IN_EMERGENCY = 169,
	WARN_NO_TRANSFER = 170,
	WARN_ALIAS_MAY_NOT_CALL = 171,
	WARN_ALIAS_MAY_NOT_BE_CALLED = 172,
	WARN_NO_FORWARDING = 173,
	WARN_TOO_MANY_FORWARDINGS = 174,
	WARN_CALL_FORWARDED = 175,
	WARN_MAY_NOT_BIND = 176,
	WARN_BINDING_UNCLEAR = 177,
	WARN_BOUND_TO_ANOTHER = 178,
	WARN_NO_LOCATION_TARGET = 192,
	WARN_MAY_NOT_LOCATE = 193,
	WARN_MAY_NOT_CONFIGURE_LOCATION = 194,
	WARN_ALIAS_NOT_ALLOWED = 201,
};

/* A response's warnings: ours, and those that another hop sent. */
struct warnings {
	enum warning code;
	const char *detail; /* the reason that 100 ends with; NULL for "local policy" */
	char *received;	    /* Warning values, with commas between them */
};

/* Returns a code's text, or NULL. */
typedef const char *(warning_lookup)(unsigned code);

void warning_set_texts(warning_lookup *lookup);

/* For a second code of ours. */
int warnings_add(struct warnings *warnings, enum warning code);

/* Ours, or else the first MCPTT code among those received. 0 for none. */
unsigned warnings_code(const struct warnings *warnings);
/* Whether any of them has that code. A procedure asks this, since others may stand before it. */
bool warnings_have(const struct warnings *warnings, enum warning code);

/*
 * Appends the Warning headers. With no texts, a client gets only the codes that drive a procedure,
 * and a server gets all.
 */
int warnings_write(struct mbuf *mb, const struct warnings *warnings, bool to_server);

/* The refusals that have been sent, by their warning, of which 0 is none. */
enum {
	WARNING_CODES = 1000
};
extern uint64_t refusal_counts[WARNING_CODES];
