/* A user, with the profile that the user has, as the document of TS 24.484 8.3. */
#include <string.h>

#include "base/errors.h"
#include "base/text.h"
#include "ctl/user_profile.h"

/* The rights that stand directly in `actions`. The others are in its anyExt. */
#define PLAIN_RIGHTS \
	"allow_private_call allow_manual_commencement allow_automatic_commencement " \
	"allow_force_auto_answer allow_emergency_group_call allow_emergency_private_call " \
	"allow_cancel_group_emergency allow_cancel_private_emergency_call allow_imminent_peril_call " \
	"allow_cancel_imminent_peril allow_activate_emergency_alert allow_cancel_emergency_alert " \
	"allow_request_affiliated_groups allow_request_to_affiliate_other_users " \
	"allow_private_call_to_any_user allow_regroup allow_private_call_participation "

struct writing {
	const struct row *user;
	struct problem *problem;
};

struct listing {
	const char *element;
	const char *column;
};

static int put_listed(const struct row *row, void *arg)
{
	const struct listing *listing = arg;
	const char *kms = row_get(row, "kms_uri");

	re_printf("<%s><uri-entry>%H</uri-entry>", listing->element, xml_escape,
		  row_get(row, listing->column));
	if (kms)
		re_printf("<anyExt><PrivateCallKMSURI><PrivateCallKMSURI><uri-entry>%H</uri-entry>"
			  "</PrivateCallKMSURI></PrivateCallKMSURI></anyExt>",
			  xml_escape, kms);
	printf("</%s>\n", listing->element);
	return 0;
}

static int put_list(const char *name, const struct row *match, struct listing listing,
		    struct problem *problem)
{
	int err = store_each(match, NULL, NULL, problem);

	if (err)
		return err == ENOENT ? 0 : err;
	printf("<%s>\n", name);
	err = store_each(match, put_listed, &listing, problem);
	printf("</%s>\n", name);
	return err;
}

static int put_alias(const struct row *row, void *problem)
{
	int err = 0;

	re_printf("<entry><uri-entry>%H</uri-entry><anyExt>\n", xml_escape, row_get(row, "alias"));
	for (size_t i = 0; i < ARRAY_SIZE(alias_lists) && !err; i++)
		err = put_list(alias_lists[i].element,
			       ROW(alias_lists[i].table, "profile", row_get(row, "profile"),
				   "alias", row_get(row, "alias")),
			       (struct listing){"entry", "uri"}, problem);
	puts("</anyExt></entry>");
	return err;
}

static void put_target(const char *name, const char *how, const char *uri)
{
	if (uri)
		re_printf("<%s><entry entry-info=\"%s\"><uri-entry>%H</uri-entry></entry></%s>\n",
			  name, how, xml_escape, uri, name);
}

static void put_column(const struct row *row, const char *column, bool is_flag)
{
	char name[96];

	str_ncpy(name, column, sizeof(name));
	for (char *dash; (dash = strchr(name, '_'));)
		*dash = '-';
	(is_flag ? export_put_flag : export_put_element)(name, row_get(row, column));
}

static void put_rights(const struct row *profile)
{
	puts("<cp:ruleset><cp:rule id=\"rights\"><cp:actions>");
	for (int is_plain = 1; is_plain >= 0; is_plain--) {
		for (size_t i = 0; i < profile->count; i++) {
			char word[96];

			re_snprintf(word, sizeof(word), "%s ", profile->names[i]);
			if (strncmp(word, "allow_", 6) == 0 &&
			    (strstr(PLAIN_RIGHTS, word) != NULL) == is_plain)
				put_column(profile, profile->names[i], true);
		}
		puts(is_plain ? "<anyExt>" : "</anyExt>");
	}
	puts("</cp:actions></cp:rule></cp:ruleset>");
}

