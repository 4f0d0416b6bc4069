/* TS 24.379 16: a regroup's MESSAGE at the participating and non-controlling functions. */
#include "base/errors.h"
#include "base/text.h"
#include "call/participation.h"
#include "call/request_relay.h"
#include "regroup.h"
#include "sip/dialog.h"
#include "store/emergencies.h"

/* clang-format off */
static const struct step originating_steps[] = {
	{"sender",     "caller_is_bound",           404, WARN_USER_UNKNOWN},
	{"create",     "may_create_regroup",        403, WARN_MAY_NOT_REGROUP},
	{"remove",     "may_remove_regroup",        403, WARN_MAY_NOT_REMOVE_REGROUP},
	{"route",      "regroup_has_a_route",       404, WARN_NO_CONTROLLING_FUNCTION},
	{0},
};

static const struct step recipient_steps[] = {
	{"mutual-aid", "sender_may_regroup_ours",   403, WARN_NO_MUTUAL_AID},
	{"route",      "regroup_can_be_reached",    404, WARN_NO_CONTROLLING_FUNCTION},
	{"identity",   "regroup_id_is_free_here",   403, WARN_REGROUP_ID_IN_USE},
	{0},
};

static const struct step constituent_steps[] = {
	{"group",      "group_exists",              404, WARN_NO_GROUP_DOCUMENT},
	{"group",      "group_is_enabled",          403, WARN_GROUP_DISABLED},
	{"group",      "group_is_for_use",          403, WARN_PRECONFIGURED_NO_CALL},
	{"twice",      "group_is_free_to_regroup",  403, WARN_REGROUPED},
	{"emergency",  "group_is_not_in_emergency", 403, WARN_CONSTITUENT_IN_EMERGENCY},
	{0},
};

static const struct step notice_steps[] = {
	{"addressee",  "callee_is_bound",           404, WARN_NONE},
	{0},
};
/* clang-format on */

static const struct clause originating = {"16.2.2.2", originating_steps};
static const struct clause of_share = {"16.2.4.1", recipient_steps};
static const struct clause of_constituent = {"16.2.4.1", constituent_steps};
static const struct clause of_notice = {"16.2.2.4", notice_steps};

struct message *regroup_request(enum method method, enum service sender, struct regroup *body)
{
	return message_copy(&(struct message){
		.method = method,
		.max_forwards = MAX_FORWARDS,
		.asserted_identity = settings->identities[sender],
		.regroup = body,
		.patience_ms = regroup_settings.partner_timeout_ms,
	});
}

struct message *regroup_accepted(struct regroup *body)
{
	return message_copy(&(struct message){.status = 200, .regroup = body});
}

struct message *regroup_refusal(uint16_t status, enum warning warning, const char *cause)
{
	return message_copy(
		&(struct message){.status = status, .warnings.code = warning, .cause = cause});
}

static const char *routing_identity(const struct regroup *body)
{
	return body->preconfigured ? body->preconfigured : body->id;
}

static bool may_create_regroup(struct admission *admission)
{
	return admission->request->regroup->removes || admission->user->may[RIGHT_REGROUP];
}

static bool may_remove_regroup(struct admission *admission)
{
	return admission->user->may[RIGHT_REGROUP];
}

static bool regroup_has_a_route(struct admission *admission)
{
	int err = router_find(&admission->next, SERVICE_CONTROLLING,
			      routing_identity(admission->request->regroup));

	return err != ENXIO && admission_found(admission, err);
}

/* To host one temporary group gives a system no say over our other groups and users. */
static bool sender_may_regroup_ours(struct admission *admission)
{
	return non_controlling_has_mutual_aid(admission->request, NULL);
}

/* Without a route back, our users could not call it, and we could not ask whether it exists. */
static bool regroup_can_be_reached(struct admission *admission)
{
	return regroup_has_a_route(admission) &&
	       (admission->next.identity || owner_find(admission->request->regroup->id));
}

static bool regroup_id_is_free_here(struct admission *admission)
{
	const struct regroup *body = admission->request->regroup;
	const struct regroup *local = local_regroup_find(body->id);
	struct group *group = NULL;
	bool is_free = local ? str_cmp(local->preconfigured, body->preconfigured) == 0
			     : groups_find_plain(&group, body->id) != GROUP_FOUND;

	mem_deref(group);
	return is_free;
}

