/* The user profile of TS 24.484 8.3. It becomes a profile of the user's own, named by the user's
 * ID. */
#include <string.h>

#include "base/text.h"
#include "ctl/provisioning.h"
#include "documents/columns.h"
#include "wire/group_document.h"
#include "wire/user_profile.h"

#define RECORDED "private_calls_recorded"

struct reading {
	struct import *import;
	const xmlNode *root;
	char *user;
	struct problem *problem;
	int err;
};

static const xmlNode *at(const xmlNode *node, const char *path)
{
	for (struct pl rest = text_of(path); rest.l && node;) {
		struct pl step = text_cut(&rest, '/');
		char name[64];

		pl_strcpy(&step, name, sizeof(name));
		node = xml_child(node, name);
	}
	return node;
}

static void finish(struct reading *reading, struct draft *draft, char **kept)
{
	int err = draft_put(draft, kept, reading->problem);

	if (!reading->err || reading->err == EINVAL)
		reading->err = err ? err : reading->err;
}

static void begin(struct reading *reading, struct draft *draft, const char *table,
		  const char *column, const xmlNode *entry)
{
	draft_begin(draft, reading->import, table, entry);
	draft_take_entry(draft, column, entry);
	draft_set(draft, strcmp(table, "member") ? "profile" : "user", text_of(reading->user));
}

/* The address counts only where the client has no choice. */
static void take_target(struct draft *draft, const char *column, const xmlNode *parent)
{
	const xmlNode *initiation = xml_child(parent, "MCPTTGroupInitiation");
	const xmlNode *entry = xml_child(initiation ? initiation : parent, "entry");
	struct pl how = xml_attribute(entry, "entry-info");
	bool is_fixed = text_is(how, "DedicatedGroup") || text_is(how, "UsePreConfigured");

	draft_take_entry(draft, column, is_fixed ? entry : NULL);
}

static int take_recording(const struct row *profile, void *draft)
{
	draft_set(draft, RECORDED, text_of(row_get(profile, RECORDED)));
	return 0;
}

/* The standard has no such element, and a document must not end the recording by its silence. */
static int keep_recording(const struct row *user, void *draft)
{
	struct problem unheeded;

	return store_each(ROW("profile", "name", row_get(user, "profile")), take_recording, draft,
			  &unheeded);
}

static void put_profile(struct reading *reading)
{
	const xmlNode *common = xml_child(reading->root, "Common");
	const xmlNode *network = xml_child(reading->root, "OnNetwork");
	const xmlNode *group_call = xml_child(common, "MCPTT-group-call");
	struct draft draft;

	draft_begin(&draft, reading->import, "profile", reading->root);
	draft_set(&draft, "name", text_of(reading->user));
	for (size_t i = 0; i < draft.table.count; i++) {
		const struct column *column = &draft.table.columns[i];

		if (column->is_number && strcmp(column->name, RECORDED) != 0)
			draft_take(&draft, column->name,
				   import_element_for(reading->root, column->name));
	}

	int err = export_each_row(ROW("user", "id", reading->user), keep_recording, &draft,
				  reading->problem);

	draft.err = draft.err ? draft.err : err;
	draft_take_ours(&draft, RECORDED, import_element_for(reading->root, RECORDED));
	draft_take(&draft, "mission_critical_organization",
		   xml_child(common, "MissionCriticalOrganization"));
	draft_take(&draft, "max_affiliations_n2", xml_child(network, "MaxAffiliationsN2"));
	draft_take(&draft, "max_simultaneous_calls_n6",
		   xml_child(group_call, "MaxSimultaneousCallsN6"));
	take_target(&draft, "emergency_call", xml_child(group_call, "EmergencyCall"));
	take_target(&draft, "imminent_peril_call", xml_child(group_call, "ImminentPerilCall"));
	take_target(&draft, "emergency_alert", xml_child(group_call, "EmergencyAlert"));
	take_target(&draft, "mcptt_private_recipient",
		    at(common, "PrivateCall/EmergencyCall/MCPTTPrivateRecipient"));
	import_use(at(common, "PrivateCall/EmergencyCall/MCPTTPrivateRecipient/ProSeUserID-entry/"
			      "User-Info-ID"));
	import_use(at(common, "PrivateCall/PrivateCallList"));
	import_use_if_false(
		import_element_for(reading->root, "allow_private_call_media_protection"));
	import_use_if_false(
		import_element_for(reading->root, "allow_private_call_floor_control_protection"));
	take_target(&draft, "private_emergency_alert", xml_child(network, "PrivateEmergencyAlert"));
	finish(reading, &draft, NULL);
}

