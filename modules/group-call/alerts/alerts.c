/* The emergency alerts that stand on a group, however they were raised. */
#include "alerts.h"
#include "../controlling/controlling.h"
#include "../seam/seam.h"
#include "base/log.h"
#include "base/text.h"
#include "call/journal.h"
#include "store/store.h"

int alert_keep(const struct admission *admission)
{
	const struct message *request = admission->request;
	struct alert alert = {admission->group->id, sender_of(admission),
			      info_get(request->info, INFO_MC_ORG)};
	char *location = NULL;
	int err = request->location ? text_store(&location, request->location->part.content) : 0;

	alert.location = location;
	if (!err)
		err = store_put_alert(&alert);
	if (!err)
		log_line(LOG_WARNING, "alert-raised group=%s user=%s", alert.group, alert.user);
	mem_deref(location);
	return err;
}

void alert_note(const struct admission *admission)
{
	const char *group = admission->group->id;

	JOURNAL(admission->request, .kind = "alert-raised", .user = sender_of(admission),
		.group = group, .call = call_id_of(call_of_group(group)), .calls_for_help = true);
}

struct message *alert_notice(const struct admission *admission)
{
	const struct message *request = admission->request;
	struct message *notice = notice_alloc(admission->group->id, sender_of(admission));

	if (!notice || message_set_flag(notice, INFO_ALERT, true) ||
	    message_set_info(notice, INFO_MC_ORG, info_get(request->info, INFO_MC_ORG)))
		return mem_deref(notice);
	notice->location = mem_ref(request->location);
	return notice;
}

struct message *alert_cancellation(const struct admission *admission)
{
	const char *other = info_get(admission->request->info, INFO_ORIGINATED_BY);
	struct message *notice = notice_alloc(admission->group->id, sender_of(admission));

	if (!notice || message_set_flag(notice, INFO_ALERT, false) ||
	    message_set_info(notice, INFO_ORIGINATED_BY, other))
		return mem_deref(notice);
	return notice;
}

static bool stands_on(const struct group *group, const char *owner)
{
	const struct uri_list *parts = seam()->parts_of(group);
	bool stands = !store_has_alert(group->id, owner);

	for (size_t i = 0; i < uri_list_length(parts) && !stands; i++)
		stands = !store_has_alert(parts->uris[i], owner);
	return stands;
}

/* One that has come in a server's INVITE, which names no user, stands in that server's name. */
static const char *owner_of_alert(const struct admission *admission)
{
	const char *other = info_get(admission->request->info, INFO_ORIGINATED_BY);
	const char *named = other ? other : sender_of(admission);

	return admission->member->is_group && !stands_on(admission->group, named)
		       ? admission->member->id
		       : named;
}

bool alert_stands(const struct admission *admission)
{
	return stands_on(admission->group, owner_of_alert(admission));
}

/* So that later invitations to the call no longer tell of it. */
static void forget_in_call(struct group_call *call, const char *owner)
{
	if (!call)
		return;

	struct call_facts facts = call_about(call);
	struct message *without = notice_alloc(facts.group->id, owner);

	if (facts.declaration && str_cmp(user_named_in(facts.declaration), owner) == 0)
		call_set_declaration(call, without);
	reports_amend(call, without);
	mem_deref(without);
}

static int forget(const struct group *group, const char *owner, const char *by)
{
	const struct uri_list *parts = seam()->parts_of(group);
	int err = store_write_begin();

	for (size_t i = 0; i < uri_list_length(parts) && !err; i++)
		err = store_delete_alerts(parts->uris[i], owner);
	if ((err = store_write_end(err ? err : store_delete_alerts(group->id, owner))))
		return err;
	log_line(LOG_WARNING, "alert-cancelled group=%s user=%s by=%s", group->id, owner,
		 by ? by : "-");
	JOURNAL(NULL, .kind = "alert-cancelled", .user = owner, .group = group->id, .other = by);
	forget_in_call(call_of_group(group->id), owner);
	return 0;
}

/* With an emergency, alert-ind false only says that this declaration has brought no alert. */
void alert_follow_notice(const struct message *notice, const struct group *group)
{
	const char *other = info_get(notice->info, INFO_ORIGINATED_BY);
	const char *owner = other ? other : user_named_in(notice);

	if (owner && info_is(notice->info, INFO_ALERT, "false") && !urgency_in(notice) &&
	    stands_on(group, owner))
		forget(group, owner, user_named_in(notice));
}

int alert_end(struct group *group, const char *owner, const char *by)
{
	int err = forget(group, owner, by);

	if (err)
		return err;

	struct message *notice = notice_alloc(group->id, by);

	if (notice &&
	    (message_set_flag(notice, INFO_ALERT, false) ||
	     message_set_info(notice, INFO_ORIGINATED_BY, str_cmp(owner, by) ? owner : NULL)))
		notice = mem_deref(notice);
	notice_send(notice, group, ALL_OTHERS);
	return 0;
}

int alert_cancel(const struct admission *admission)
{
	if (!alert_stands(admission))
		return 0;
	return alert_end(admission->group, owner_of_alert(admission), sender_of(admission));
}

struct newcomer {
	const char *user;
	const char *group;
};

static int tell_of_alert(const struct alert *alert, void *arg)
{
	const struct newcomer *newcomer = arg;
	bool has_been_told = str_cmp(alert->group, newcomer->group) != 0 &&
			     !store_has_alert(newcomer->group, alert->user);

	if (has_been_told || str_cmp(alert->user, newcomer->user) == 0)
		return 0;

	struct message *notice = notice_alloc(alert->group, alert->user);

	if (notice && (message_set_flag(notice, INFO_ALERT, true) ||
		       message_set_info(notice, INFO_MC_ORG, alert->organisation) ||
		       (alert->location &&
			kept_part_alloc(&notice->location,
					&(struct body_part){.content = text_of(alert->location)}))))
		notice = mem_deref(notice);
	notice_send_to(notice, newcomer->user);
	return 0;
}

void alerts_tell_newcomer(const struct group *group, const char *user)
{
	struct newcomer newcomer = {user, group->id};
	const char *host = seam()->served_by(group);

	store_each_alert(group->id, tell_of_alert, &newcomer);
	if (host)
		store_each_alert(host, tell_of_alert, &newcomer);
}
