#include "store/remedies.h"

#include <sqlite3.h>

#include "base/errors.h"
#include "base/text.h"

#define PROFILE(change) "UPDATE profile SET " change " WHERE name = $profile;"
#define GROUP(change) "UPDATE talkgroup SET " change " WHERE id = $group;"
#define MEMBER(change) "UPDATE member SET " change " WHERE talkgroup = $group AND user = $user;"
#define OWN_PROFILE(change) \
	"UPDATE profile SET " change " WHERE name = (SELECT profile FROM user WHERE id = $user);"
#define SHARED "That changes it for all who share the profile."
#define LOG_ON \
	"The user is blocked, or has no device that is logged on. Log one on, and ask again for the later steps."
#define ADD_USER \
	"INSERT INTO user (id) SELECT $user WHERE NOT EXISTS (SELECT 1 FROM user WHERE id = $user);"
#define LIST_CALLEE "INSERT INTO private_call_list (profile, uri) VALUES ($profile, $other);"

/* clang-format off */
static const struct {
	const char *check;
	const char *advice;
	const char *sql;
	const char *sql_for_stranger; /* for one who has no row in `user` */
} remedies[] = {
	{"caller_is_bound", LOG_ON, NULL, ADD_USER},
	{"callee_is_bound", LOG_ON, NULL, ADD_USER},
	{"callee_has_settings", "No device of the user's has logged on and published its answer mode.", NULL, ADD_USER},
	{"has_resources", "The server is draining, or overloaded. See mcpttctl status."},
	{"caller_has_controlling_function", "A route leads nowhere. This has the calls controlled here.",
	 "REPLACE INTO route (identity, role, server) VALUES ($user, 'controlling', 'local');"},
	{"group_has_controlling_function", "A route leads nowhere. This has the group controlled here.",
	 "REPLACE INTO route (identity, role, server) VALUES ($group, 'controlling', 'local');"},
	{"may_make_private_calls", SHARED, PROFILE("allow_private_call = 1")},
	{"may_ask_auto_answer", SHARED, PROFILE("allow_automatic_commencement = 1")},
	{"may_ask_manual_answer", SHARED, PROFILE("allow_manual_commencement = 1")},
	{"may_force_auto_answer", SHARED, PROFILE("allow_force_auto_answer = 1")},
	{"may_make_first_to_answer_calls", SHARED, PROFILE("allow_request_first_to_answer_call = 1")},
	{"may_listen", SHARED, PROFILE("allow_request_remote_initiated_ambient_listening = 1")},
	{"may_be_heard", SHARED, PROFILE("allow_request_locally_initiated_ambient_listening = 1")},
	{"may_select_group", SHARED, "INSERT INTO remote_group_selection_list (profile, uri) VALUES ($profile, $other);"},
	{"may_request_group_call", SHARED, PROFILE("allow_request_remote_init_group_call = 1")},
	{"may_request_location", SHARED, PROFILE("allow_request_location = 1")},
	{"may_bind_aliases", SHARED, OWN_PROFILE("allow_functional_alias_binding_with_group = 1")},
	{"groups_have_no_other_alias", "The user's client must unbind the other alias first."},
	{"addressee_may_affiliate", NULL, "INSERT INTO member (talkgroup, user) VALUES ($group, $other);"},
	{"addressee_is_affiliated", "The other user's client must affiliate. This does that at its next log-on.",
	 "INSERT INTO member (talkgroup, user, implicit_affiliation) VALUES ($group, $other, 1) ON CONFLICT DO UPDATE SET implicit_affiliation = 1;"},
	{"profile_allows_emergency", SHARED, PROFILE("allow_emergency_group_call = 1, emergency_call = NULL")},
	{"profile_allows_imminent_peril", SHARED, PROFILE("allow_imminent_peril_call = 1, imminent_peril_call = NULL")},
	{"callee_is_listed", SHARED, LIST_CALLEE},
	{"some_callee_is_listed", SHARED, LIST_CALLEE},
	{"emergency_is_authorised", SHARED, PROFILE("allow_emergency_private_call = 1, mcptt_private_recipient = NULL")},
	{"has_room_for_private_call", SHARED, PROFILE("max_simultaneous_private_calls = max_simultaneous_private_calls + 1")},
	{"callee_may_take_part", SHARED, PROFILE("allow_private_call_participation = 1")},
	{"caller_is_listed", SHARED, "INSERT INTO incoming_private_call_list (profile, uri) VALUES ($profile, $other);"},
	{"is_not_forwarded", "The user's calls are forwarded.", "UPDATE user SET call_forwarding_on = 0 WHERE id = $user;"},
	{"aliases_are_served", "No module that serves functional aliases is on. See mcpttd.conf(5)."},
	{"alias_has_holder", "Nobody else has activated the alias.", "INSERT OR IGNORE INTO alias (id) VALUES ($other);"},
	{"alias_may_call_alias", SHARED, "INSERT INTO alias_to_call (profile, alias, uri) VALUES ($profile, $alias, $other);"},
	{"alias_may_be_called", SHARED, "INSERT INTO alias_called_from (profile, alias, uri) VALUES ($profile, $called, $alias);"},
	{"may_make_prearranged_calls", SHARED, PROFILE("allow_prearranged_group_call = 1")},
	{"may_make_chat_calls", SHARED, PROFILE("allow_chat_group_call = 1")},
	{"has_room_for_group_call", SHARED, PROFILE("max_simultaneous_calls_n6 = max_simultaneous_calls_n6 + 1")},
	{"has_room_for_affiliation", SHARED, PROFILE("max_affiliations_n2 = max_affiliations_n2 + 1")},
	{"group_exists", NULL, "INSERT INTO talkgroup (id) VALUES ($group);"},
	{"group_is_enabled", NULL, GROUP("disabled = 0")},
	{"group_is_for_use", NULL, GROUP("preconfigured_group_use_only = 0")},
	{"group_is_not_regrouped", "Call the regroup, or remove it with mcpttctl ungroup."},
	{"caller_is_member", NULL, "INSERT INTO member (talkgroup, user) VALUES ($group, $user);"},
	{"type_suits_prearranged", "Or call it as a prearranged group.", GROUP("type = 'chat'")},
	{"type_suits_chat", "Or join it as a chat.", GROUP("type = 'prearranged'")},
	{"is_or_becomes_affiliated", "The user's client must affiliate. This does that at its next log-on.", MEMBER("implicit_affiliation = 1")},
	{"may_initiate", NULL, MEMBER("allow_initiate_conference = 1") " " GROUP("mcptt_speech = 1")},
	{"may_join", NULL, MEMBER("join_handling = 1") " " GROUP("mcptt_speech = 1")},
	{"enough_are_affiliated", "Or have more members affiliate.", GROUP("minimum_number_of_affiliated_members = 0")
	 " UPDATE member SET affiliation_to_group_required = 0 WHERE talkgroup = $group;"},
	{"another_is_affiliated", "Nobody else is affiliated. This affiliates all members at their next log-on.",
	 "UPDATE member SET implicit_affiliation = 1 WHERE talkgroup = $group;"},
	{"call_has_room", NULL, GROUP("max_participant_count = max_participant_count + 1")},
	{"group_emergency_is_authorised", SHARED, OWN_PROFILE("allow_emergency_group_call = 1, emergency_call = NULL")
	 " " MEMBER("allow_mcptt_emergency_call = 1")},
	{"imminent_peril_is_authorised", SHARED, OWN_PROFILE("allow_imminent_peril_call = 1, imminent_peril_call = NULL")
	 " " MEMBER("allow_imminent_peril_call = 1")},
};
/* clang-format on */

