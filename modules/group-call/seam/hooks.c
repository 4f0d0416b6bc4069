/* The hooks of a server that joins no groups. */
#include "../controlling/controlling.h"
#include "seam.h"

/* Each of these has the whole signature of its hook, and little use for it. */
#pragma GCC diagnostic ignored "-Wunused-parameter"
/* NOLINTBEGIN(misc-unused-parameters) */

static void enter(struct leg *leg, const struct message *invite, struct group *group,
		  enum entrance entrance, const struct group *named)
{
	admission_admit(leg, invite, group, &(struct entry){.named = named});
}

static void explain(struct admission *admission)
{
	admission_explain_entry(admission, &(struct entry){0});
}

static void apply_document(struct group *group, struct group_call *call)
{
	if (!call || call_about(call).group == group)
		return;
	call_set_document(call, group);
	document_review_parties(call);
}

static const struct member *member_of(const struct party *party, const struct group *group)
{
	return group_find(group, party_about(party).user);
}

static struct message *address_alert(const struct message *request)
{
	return mem_ref((struct message *)request);
}

static void on_alert(struct message *granted, const struct group *group)
{
	mem_deref(granted);
}

/* clang-format off */
static const char *served_by(const struct group *group) { return NULL; }
static const struct uri_list *parts_of(const struct group *group) { return NULL; }
static bool reaches_beyond(const struct group *group) { return false; }
static uint16_t floor_indicator(const struct group *group) { return 0; }
static int prepare(const struct group *group) { return 0; }
static bool spans(const struct group_call *call) { return false; }
static enum service service_of(const struct group_call *call) { return SERVICE_CONTROLLING; }
static const char *focus_of(const struct group_call *call) { return NULL; }
static enum start_advice advise(const struct group_call *call) { return START_GOES_ON; }
static void on_call(struct group_call *call, enum call_event event) {}
static int adopt(struct party *party) { return ENOTSUP; }
static int mark(struct message *message, struct party *party) { return 0; }
static void on_party(struct party *party, enum party_event event, const struct message *message) {}
static bool divert_alert(struct leg *leg, const struct message *request, struct group *group) { return false; }
static void leave_out(bool *addressees, const struct message *notice, const struct group *group) {}
/* clang-format on */
/* NOLINTEND(misc-unused-parameters) */

/* `adopt` lets no party be a server, so the two other hooks for those are never called. */
static const struct group_call_hooks plain = {
	.enter = enter,
	.explain = explain,
	.apply_document = apply_document,
	.served_by = served_by,
	.parts_of = parts_of,
	.reaches_beyond = reaches_beyond,
	.floor_indicator = floor_indicator,
	.prepare = prepare,
	.spans = spans,
	.service_of = service_of,
	.focus_of = focus_of,
	.advise = advise,
	.on_call = on_call,
	.adopt = adopt,
	.member_of = member_of,
	.mark = mark,
	.on_party = on_party,
	.address_alert = address_alert,
	.divert_alert = divert_alert,
	.on_alert = on_alert,
	.leave_out = leave_out,
};

const struct group_call_hooks *seam(void)
{
	return regroup_service && regroup_service->hooks ? regroup_service->hooks : &plain;
}

bool seam_diverts(struct leg *leg, const struct message *invite, struct group *group)
{
	return regroup_service && regroup_service->divert(leg, invite, group);
}

bool seam_claims(const struct message *request)
{
	return request->regroup != NULL;
}

bool seam_is_joined_with(const struct group *group, const char *other)
{
	const struct group_call *call = call_of_group(group->id);

	return other && (str_cmp(group->regrouped_into, other) == 0 ||
			 uri_list_has(group->constituents, other) ||
			 (call && str_cmp(seam()->focus_of(call), other) == 0));
}

void seam_note_affiliation(const struct group *group, const char *user)
{
	if (regroup_service)
		regroup_service->on_affiliated(group, user);
}
