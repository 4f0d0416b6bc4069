/* TS 24.379 10.1.1.5 and 10.1.2.5: what comes to a group's non-controlling function. */
#include "base/errors.h"
#include "base/syntax.h"
#include "base/text.h"
#include "regroup.h"
#include "store/regroups.h"

/* clang-format off */
static const struct step first_steps[] = {
	{"1",          "has_resources",             500, WARN_NONE},
	{"2",          "offers_speech_codec",       488, WARN_NONE},
	{"3",          "has_mcptt_tags",            403, WARN_NONE},
	{0},
};

static const struct step link_steps[] = {
	{"mutual-aid", "sender_has_mutual_aid",     403, WARN_NO_MUTUAL_AID},
	{"group",      "group_exists",              404, WARN_NO_GROUP_DOCUMENT},
	{"group",      "names_a_temporary_group",   400, WARN_NONE},
	{"cycle",      "group_is_not_temporary",    482, WARN_NONE},
	{"twice",      "group_is_in_no_other",      403, WARN_REGROUPED},
	{0},
};

static const struct step question_steps[] = {
	{"sender",     "sender_has_mutual_aid",     403, WARN_NONE},
	{"1",          "group_exists",              404, WARN_NO_GROUP_DOCUMENT},
	{"2",          "may_call_temporary_group",  403, WARN_MAY_NOT_INITIATE},
	{0},
};
/* clang-format on */

static const struct clause of_invite = {"10.1.1.5.y", first_steps};
static const struct clause of_link = {"10.1.1.5.2", link_steps};
static const struct clause of_question = {"10.1.1.5.x", question_steps};

static struct pl domain_of(const char *identity)
{
	struct uri_parts uri;

	return syntax_uri(&uri, text_of(identity)) ? pl_null : uri.host;
}

/* Who has joined a group into another system's temporary group has given that system its aid. */
static bool hosts(struct pl domain, const char *temporary_group)
{
	struct destination host = {0};

	if (temporary_group)
		router_find(&host, SERVICE_CONTROLLING, temporary_group);

	struct pl its_domain = domain_of(host.identity);
	bool is_host = its_domain.l && !pl_casecmp(&domain, &its_domain);

	destination_clear(&host);
	return is_host;
}

static bool hosts_any(struct pl domain)
{
	struct uri_list *all = NULL;
	bool found = false;

	store_temporary_groups(&all);
	for (size_t i = 0; all && i < all->count && !found; i++)
		found = hosts(domain, all->uris[i]);
	mem_deref(all);
	return found;
}

bool non_controlling_has_mutual_aid(const struct message *request, const char *temporary_group)
{
	struct pl domain = domain_of(request->asserted_identity);
	struct le *le;

	LIST_FOREACH (&regroup_settings.mutual_aid, le) {
		if (text_is(domain, ((const struct name_setting *)le->data)->name))
			return true;
	}
	return text_is(domain, settings->domain) || hosts(domain, temporary_group);
}

/* The host of any temporary group of ours may learn that a group does not exist. */
static bool sender_has_mutual_aid(struct admission *admission)
{
	const struct message *request = admission->request;
	const struct group *group = admission->group;

	return non_controlling_has_mutual_aid(request, group ? group->regrouped_into : NULL) ||
	       (!group && hosts_any(domain_of(request->asserted_identity)));
}

static bool names_a_temporary_group(struct admission *admission)
{
	const char *named = info_get(admission->request->info, INFO_CALLING_GROUP_ID);

	return named && str_cmp(named, admission->group->id) != 0;
}

static bool group_is_not_temporary(struct admission *admission)
{
	return !admission->group->constituents;
}

static bool group_is_in_no_other(struct admission *admission)
{
	const struct group *group = admission->group;
	const char *own = group->regrouped_into ? group->regrouped_into
						: group_service->superior_of(group->id);

	return !own || info_is(admission->request->info, INFO_CALLING_GROUP_ID, own);
}

static bool may_call_temporary_group(struct admission *admission)
{
	const struct group *group = admission->group;
	const struct member *member =
		group_find(group, info_get(admission->request->info, INFO_CALLING_USER_ID));

	return member && !group->constituents && !group->rules.disabled &&
	       group->rules.has_speech &&
	       (member->rights & (group->rules.is_chat ? MAY_JOIN : MAY_INITIATE));
}

static const struct check checks[] = {
	{"sender_has_mutual_aid", sender_has_mutual_aid},
	{"names_a_temporary_group", names_a_temporary_group},
	{"group_is_not_temporary", group_is_not_temporary},
	{"group_is_in_no_other", group_is_in_no_other},
	{"may_call_temporary_group", may_call_temporary_group},
	{0},
};

static bool admits(const struct clause *clause, struct leg *leg, const struct message *request,
		   struct group *group)
{
	return clause_admits_leg(clause, &(struct admission){leg->call, request, .group = group},
				 leg);
}

void non_controlling_take_link(struct leg *leg, const struct message *invite, struct group *group)
{
	if (admits(&of_link, leg, invite, group))
		link_legs_in(leg, invite, FROM_SUPERIOR);
}

/* The regroup may have ended, or come here, since the caller was sent to us. */
static void take_caller(struct leg *leg, const struct message *invite, struct group *group)
{
	if (group && group->host_is_remote)
		group_service->enter(leg, invite, group,
				     partner_is_cut_off(group) ? WHILE_CUT_OFF : AT_NON_CONTROLLING,
				     NULL);
	else if (!group || !diversion_take(leg, invite, group))
		group_service->enter(leg, invite, group, AT_CONTROLLING, NULL);
}

static void take_invite(const struct leg_event *event, void *unused)
{
	const struct message *invite = event->message;

	(void)unused;
	if (role_may_begin(event, SERVICE_NON_CONTROLLING, true) &&
	    admits(&of_invite, event->leg, invite, NULL))
		groups_serve(event->leg, invite,
			     invite->focus ? non_controlling_take_link : take_caller);
}

static void answer_question(struct leg *leg, const struct message *question, struct group *group)
{
	if (!admits(&of_question, leg, question, group))
		return;

	struct message *yes = message_response(200, WARN_MAY_CALL_TEMPORARY_GROUP);

	if (!yes || message_set_info(yes, INFO_REQUEST_URI, group->id) ||
	    message_set_info(yes, INFO_SESSION_TYPE, group->rules.is_chat ? "chat" : "prearranged"))
		yes = mem_deref(yes);
	else
		yes->asserted_identity = mem_ref(settings->identities[SERVICE_NON_CONTROLLING]);
	leg_close_with(&leg, yes);
}

static void take_question(struct leg *leg, const struct message *question)
{
	groups_serve(leg, question, answer_question);
}

static bool is_about_a_user(const struct message *request)
{
	return !request->regroup;
}

int non_controlling_open(void)
{
	static struct request_type questions = {
		.method = METHOD_OPTIONS,
		.claims = is_about_a_user,
		.roles[SERVICE_CONTROLLING] = take_question,
		.roles[SERVICE_NON_CONTROLLING] = take_question,
	};

	request_type_add(&questions);
	router_set_role(SERVICE_NON_CONTROLLING, take_invite);
	return FIRST_ERROR(checks_add(checks), clause_add(&of_invite), clause_add(&of_link),
			   clause_add(&of_question));
}
