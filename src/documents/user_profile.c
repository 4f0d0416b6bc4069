/* A user, with the profile that the user has, as the document of TS 24.484 8.3. */
#include <string.h>

#include "base/text.h"
#include "documents/columns.h"
#include "documents/writer.h"

/* The rights that stand directly in `actions`. The others are in its anyExt. */
#define PLAIN_RIGHTS \
	"allow_private_call allow_manual_commencement allow_automatic_commencement " \
	"allow_force_auto_answer allow_emergency_group_call allow_emergency_private_call " \
	"allow_cancel_group_emergency allow_cancel_private_emergency_call allow_imminent_peril_call " \
	"allow_cancel_imminent_peril allow_activate_emergency_alert allow_cancel_emergency_alert " \
	"allow_request_affiliated_groups allow_request_to_affiliate_other_users " \
	"allow_private_call_to_any_user allow_regroup allow_private_call_participation"

/* Some handsets take a missing limit for 0. */
#define ANY_NUMBER_OF_GROUPS "255"

struct listing {
	const char *element;
	const char *column;
	const char *names; /* the table in which a handset is to find each one's name; or NULL */
};

static bool is_for_handset(const struct writer *writer)
{
	return writer->order->audience == FOR_HANDSET;
}

static void put_listed(struct writer *writer, const struct row *row)
{
	const struct listing *listing = writer->context;
	const char *kms = row_get(row, "kms_uri");

	put(writer, "<%s><uri-entry>%H</uri-entry>", listing->element, xml_escape,
	    row_get(row, listing->column));
	if (listing->names && is_for_handset(writer))
		put_name(writer, "display-name", listing->names, row_get(row, listing->column));
	if (kms)
		put(writer,
		    "<anyExt><PrivateCallKMSURI><PrivateCallKMSURI><uri-entry>%H</uri-entry>"
		    "</PrivateCallKMSURI></PrivateCallKMSURI></anyExt>",
		    xml_escape, kms);
	put(writer, "</%s>\n", listing->element);
}

/* An empty one is left out. */
static void put_list(struct writer *writer, const char *name, const struct row *match,
		     struct listing listing)
{
	size_t before = writer->text->end;

	put(writer, "<%s>\n", name);
	if (put_each(writer, match, put_listed, &listing))
		put(writer, "</%s>\n", name);
	else
		writer->text->pos = writer->text->end = before;
}

static void put_alias(struct writer *writer, const struct row *row)
{
	put(writer, "<entry><uri-entry>%H</uri-entry><anyExt>\n", xml_escape,
	    row_get(row, "alias"));
	for (size_t i = 0; i < ARRAY_SIZE(alias_lists); i++)
		put_list(writer, alias_lists[i].element,
			 ROW(alias_lists[i].table, "profile", row_get(row, "profile"), "alias",
			     row_get(row, "alias")),
			 (struct listing){"entry", "uri"});
	put(writer, "</anyExt></entry>\n");
}

static void put_target(struct writer *writer, const char *opening, const char *how, const char *uri,
		       const char *closing)
{
	if (uri)
		put(writer, "%s<entry entry-info=\"%s\"><uri-entry>%H</uri-entry></entry>%s\n",
		    opening, how, xml_escape, uri, closing);
}

typedef void(value_writer)(struct writer *writer, const char *name, const char *value);

static void put_column(struct writer *writer, const char *column, const char *value,
		       value_writer *put_value)
{
	char name[96];

	str_ncpy(name, column, sizeof(name));
	for (char *dash = name; (dash = strchr(dash, '_'));)
		*dash = '-';
	put_value(writer, name, value);
}

/* Each is written out, since clients differ on what a missing one means. */
static void put_rights(struct writer *writer, const struct row *profile)
{
	put(writer, "<cp:ruleset><cp:rule id=\"rights\"><cp:actions>\n");
	put_truth(writer, "allow-private-call-media-protection", false);
	put_truth(writer, "allow-private-call-floor-control-protection", false);
	for (int is_plain = 1; is_plain >= 0; is_plain--) {
		for (size_t i = 0; i < profile->count; i++) {
			if (strncmp(profile->names[i], "allow_", 6) == 0 &&
			    text_lists(text_of(PLAIN_RIGHTS), profile->names[i]) == is_plain)
				put_column(writer, profile->names[i], profile->values[i], put_flag);
		}
		put(writer, is_plain ? "<anyExt>\n" : "</anyExt>\n");
	}
	put(writer, "</cp:actions></cp:rule></cp:ruleset>\n");
}

static void put_group_call(struct writer *writer, const struct row *profile)
{
	put(writer, "<MCPTT-group-call>\n");
	put_limit(writer, "MaxSimultaneousCallsN6", row_get(profile, "max_simultaneous_calls_n6"));
	put_target(writer, "<EmergencyCall><MCPTTGroupInitiation>", "DedicatedGroup",
		   row_get(profile, "emergency_call"), "</MCPTTGroupInitiation></EmergencyCall>");
	put_target(writer, "<ImminentPerilCall><MCPTTGroupInitiation>", "DedicatedGroup",
		   row_get(profile, "imminent_peril_call"),
		   "</MCPTTGroupInitiation></ImminentPerilCall>");
	put_target(writer, "<EmergencyAlert>", "DedicatedGroup",
		   row_get(profile, "emergency_alert"), "</EmergencyAlert>");
	put(writer, "</MCPTT-group-call>\n");
}

