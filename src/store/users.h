/* Users, their rights and their lists. */
#pragma once

#include "base/problem.h"
#include "wire/digest.h"

/* Each right: its name here, and its column in the table `profile`. */
#define RIGHTS(RIGHT) \
	RIGHT(RIGHT_PRIVATE_CALL, "allow_private_call") \
	RIGHT(RIGHT_PRIVATE_CALL_PARTICIPATION, "allow_private_call_participation") \
	RIGHT(RIGHT_AUTOMATIC_COMMENCEMENT, "allow_automatic_commencement") \
	RIGHT(RIGHT_MANUAL_COMMENCEMENT, "allow_manual_commencement") \
	RIGHT(RIGHT_FORCE_AUTO_ANSWER, "allow_force_auto_answer") \
	RIGHT(RIGHT_CALL_ANY_USER, "allow_private_call_to_any_user") \
	RIGHT(RIGHT_BE_CALLED_BY_ANY_USER, "allow_to_receive_private_call_from_any_user") \
	RIGHT(RIGHT_FIRST_TO_ANSWER, "allow_request_first_to_answer_call") \
	RIGHT(RIGHT_CALL_BACK, "allow_request_private_call_call_back") \
	RIGHT(RIGHT_CANCEL_CALL_BACK, "allow_cancel_private_call_call_back") \
	RIGHT(RIGHT_REMOTE_PRIVATE_CALL, "allow_request_remote_init_private_call") \
	RIGHT(RIGHT_TRANSFER, "allow_call_transfer") \
	RIGHT(RIGHT_MANUAL_FORWARDING, "allow_call_forward_manual_input") \
	RIGHT(RIGHT_EMERGENCY_PRIVATE_CALL, "allow_emergency_private_call") \
	RIGHT(RIGHT_CANCEL_PRIVATE_EMERGENCY, "allow_cancel_private_emergency_call") \
	RIGHT(RIGHT_ALERT, "allow_activate_emergency_alert") \
	RIGHT(RIGHT_CANCEL_ALERT, "allow_cancel_emergency_alert") \
	RIGHT(RIGHT_LOCATION_WHEN_TALKING, "allow_location_info_when_talking") \
	RIGHT(RIGHT_TAKE_OVER_ALIAS, "allow_takeover_functional_alias_other_user") \
	RIGHT(RIGHT_QUERY_ALIASES, "allow_query_functional_alias_other_user") \
	RIGHT(RIGHT_PREARRANGED_CALL, "allow_prearranged_group_call") \
	RIGHT(RIGHT_CHAT_CALL, "allow_chat_group_call") \
	RIGHT(RIGHT_EMERGENCY_GROUP_CALL, "allow_emergency_group_call") \
	RIGHT(RIGHT_CANCEL_GROUP_EMERGENCY, "allow_cancel_group_emergency") \
	RIGHT(RIGHT_IMMINENT_PERIL, "allow_imminent_peril_call") \
	RIGHT(RIGHT_CANCEL_IMMINENT_PERIL, "allow_cancel_imminent_peril") \
	RIGHT(RIGHT_QUERY_AFFILIATIONS, "allow_request_affiliated_groups") \
	RIGHT(RIGHT_AFFILIATE_OTHERS, "allow_request_to_affiliate_other_users") \
	RIGHT(RIGHT_REGROUP, "allow_regroup") \
	RIGHT(RIGHT_LISTEN, "allow_request_remote_initiated_ambient_listening") \
	RIGHT(RIGHT_BE_HEARD, "allow_request_locally_initiated_ambient_listening") \
	RIGHT(RIGHT_REMOTE_GROUP_CALL, "allow_request_remote_init_group_call") \
	RIGHT(RIGHT_BIND_ALIAS, "allow_functional_alias_binding_with_group") \
	RIGHT(RIGHT_REQUEST_LOCATION, "allow_request_location")

#define RIGHT_NAME(name, column) name,
enum right {
	RIGHTS(RIGHT_NAME) RIGHT_COUNT,
};

#define NO_LIMIT UINT32_MAX

struct forwarding {
	char *target; /* NULL unless forwarding is allowed and on */
	bool target_is_alias;
	bool is_immediate;
	uint32_t no_answer_timeout;
};

/* A libre object: a user's row, joined with the profile's. */
struct user {
	char *id;
	char *sip_uri;
	char *profile;
	bool may[RIGHT_COUNT];
	uint32_t max_private_calls;
	uint32_t max_authorisations;
	char *emergency_recipient; /* these two are NULL if the user may choose */
	char *alert_recipient;
	struct forwarding forwarding;

	uint32_t max_affiliations;
	uint32_t max_group_calls;
	char *organisation;    /* may be NULL */
	char *emergency_group; /* these three are NULL if the user may choose */
	char *imminent_peril_group;
	char *alert_group;
	bool is_blocked;
	bool cancels_only_own;
};

int store_user_by_id(struct user **user, const char *id);
int store_user_by_sip_uri(struct user **user, const char *sip_uri);

/* By either, as a person types it. */
int store_user_named(struct user **user, struct pl name, struct problem *problem);

enum call_list {
	CALL_LIST_OUTGOING,
	CALL_LIST_INCOMING,
};

/* A list admits those who are on it, and everyone if it is empty. */
int store_list_admits(bool *admits, enum call_list list, const char *profile, const char *uri);

/* 0 if the profile's users may change that user's selected group, and ENOENT if not. */
int store_may_select_group_for(const char *profile, const char *user);

struct password {
	const char *username;
	char digests[DIGEST_ALGORITHMS][DIGEST_TEXT_SIZE];
	bool is_blocked; /* its user */
};

/* Fills the digests of the password's username. */
int store_password(struct password *password, const char *sip_uri, const char *realm);

/* One of the user's, whichever its username. That is given as a libre string. */
int store_any_password(struct password *password, char **username, const char *user,
		       const char *realm);

/* A number that changes with the user's password, and is 0 for none. */
int store_password_mark(int64_t *mark, const char *user);

/* Replaces all that the user had. */
int store_set_passwords(const char *user, const char *realm, const struct password *passwords,
			size_t count);

/* For the operator's tools. The second gives EEXIST if the ID is taken. */
int store_block_user(const char *id, bool blocks);
int store_rename_user(const char *id, const char *new_id);

/* For a new site: lets the default profile call for help. */
int store_allow_calls_for_help(void);