static bool group_is_free_to_regroup(struct admission *admission)
{
	const struct group *group = admission->group;
	const struct regroup *reserved = local_regroup_for_group(group->id);

	if (reserved)
		return str_cmp(reserved->id, admission->request->regroup->id) == 0;
	return !group->regrouped_into && !group->constituents &&
	       !group_service->superior_of(group->id);
}

static bool group_is_not_in_emergency(struct admission *admission)
{
	enum urgency urgency = ORDINARY;

	return admission_found(admission, store_urgency(&urgency, admission->group->id, NULL)) &&
	       urgency != EMERGENCY;
}

static const struct check checks[] = {
	{"may_create_regroup", may_create_regroup},
	{"may_remove_regroup", may_remove_regroup},
	{"regroup_has_a_route", regroup_has_a_route},
	{"sender_may_regroup_ours", sender_may_regroup_ours},
	{"regroup_can_be_reached", regroup_can_be_reached},
	{"regroup_id_is_free_here", regroup_id_is_free_here},
	{"group_is_free_to_regroup", group_is_free_to_regroup},
	{"group_is_not_in_emergency", group_is_not_in_emergency},
	{0},
};

/* Our own marks are for servers alone. It takes `message` over, and gives it or NULL. */
static struct message *without_marks(struct message *message)
{
	struct regroup *body = message ? regroup_copy(message->regroup) : NULL;

	if (!body)
		return mem_deref(message);
	body->is_audited = body->is_provisional = false;
	mem_deref(message->regroup);
	message->regroup = body;
	message->patience_ms = 0;
	return message;
}

static void on_outcome(bool accepted, void *arg)
{
	struct regroup *body = arg;

	if (accepted && body->removes) {
		local_regroup_forget_route(body->id);
	} else if (accepted) {
		body->is_audited = true;
		local_regroup_note_route(body);
	}
	mem_deref(body);
}

static void take_at_originating(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &originating, leg, request)) {
		struct message *vouched =
			without_marks(participation_vouch(request, admission.user));
		struct regroup *body = regroup_copy(request->regroup);

		if (body)
			request_relay_then(leg, vouched, SERVICE_CONTROLLING,
					   routing_identity(body), on_outcome, body);
		else
			leg_close(&leg, NULL);
		mem_deref(vouched);
	}
	admission_clear(&admission);
}

static void respond(struct leg *leg, struct regroup *body, int err)
{
	leg_close_with(&leg, err ? message_for_error(err)
				 : regroup_accepted(body->is_provisional ? body : NULL));
}

/* A partner whose aid has been withdrawn can still end what it has begun. */
static void remove_share(struct leg *leg, const struct message *request)
{
	const struct regroup *local = local_regroup_find(request->regroup->id);

	if (local && (local->groups || local->users) &&
	    !non_controlling_has_mutual_aid(request, local->id))
		leg_close_with(&leg, regroup_refusal(403, WARN_NO_MUTUAL_AID, "no-mutual-aid"));
	else
		respond(leg, request->regroup, local_regroup_remove(request->regroup->id));
}

static bool recipient_is_admitted(struct leg *leg, const struct message *request)
{
	struct admission admission;
	bool is_admitted = request_admits(&admission, &of_share, leg, request);

	admission_clear(&admission);
	return is_admitted;
}

static group_role take_groups;

/* Returns false once it has taken the leg over. A document that is late has it all begin again. */
static bool constituent_is_admitted(struct leg *leg, const struct message *request, const char *id)
{
	struct group *group;
	uint16_t status = groups_find(&group, id);

	if (status == GROUP_FOUND || status == GROUP_UNKNOWN) {
		bool is_admitted = clause_admits_leg(
			&of_constituent, &(struct admission){leg->call, request, .group = group},
			leg);

		mem_deref(group);
		return is_admitted;
	}

	struct message *waiting = message_copy(request);

	if (waiting && !message_set_info(waiting, INFO_REQUEST_URI, id))
		groups_serve(leg, waiting, take_groups);
	else
		leg_close(&leg, NULL);
	mem_deref(waiting);
	return false;
}