/* One client stops at a profile with no organisation. */
static void put_common(struct writer *writer, const struct row *user, const struct row *profile)
{
	const char *organisation = row_get(profile, "mission_critical_organization");

	put(writer, "<Common index=\"0\">\n<MCPTTUserID><uri-entry>%H</uri-entry>\n", xml_escape,
	    row_get(user, "id"));
	put_element(writer, "display-name", row_get(user, "name"));
	put(writer, "</MCPTTUserID>\n<PrivateCall>\n<PrivateCallList>\n");
	put_each(writer, ROW("private_call_list", "profile", row_get(profile, "name")), put_listed,
		 &(struct listing){"PrivateCallURI", "uri", "user"});
	put(writer, "</PrivateCallList>\n");
	put_target(
		writer, "<EmergencyCall><MCPTTPrivateRecipient>", "UsePreConfigured",
		row_get(profile, "mcptt_private_recipient"),
		"<ProSeUserID-entry><User-Info-ID>000000000000</User-Info-ID></ProSeUserID-entry>"
		"</MCPTTPrivateRecipient></EmergencyCall>");
	put(writer, "</PrivateCall>\n");
	put_group_call(writer, profile);
	put_element(writer, "MissionCriticalOrganization",
		    !str_isset(organisation) && is_for_handset(writer) ? writer->site->domain
								       : organisation);
	put(writer, "</Common>\n");
}

static void put_extensions(struct writer *writer, const struct row *user, const struct row *profile)
{
	static const char authorisations[] = "user_max_simultaneous_authorizations";
	static const char private_calls[] = "max_simultaneous_private_calls";
	const char *name = row_get(profile, "name");

	put(writer, "<anyExt>\n<FunctionalAliasList>\n");
	put_each(writer, ROW("profile_alias", "profile", name), put_alias, NULL);
	put(writer, "</FunctionalAliasList>\n");
	put_list(writer, "IncomingPrivateCallList",
		 ROW("incoming_private_call_list", "profile", name),
		 (struct listing){"PrivateCallURI", "uri", "user"});
	put_list(writer, "RemoteGroupSelectionURIList",
		 ROW("remote_group_selection_list", "profile", name),
		 (struct listing){"entry", "uri", "user"});
	put_column(writer, authorisations, row_get(profile, authorisations), put_limit);
	put_column(writer, private_calls, row_get(profile, private_calls), put_element);
	for (size_t i = 0; i < ARRAY_SIZE(forwarding_columns); i++)
		put_column(writer, forwarding_columns[i], row_get(user, forwarding_columns[i]),
			   strstr(forwarding_columns[i], "ing_on") ||
					   strstr(forwarding_columns[i], "_alias")
				   ? put_flag
				   : put_element);
	put(writer,
	    "<call-forwarding-no-answer-timeout>PT%sS</call-forwarding-no-answer-timeout>\n",
	    row_get(user, "call_forwarding_no_answer_timeout"));
	if (!is_for_handset(writer)) {
		put_flag(writer, "mcpttd:private-calls-recorded",
			 row_get(profile, "private_calls_recorded"));
		put_flag(writer, "mcpttd:cancels-only-own", row_get(profile, "cancels_only_own"));
	}
	put(writer, "</anyExt>\n");
}

static void put_on_network(struct writer *writer, const struct row *user, const struct row *profile)
{
	const struct listing groups = {"entry", "talkgroup", "talkgroup"};
	const char *limit = row_get(profile, "max_affiliations_n2");
	const char *id = row_get(user, "id");

	put(writer, "<OnNetwork index=\"0\">\n");
	put_list(writer, "MCPTTGroupInfo", ROW("member", "user", id), groups);
	put_element(writer, "MaxAffiliationsN2",
		    !limit && is_for_handset(writer) ? ANY_NUMBER_OF_GROUPS : limit);
	put_list(writer, "ImplicitAffiliations",
		 ROW("member", "user", id, "implicit_affiliation", "1"), groups);
	put_target(writer, "<PrivateEmergencyAlert>", "UsePreConfigured",
		   row_get(profile, "private_emergency_alert"), "</PrivateEmergencyAlert>");
	put_extensions(writer, user, profile);
	put(writer, "</OnNetwork>\n");
}

static void put_profile(struct writer *writer, const struct row *profile)
{
	const struct row *user = writer->context;

	put_truth(writer, "Status", !is_on(user, "disabled"));
	if (is_for_handset(writer))
		put(writer, "<Pre-selected-indication/>\n");
	put_common(writer, user, profile);
	put_on_network(writer, user, profile);
	put_rights(writer, profile);
}

static void put_user(struct writer *writer, const struct row *user)
{
	put_each(writer, ROW("profile", "name", row_get(user, "profile")), put_profile, user);
}

bool user_profile_write(struct writer *writer)
{
	const char *id = writer->order->subject;
	bool exists = true;

	put(writer,
	    "<mcptt-user-profile xmlns=\"urn:3gpp:mcptt:user-profile:1.0\"\n"
	    " xmlns:cp=\"urn:ietf:params:xml:ns:common-policy\"\n " OUR_NAMESPACE "\n"
	    " XUI-URI=\"%H\" user-profile-index=\"%u\">\n",
	    xml_escape, id, writer->order->profile_index);
	if (strcmp(id, NOBODY) == 0)
		put(writer,
		    "<Status>true</Status>\n<Common index=\"0\"><MCPTTUserID><uri-entry>" NOBODY
		    "</uri-entry></MCPTTUserID></Common>\n");
	else
		exists = put_each(writer, ROW("user", "id", id), put_user, NULL);
	put(writer, "</mcptt-user-profile>\n");
	return exists;
}
