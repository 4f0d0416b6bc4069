/* TS 24.379 9.2.2.3: who is affiliated, at the server that controls the group. */
#include "../alerts/alerts.h"
#include "../controlling/controlling.h"
#include "../seam/seam.h"
#include "affiliation.h"
#include "base/errors.h"
#include "base/log.h"
#include "call/review.h"
#include "call/router.h"
#include "store/groups.h"
#include "store/store.h"

enum {
	REVOCATIONS_MAX = 1024, /* under way */
	PER_SERVER_MAX = 128,	/* so that a dead one does not hold up the rest */
	RETRY_MS = 10000,
};

/* clang-format off */
static const struct step steps[] = {
	{"group",  "group_exists",     403, WARN_NO_GROUP_DOCUMENT},
	{"member", "caller_is_member", 403, WARN_NOT_A_MEMBER},
	{0},
};
/* clang-format on */

static const struct clause clause = {"9.2.2.3.3", steps};

/* Tells a user's server that an affiliation is over. It is kept here until that has heard. */
struct revocation {
	struct le le;
	struct leg *leg;
	struct sa server; /* not set for this one */
	char *group;
	char *user;
};

static struct list revocations;
static struct tmr next_review;

static bool group_exists(struct admission *admission)
{
	return admission->group != NULL;
}

static bool group_is_enabled(struct admission *admission)
{
	return !admission->group->rules.disabled;
}

static bool group_is_for_use(struct admission *admission)
{
	return !admission->group->rules.preconfigured_only;
}

static bool caller_is_member(struct admission *admission)
{
	return admission->member != NULL;
}

static const struct check checks[] = {
	{"group_exists", group_exists},
	{"group_is_enabled", group_is_enabled},
	{"group_is_for_use", group_is_for_use},
	{"caller_is_member", caller_is_member},
	{0},
};

bool member_admits(struct admission *admission, const struct clause *of, struct leg *leg,
		   const struct message *request, struct group *group)
{
	if (group)
		document_apply(group);
	*admission = (struct admission){
		.call = leg->call,
		.request = request,
		.role = SERVICE_CONTROLLING,
		.group = group,
		.member = group_find(group, user_named_in(request)),
	};
	return clause_admits_leg(of, admission, leg);
}

/* The groups whose affiliations count for this one. */
static size_t count_sources(const struct group *group)
{
	return 1 + uri_list_length(seam()->parts_of(group));
}

static const char *source_of(const struct group *group, size_t number)
{
	return number ? seam()->parts_of(group)->uris[number - 1] : group->id;
}

int member_is_affiliated(const struct group *group, const struct member *member)
{
	int err = member->counts_as_affiliated ? 0 : ENOENT;

	for (size_t i = 0; i < count_sources(group) && err == ENOENT; i++)
		err = store_is_affiliated(source_of(group, i), member->id);
	return err;
}

struct census {
	const struct group *group;
	bool *marks;
};

static int mark(const char *user, void *arg)
{
	const struct census *census = arg;
	const struct member *member = group_find(census->group, user);

	if (member)
		census->marks[member - census->group->members] = true;
	return 0;
}

int members_affiliated(bool **marks, const struct group *group)
{
	struct census census = {group, mem_zalloc(group->count + 1, NULL)};
	int err = census.marks ? 0 : ENOMEM;

	for (size_t i = 0; i < group->count && !err; i++)
		census.marks[i] = group->members[i].counts_as_affiliated;
	for (size_t i = 0; i < count_sources(group) && !err; i++)
		err = store_each_affiliated(source_of(group, i), mark, &census);

	*marks = err ? mem_deref(census.marks) : census.marks;
	return err;
}

int member_affiliate(const struct group *group, const char *user, bool *is_new)
{
	int err = store_is_affiliated(group->id, user);

	*is_new = err == ENOENT;
	if (!*is_new)
		return err;
	err = store_write_begin();
	err = store_write_end(err ? err : store_put_affiliated(group->id, user));
	if (!err)
		log_line(LOG_INFO, "affiliated group=%s user=%s", group->id, user);
	return err;
}

void member_brief(const struct group *group, const char *user, char *request_id)
{
	clients_changed(group->id, user, request_id);
	seam_note_affiliation(group, user);
	alerts_tell_newcomer(group, user);
}

static void leave_call(const char *id, const char *user)
{
	struct group *group;

	groups_find(&group, id);

	const struct group_call *call = group ? call_serving(group) : call_of_group(id);
	const struct group *called = call ? call_about(call).group : NULL;
	const struct member *member = group_find(called, user);

	if (!member || !called || member_is_affiliated(called, member) == ENOENT) {
		for (struct party *party; (party = party_find(call, user, NULL));)
			party_remove(party, message_ending(480, "deaffiliated"));
	}
	mem_deref(group);
}

static int deaffiliate(const char *group, const char *user, const char *cause)
{
	int err = store_is_affiliated(group, user);

	if (err)
		return err == ENOENT ? 0 : err;
	err = store_write_begin();
	err = store_write_end(err ? err : store_delete_affiliated(group, user));
	if (err)
		return err;
	log_line(LOG_INFO, "deaffiliated group=%s user=%s cause=%s", group, user, cause);
	clients_changed(group, user, NULL);
	leave_call(group, user);
	return 0;
}

static void answer_publish(struct leg *leg, const struct message *request, int err)
{
	leg_close_with(&leg, err ? message_for_error(err)
				 : enrolment_accepted(ABOUT_GROUPS, request->expires));
}