/* Some servers list all the groups to each non-controlling function. */
static struct regroup *our_share_of(const struct regroup *body)
{
	struct regroup *part = regroup_copy(body);
	int err = 0;

	if (!part)
		return NULL;
	part->groups = mem_deref(part->groups);
	for (size_t i = 0; i < uri_list_length(body->groups) && !err; i++) {
		if (document_is_here(body->groups->uris[i]))
			err = uri_list_add(&part->groups, text_of(body->groups->uris[i]));
	}
	return err ? mem_deref(part) : part;
}

static void take_groups(struct leg *leg, const struct message *request, struct group *unused)
{
	struct regroup *part = our_share_of(request->regroup);
	size_t count = part ? uri_list_length(part->groups) : 0;
	size_t admitted = 0;

	(void)unused;
	while (admitted < count &&
	       constituent_is_admitted(leg, request, part->groups->uris[admitted]))
		admitted++;
	if (!count)
		leg_close_with(&leg,
			       regroup_refusal(404, WARN_NO_GROUP_DOCUMENT, "no-group-is-here"));
	else if (admitted == count)
		respond(leg, part, local_regroup_join(part));
	mem_deref(part);
}

/* A confirmation is not checked again: the groups have been kept for it. */
static bool confirms(const struct regroup *body)
{
	const struct regroup *local = local_regroup_find(body->id);

	return local && local->is_provisional && !body->is_provisional && body->is_audited;
}

static void take_at_non_controlling(struct leg *leg, const struct message *request)
{
	struct regroup *body = request->regroup;

	if (body->removes)
		remove_share(leg, request);
	else if (!recipient_is_admitted(leg, request))
		return;
	else if (confirms(body))
		respond(leg, body, local_regroup_join(body));
	else
		take_groups(leg, request, NULL);
}

static bool serves_any(const struct uri_list *users)
{
	struct user *user = NULL;

	for (size_t i = 0; i < users->count && !user; i++)
		store_user_by_id(&user, users->uris[i]);

	bool is_served = user != NULL;

	mem_deref(user);
	return is_served;
}

static void take_users(struct leg *leg, const struct message *request)
{
	struct regroup *body = request->regroup;

	if (!serves_any(body->users))
		leg_close_with(&leg, regroup_refusal(404, WARN_NONE, "no-user-is-here"));
	else if (recipient_is_admitted(leg, request))
		respond(leg, body, local_regroup_join(body));
}

static void take_notice(struct leg *leg, const struct message *original)
{
	struct message *notice = without_marks(message_copy(original));
	struct admission admission = {0};

	if (original->regroup->removes)
		local_regroup_forget_route(original->regroup->id);
	else
		local_regroup_note_route(original->regroup);
	if (!notice)
		leg_close(&leg, NULL);
	else if (request_admits(&admission, &of_notice, leg, notice))
		request_relay_to_devices(leg, &admission);
	admission_clear(&admission);
	mem_deref(notice);
}

static void take_at_terminating(struct leg *leg, const struct message *request)
{
	const struct regroup *body = request->regroup;

	if (body->removes && (body->users || !info_get(request->info, INFO_REQUEST_URI)))
		remove_share(leg, request);
	else if (body->users)
		take_users(leg, request);
	else
		take_notice(leg, request);
}

static bool has_regroup_body(const struct message *request)
{
	return request->regroup != NULL;
}

int requests_open(void)
{
	static struct request_type messages = {
		.method = METHOD_MESSAGE,
		.claims = has_regroup_body,
		.roles[SERVICE_ORIGINATING] = take_at_originating,
		.roles[SERVICE_CONTROLLING] = owner_take_request,
		.roles[SERVICE_NON_CONTROLLING] = take_at_non_controlling,
		.roles[SERVICE_TERMINATING] = take_at_terminating,
	};
	static struct request_type audits = {
		.method = METHOD_OPTIONS,
		.claims = has_regroup_body,
		.roles[SERVICE_CONTROLLING] = owner_take_audit,
	};

	request_type_add(&messages);
	request_type_add(&audits);
	return FIRST_ERROR(checks_add(checks), clause_add(&originating), clause_add(&of_share),
			   clause_add(&of_constituent), clause_add(&of_notice));
}
