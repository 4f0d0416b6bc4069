/* The mcptt-info body (TS 24.379 F.1). */
#pragma once

#include <re.h>

#include "wire/uri_list.h"

/* In the schema's order. */
enum info_element {
	INFO_ACCESS_TOKEN,
	INFO_SESSION_TYPE,
	INFO_REQUEST_URI,
	INFO_CALLING_USER_ID,
	INFO_CALLED_PARTY_ID,
	INFO_CALLING_GROUP_ID,
	INFO_REQUIRED,
	INFO_EMERGENCY,
	INFO_ALERT,
	INFO_IMMINENT_PERIL,
	INFO_BROADCAST,
	INFO_MC_ORG,
	INFO_FLOOR_STATE,
	INFO_ASSOCIATED_GROUP_ID,
	INFO_ORIGINATED_BY,
	INFO_MKFC_GKTPS, /* its value is the element as XML */
	INFO_CLIENT_ID,
	INFO_ALERT_RECEIVED,
	/* The rest stand in anyExt. */
	INFO_AMBIENT_LISTENING_TYPE,
	INFO_RELEASE_REASON,
	INFO_REQUEST_TYPE,
	INFO_RESPONSE_TYPE,
	INFO_URGENCY,
	INFO_TIME_OF_REQUEST,
	INFO_SELECTED_GROUP_CHANGE_OUTCOME,
	INFO_AFFILIATION_REQUIRED,
	INFO_REMOTELY_INITIATED_CALL_OUTCOME,
	INFO_NOTIFY_REMOTE_USER,
	INFO_FUNCTIONAL_ALIAS,
	INFO_EMERGENCY_ALERT_AREA,
	INFO_GROUP_GEO_AREA,
	INFO_CALL_TO_FUNCTIONAL_ALIAS,
	INFO_EMERGENCY_RECEIVED,
	INFO_CALLED_FUNCTIONAL_ALIAS,
	INFO_MULTIPLE_DEVICES,
	INFO_CALL_TRANSFER,
	INFO_CALL_FORWARDING,
	INFO_TRANSFER_OUTCOME,
	INFO_TRANSFER_ANNOUNCED,
	INFO_REPLACES,
	INFO_FORWARDING_OUTCOME,
	INFO_FORWARDING_REASON,
	INFO_FORWARDED_BY,
	INFO_FORWARDING_TARGET,
	INFO_FORWARDING_TARGET_IS_ALIAS,
	INFO_BINDING,
	INFO_BINDING_ALIAS,
	INFO_UNBINDING_ALIAS,
	INFO_REMOTE_CALL_PRIORITY,
	INFO_REMOTELY_INITIATED,
	INFO_LOCATION_OF_ALIAS,
	INFO_ELEMENTS,
};

/* Those who have forwarded a call so far. */
enum forwarders {
	FORWARDERS_IMMEDIATE,
	FORWARDERS_OTHER,
	FORWARDER_LISTS,
};

/* A libre object. Once it is in a message that was sent, change only a copy. */
struct info {
	char *values[INFO_ELEMENTS]; /* NULL when absent; URIs canonical; "true" or "false" */
	struct uri_list *non_acknowledged_users;
	struct uri_list *forwarders[FORWARDER_LISTS];
	bool encrypted;	    /* an element was, and has no value here */
	char *unknown;	    /* the elements that we do not know, as XML; may be NULL */
	bool keeps_unknown; /* they are written too */
};

/* A copy of `original`, or an empty body for NULL. Returns NULL when out of memory. */
struct info *info_copy(const struct info *original);

/*
 * Takes values wrapped or bare, in any order, in anyExt or not. Leaves out a value that could not
 * be written validly. EBADMSG comes with a reason phrase in `fault`.
 */
int info_read(struct info **info, struct pl text, const char **fault);

int info_write(struct mbuf *mb, const struct info *info);

/* A NULL value removes the element. */
int info_set(struct info *info, enum info_element element, const char *value);

/* These three take a NULL body as an empty one. */
const char *info_get(const struct info *info, enum info_element element);
bool info_is(const struct info *info, enum info_element element, const char *value);

static inline bool info_is_true(const struct info *info, enum info_element element)
{
	return info_is(info, element, "true");
}
