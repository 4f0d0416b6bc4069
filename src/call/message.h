/* A request or a response as the roles pass it to each other: parsed, and free of any one hop. */
#pragma once

#include "call/warning.h"
#include "media/endpoint.h"
#include "wire/body.h"
#include "wire/info.h"
#include "wire/poc_settings.h"

enum answer_state {
	ANSWER_STATE_NONE,
	ANSWER_STATE_UNCONFIRMED,
	ANSWER_STATE_CONFIRMED,
};

/* A body part that we pass on without reading it. A libre object. */
struct kept_part {
	struct body_part part;
	char bytes[];
};

/* A libre object, which holds a reference to all that it points to. Once sent, change only a copy.
 */
struct message {
	uint16_t status; /* 0 in a request */
	char *reason;	 /* NULL for the usual phrase */
	struct warnings warnings;
	uint32_t retry_after;

	char *asserted_identity;
	bool focus; /* its sender is, or speaks for, the controlling function */
	unsigned max_forwards;
	char *preferences; /* Accept-Contact and Reject-Contact lines; NULL for the usual two */
	char *resource_priority;
	enum answer_mode answer_mode;
	bool answer_mode_required;
	enum answer_mode priv_answer_mode;
	enum answer_state answer_state;

	struct info *info;
	struct uri_list *callees;
	struct kept_part *location;
	struct kept_part *mikey;
	struct description *media;
	struct endpoint *endpoint; /* of the party that `media` describes */

	const char *cause; /* for the log: why a call ends */
	bool logged;
};

/* A copy of `original`, or an empty request for NULL. These three return NULL when out of memory.
 */
struct message *message_copy(const struct message *original);
struct message *message_response(uint16_t status, enum warning warning);

/* Ends a call: with `status` if it is not yet answered. */
struct message *message_ending(uint16_t status, const char *cause);

/* The refusal for an errno from the store, the router or the media plane. */
struct message *message_for_error(int err);

/* Gives the message its own mcptt-info, if that is shared or absent, and sets an element. */
int message_set_info(struct message *message, enum info_element element, const char *value);