/* True lifts no block: the document may be older than the theft of the radio. */
static void take_status(struct reading *reading, struct draft *user)
{
	const struct column column = {"Status", .is_flag = true};
	const xmlNode *status = import_use_child(reading->root, "Status");
	struct problem problem;
	char *is_enabled = NULL;
	int err = cell_read(&is_enabled, &column, xml_text(status), &problem);

	if (err == EINVAL)
		import_error(reading->import, (uint64_t)xmlGetLineNo(status), "%s", problem.text);
	user->err = user->err ? user->err : err;
	if (str_cmp(is_enabled, "0") == 0)
		draft_set(user, "disabled", text_of("1"));
	else if (is_enabled && !store_each(ROW("user", "id", reading->user, "disabled", "1"), NULL,
					   NULL, &problem))
		import_unused(
			reading->import,
			"Status, since %s is blocked; set the user's column disabled to 0 to lift that",
			reading->user);
	mem_deref(is_enabled);
}

/* The schema has a duration, and some writers plain seconds. */
static void take_seconds(struct draft *draft, const char *column, const xmlNode *root)
{
	const xmlNode *element = import_use(import_element_for(root, column));
	uint64_t seconds;
	char text[24];

	if (duration_read(&seconds, xml_text(element))) {
		draft_take(draft, column, element);
		return;
	}
	re_snprintf(text, sizeof(text), "%llu", (unsigned long long)seconds);
	draft_set(draft, column, text_of(text));
}

static void put_user(struct reading *reading)
{
	const xmlNode *own = at(reading->root, "Common/MCPTTUserID");
	struct draft draft;

	draft_begin(&draft, reading->import, "user", own);
	draft_set(&draft, "id", text_of(reading->user));
	draft_set(&draft, "profile", text_of(reading->user));
	take_status(reading, &draft);
	if (xml_child(own, "display-name"))
		draft_take(&draft, "name", xml_child(own, "display-name"));
	for (size_t i = 0; i < ARRAY_SIZE(forwarding_columns); i++)
		draft_take(&draft, forwarding_columns[i],
			   import_element_for(reading->root, forwarding_columns[i]));
	take_seconds(&draft, "call_forwarding_no_answer_timeout", reading->root);
	finish(reading, &draft, NULL);
}

static void put_call_list(struct reading *reading, const char *table, const xmlNode *list)
{
	XML_FOREACH (entry, list, "PrivateCallURI") {
		struct draft draft;

		begin(reading, &draft, table, "uri", entry);
		if (table_column(&draft.table, text_of("kms_uri")))
			draft_take_entry(&draft, "kms_uri", user_profile_kms(entry));
		finish(reading, &draft, NULL);
	}
}

static void put_selection_list(struct reading *reading, const xmlNode *list)
{
	XML_FOREACH (entry, list, "entry") {
		struct draft draft;

		begin(reading, &draft, "remote_group_selection_list", "uri", entry);
		finish(reading, &draft, NULL);
	}
}