/* `*sql` stays NULL if the template names something that is not known. */
static int fill_in(char **sql, const char *template, const struct remedy_subjects *about)
{
	const char *const values[][2] = {
		{"$user", about->user},	  {"$profile", about->profile},
		{"$other", about->other}, {"$group", about->group},
		{"$alias", about->alias}, {"$called", about->called_alias},
	};
	sqlite3_str *filled = sqlite3_str_new(NULL);
	struct pl rest = text_of(template);
	bool is_whole = true;

	while (rest.l) {
		size_t i = 0;

		while (i < ARRAY_SIZE(values) && !text_skip(&rest, values[i][0]))
			i++;
		if (i < ARRAY_SIZE(values)) {
			sqlite3_str_appendf(filled, "%Q", values[i][1]);
			is_whole &= values[i][1] != NULL;
		} else {
			sqlite3_str_appendchar(filled, 1, *rest.p);
			pl_advance(&rest, 1);
		}
	}

	char *text = sqlite3_str_finish(filled);
	int err = !text ? ENOMEM : is_whole ? str_dup(sql, text) : 0;

	sqlite3_free(text);
	return err;
}

int store_remedy(char **advice, char **sql, const char *check, const struct remedy_subjects *about)
{
	for (size_t i = 0; i < ARRAY_SIZE(remedies); i++) {
		const char *template = !about->profile && remedies[i].sql_for_stranger
					       ? remedies[i].sql_for_stranger
					       : remedies[i].sql;

		if (str_cmp(check, remedies[i].check) == 0)
			return FIRST_ERROR(remedies[i].advice ? str_dup(advice, remedies[i].advice)
							      : 0,
					   template ? fill_in(sql, template, about) : 0);
	}
	return 0;
}