static void affiliate(struct leg *leg, const struct message *request, struct group *group)
{
	struct admission admission;

	if (!member_admits(&admission, &clause, leg, request, group))
		return;

	const char *user = admission.member->id;
	bool is_new = false;
	bool has_new_client = false;
	int err = store_write_begin();

	if (!err)
		err = member_affiliate(group, user, &is_new);
	err = store_write_end(
		err ? err : clients_keep(group->id, user, request->presence, &has_new_client));
	answer_publish(leg, request, err);
	if (err)
		return;
	/* Our own server is not told of a client's leaving, and never rings one twice. */
	if (request->presence->count > 1 && !sa_af(&request->sender.address))
		has_new_client = true;
	member_brief(group, user, request->presence->request_id);
	invitations_welcome(call_serving(group), user, has_new_client);
}

void members_take_publish(struct leg *leg, const struct message *request)
{
	if (enrolment_refused_as_malformed(leg, request))
		return;
	if (request->expires)
		groups_serve(leg, request, affiliate);
	else
		answer_publish(
			leg, request,
			deaffiliate(group_named_in(request), user_named_in(request), "asked"));
}

static void revocation_destroy(void *arg)
{
	struct revocation *revocation = arg;

	list_unlink(&revocation->le);
	leg_close(&revocation->leg, NULL);
	mem_deref(revocation->group);
	mem_deref(revocation->user);
}

static void review_again(void *unused)
{
	(void)unused;
	members_review();
}

static void review_within(uint64_t ms)
{
	if (!tmr_isrunning(&next_review) || tmr_get_expire(&next_review) > ms)
		tmr_start(&next_review, ms, review_again, NULL);
}

static bool has_room_for(const struct sa *server)
{
	size_t all = 0;
	size_t same = 0;

	for (struct le *le = revocations.head; le; le = le->next, all++) {
		const struct sa *other = &((const struct revocation *)le->data)->server;

		same += sa_af(server) ? sa_cmp(other, server, SA_ALL) : !sa_af(other);
	}
	return all < REVOCATIONS_MAX && same < PER_SERVER_MAX;
}

static void on_revoked(const struct leg_event *event, void *arg)
{
	struct revocation *revocation = arg;
	uint16_t status = event->message->status;
	bool was_full = !has_room_for(&revocation->server);

	if (status == 408 || status == 480 || status / 100 == 5 ||
	    deaffiliate(revocation->group, revocation->user, "not-a-member"))
		review_within(RETRY_MS);
	else if (was_full)
		review_within(1);
	mem_deref(revocation);
}

static bool is_being_revoked(const char *group, const char *user)
{
	struct le *le;

	LIST_FOREACH (&revocations, le) {
		const struct revocation *revocation = le->data;

		if (str_cmp(revocation->user, user) == 0 && str_cmp(revocation->group, group) == 0)
			return true;
	}
	return false;
}

static int send_revocation(struct revocation *revocation)
{
	struct message *request =
		enrolment_request(ABOUT_GROUPS, METHOD_PUBLISH, revocation->user, NULL, 0);
	int err = request ? message_set_info(request, INFO_CALLING_GROUP_ID, revocation->group)
			  : ENOMEM;

	if (!err)
		err = presence_alloc(&request->presence, ABOUT_GROUPS, revocation->group,
				     revocation->user);
	if (!err)
		err = request_start(&revocation->leg, request, SERVICE_TERMINATING,
				    revocation->user);
	mem_deref(request);
	return err;
}

struct audit {
	const char *id;
	const struct group *group; /* NULL if it is gone */
};

static struct sa server_of(const char *user)
{
	struct destination destination;
	struct sa server = {0};

	if (!router_find(&destination, SERVICE_TERMINATING, user))
		server = destination.flow.peer.address;
	destination_clear(&destination);
	return server;
}

static int revoke_unless_member(const char *user, void *arg)
{
	const struct audit *audit = arg;

	if (group_find(audit->group, user))
		return 0;

	struct sa server = server_of(user);

	if (!has_room_for(&server) || is_being_revoked(audit->id, user))
		return 0;

	struct revocation *revocation = mem_zalloc(sizeof(*revocation), revocation_destroy);

	if (!revocation || str_dup(&revocation->group, audit->id) ||
	    str_dup(&revocation->user, user) || send_revocation(revocation)) {
		mem_deref(revocation);
		review_within(RETRY_MS);
		return 0;
	}
	revocation->server = server;
	leg_set_handler(revocation->leg, on_revoked, revocation);
	list_append(&revocations, &revocation->le, revocation);
	return 0;
}

static int review_group(const char *id, const void *unused)
{
	struct group *group;
	uint16_t status = groups_find(&group, id);
	int err = 0;

	(void)unused;
	if (status == GROUP_FOUND || status == GROUP_UNKNOWN)
		err = store_each_affiliated(id, revoke_unless_member, &(struct audit){id, group});
	if (!err && status == GROUP_UNKNOWN && !(err = store_settle_declarations())) {
		err = store_write_begin();
		err = store_write_end(
			err ? err
			    : FIRST_ERROR(store_end_urgency(id), store_delete_alerts(id, NULL)));
	}
	mem_deref(group);
	return err;
}

static int list_groups(struct uri_list **groups, const char *after, const void *unused)
{
	(void)unused;
	return store_groups_with_state(groups, after);
}

static struct review review = {list_groups, review_group};

void members_review(void)
{
	review_start(&review, 0);
}

int members_open(void)
{
	return FIRST_ERROR(checks_add(checks), clause_add(&clause));
}

void members_close(void)
{
	review_stop(&review);
	tmr_cancel(&next_review);
	list_flush(&revocations);
}