/* A group or an alias that nobody has is made, with its defaults, for its own document to fill. */
static void put_subject(struct reading *reading, const char *table, const xmlNode *entry)
{
	struct draft draft;

	draft_begin(&draft, reading->import, table, entry);
	draft_take_entry(&draft, "id", entry);
	if (!draft.err && import_is_known(table, "controlling", draft.row.values[0])) {
		mem_deref((char *)draft.row.values[0]);
		return;
	}
	if (table_column(&draft.table, text_of("name")))
		draft_take(&draft, "name", xml_child(entry, "display-name"));
	finish(reading, &draft, NULL);
}

static void put_aliases(struct reading *reading, const xmlNode *list)
{
	char *alias = NULL;
	struct draft draft;

	XML_FOREACH (entry, list, "entry") {
		put_subject(reading, "alias", entry);
		begin(reading, &draft, "profile_alias", "alias", entry);
		finish(reading, &draft, &alias);
		for (size_t i = 0; i < ARRAY_SIZE(alias_lists) && !reading->err; i++) {
			XML_FOREACH (other,
				     xml_child(xml_child(entry, "anyExt"), alias_lists[i].element),
				     "entry") {
				begin(reading, &draft, alias_lists[i].table, "uri", other);
				draft_set(&draft, "alias", text_of(alias));
				finish(reading, &draft, NULL);
			}
		}
	}
	mem_deref(alias);
}

static bool is_implicit(const xmlNode *network, const struct draft *member)
{
	const struct column *column = table_column(&member->table, text_of("talkgroup"));
	bool is_listed = false;

	XML_FOREACH (entry, xml_child(network, "ImplicitAffiliations"), "entry") {
		struct problem problem;
		char *group = NULL;

		is_listed |= !import_cell(member->import, &group, column,
					  xml_text(xml_child(entry, "uri-entry")), &problem) &&
			     str_cmp(group, row_get(&member->row, "talkgroup")) == 0;
		mem_deref(group);
	}
	return is_listed;
}

static void put_groups(struct reading *reading, const xmlNode *network, const char *list)
{
	XML_FOREACH (entry, xml_child(network, list), "entry") {
		struct draft draft;

		put_subject(reading, "talkgroup", entry);
		begin(reading, &draft, "member", "talkgroup", entry);
		draft_set(&draft, "implicit_affiliation",
			  text_of(is_implicit(network, &draft) ? "1" : "0"));
		finish(reading, &draft, NULL);
	}
}

int import_user_profile(struct import *import, xmlNode *root, struct problem *problem)
{
	static const char *const lists[] = {"private_call_list", "incoming_private_call_list",
					    "alias_to_call",	 "alias_called_from",
					    "profile_alias",	 "remote_group_selection_list"};
	const xmlNode *network = xml_child(root, "OnNetwork");
	const xmlNode *own = import_use(at(root, "Common/MCPTTUserID/uri-entry"));
	const struct column own_id = {"Common/MCPTTUserID/uri-entry", .is_key = true,
				      .is_identity = true, .refers_to = "user"};
	struct reading reading = {import, root, .problem = problem};

	if (import_cell(import, &reading.user, &own_id, xml_text(own), problem)) {
		import_error(import, (uint64_t)xmlGetLineNo(own ? own : root), "%s", problem->text);
		mem_deref(reading.user);
		return EINVAL;
	}
	put_profile(&reading);
	if (!reading.err)
		put_user(&reading);
	if (!reading.err) {
		put_call_list(&reading, lists[0], at(root, "Common/PrivateCall/PrivateCallList"));
		put_call_list(&reading, lists[1], at(network, "anyExt/IncomingPrivateCallList"));
		put_selection_list(&reading, at(network, "anyExt/RemoteGroupSelectionURIList"));
		put_aliases(&reading, at(network, "anyExt/FunctionalAliasList"));
		put_groups(&reading, network, "MCPTTGroupInfo");
		put_groups(&reading, network, "ImplicitAffiliations");
	}
	for (size_t i = 0; i < ARRAY_SIZE(lists) && !reading.err; i++)
		reading.err = store_delete_others(ROW(lists[i], "profile", reading.user), problem);
	mem_deref(reading.user);
	return reading.err;
}
