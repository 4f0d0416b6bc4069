/* A group's document (TS 24.481), whether it comes from the store or from another server. */
#pragma once

#include "wire/uri_list.h"

enum member_right {
	MAY_INITIATE = 1 << 0,
	MAY_JOIN = 1 << 1,
	MAY_DECLARE_EMERGENCY = 1 << 2,
	MAY_DECLARE_PERIL = 1 << 3,
	MAY_ALERT = 1 << 4,
	MAY_WATCH = 1 << 5,
	MAY_DO_ALL = (1 << 6) - 1, /* in a call */
	MAY_READ_LIST = 1 << 6,
};

struct member {
	char *id;
	uint8_t priority;
	uint8_t rights;
	bool required;
	bool must_be_affiliated;
	bool receive_only;
	bool is_group; /* a constituent on another server, which stands for all its members */
	bool counts_as_affiliated;
	bool is_dispatcher; /* by its participant type */
	bool is_invited_if_unheard;
};

/* Times are in seconds. UINT32_MAX stands for a limit or a timer that the document lacks. */
struct group_rules {
	bool is_chat;
	bool disabled;
	bool preconfigured_only;
	bool has_speech;
	bool abandons; /* without its required members */
	bool ends_when_initiator_leaves;
	bool keeps_last_participant;
	uint32_t max_participants;
	uint32_t minimum_to_start;
	uint32_t minimum_affiliated;
	uint32_t tng1;
	uint32_t tng3;
	uint32_t hang_time;
	bool has_audio_cut_in;
};

/* A libre object. Once it has been handed out, it does not change. */
struct group {
	char *id;
	struct group_rules rules;
	struct member *members; /* in the order of their IDs */
	size_t count;
	size_t capacity;

	struct uri_list *constituents; /* NULL unless it is a temporary group */
	char *regrouped_into;
	/* What this server makes of those two. */
	struct uri_list *local_constituents;
	bool host_is_remote; /* of the group that it is regrouped into */
	bool by_message;     /* it is, or is in, a regroup that a MESSAGE has made */
};

int group_alloc(struct group **group, const char *id);

/* Takes a reference to the member's ID. Unless they come in order, end with group_sort. */
int group_add(struct group *group, const struct member *member);

/* One who was added twice keeps the better of each right, and the stricter of each duty. */
void group_sort(struct group *group);

/* NULL if there is none, or if either argument is NULL. */
const struct member *group_find(const struct group *group, const char *id);