static int put_common(const struct row *profile, const struct writing *writing)
{
	re_printf("<Common index=\"0\">\n<MCPTTUserID><uri-entry>%H</uri-entry>\n", xml_escape,
		  row_get(writing->user, "id"));
	export_put_element("display-name", row_get(writing->user, "name"));
	puts("</MCPTTUserID>\n<PrivateCall>");

	int err = put_list("PrivateCallList",
			   ROW("private_call_list", "profile", row_get(profile, "name")),
			   (struct listing){"PrivateCallURI", "uri"}, writing->problem);

	puts("<EmergencyCall>");
	put_target("MCPTTPrivateRecipient", "UsePreConfigured",
		   row_get(profile, "mcptt_private_recipient"));
	puts("</EmergencyCall>\n</PrivateCall>\n<MCPTT-group-call>");
	export_put_element("MaxSimultaneousCallsN6", row_get(profile, "max_simultaneous_calls_n6"));
	put_target("EmergencyCall", "DedicatedGroup", row_get(profile, "emergency_call"));
	put_target("ImminentPerilCall", "DedicatedGroup", row_get(profile, "imminent_peril_call"));
	put_target("EmergencyAlert", "DedicatedGroup", row_get(profile, "emergency_alert"));
	puts("</MCPTT-group-call>");
	export_put_element("MissionCriticalOrganization",
			   row_get(profile, "mission_critical_organization"));
	puts("</Common>");
	return err;
}

static int put_on_network(const struct row *profile, const struct writing *writing)
{
	const struct listing groups = {"entry", "talkgroup"};
	const char *user = row_get(writing->user, "id");
	const char *name = row_get(profile, "name");

	puts("<OnNetwork index=\"0\">");

	int err = put_list("MCPTTGroupInfo", ROW("member", "user", user), groups, writing->problem);

	export_put_element("MaxAffiliationsN2", row_get(profile, "max_affiliations_n2"));
	error_keep(&err, put_list("ImplicitAffiliations",
				  ROW("member", "user", user, "implicit_affiliation", "1"), groups,
				  writing->problem));
	put_target("PrivateEmergencyAlert", "UsePreConfigured",
		   row_get(profile, "private_emergency_alert"));
	puts("<anyExt>\n<FunctionalAliasList>");
	error_keep(&err, export_each_row(ROW("profile_alias", "profile", name), put_alias,
					 writing->problem, writing->problem));
	puts("</FunctionalAliasList>");
	error_keep(&err, put_list("IncomingPrivateCallList",
				  ROW("incoming_private_call_list", "profile", name),
				  (struct listing){"PrivateCallURI", "uri"}, writing->problem));
	error_keep(&err, put_list("RemoteGroupSelectionURIList",
				  ROW("remote_group_selection_list", "profile", name),
				  (struct listing){"entry", "uri"}, writing->problem));
	put_column(profile, "user_max_simultaneous_authorizations", false);
	put_column(profile, "max_simultaneous_private_calls", false);
	for (size_t i = 0; i < ARRAY_SIZE(forwarding_columns); i++)
		put_column(writing->user, forwarding_columns[i],
			   strstr(forwarding_columns[i], "ing_on") ||
				   strstr(forwarding_columns[i], "_alias"));
	export_put_flag("mcpttd:private-calls-recorded",
			row_get(profile, "private_calls_recorded"));
	puts("</anyExt>\n</OnNetwork>");
	return err;
}

static int put_document(const struct row *profile, void *arg)
{
	const struct writing *writing = arg;

	re_printf(XML_DECLARATION "<mcptt-user-profile xmlns=\"urn:3gpp:mcptt:user-profile:1.0\"\n"
				  " xmlns:cp=\"urn:ietf:params:xml:ns:common-policy\"\n"
				  " " OUR_NAMESPACE "\n"
				  " XUI-URI=\"%H\" user-profile-index=\"0\">\n",
		  xml_escape, row_get(writing->user, "id"));
	export_put_flag("Status", str_cmp(row_get(writing->user, "disabled"), "1") ? "1" : "0");

	int err = put_common(profile, writing);

	err = err ? err : put_on_network(profile, writing);
	put_rights(profile);
	puts("</mcptt-user-profile>");
	return err;
}

static int put_profile_of(const struct row *user, void *problem)
{
	return store_each(ROW("profile", "name", row_get(user, "profile")), put_document,
			  &(struct writing){user, problem}, problem);
}

int export_user_profile(const char *id, struct problem *problem)
{
	return store_each(ROW("user", "id", id), put_profile_of, problem, problem);
}
