/* The emergency alerts that stand on a group, however they were raised. */
#include "alerts.h"
#include "../controlling/controlling.h"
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

static const char *owner_of_alert(const struct admission *admission)
{
	const char *other = info_get(admission->request->info, INFO_ORIGINATED_BY);

	return other ? other : sender_of(admission);
}

bool alert_stands(const struct admission *admission)
{
	return !store_has_alert(admission->group->id, owner_of_alert(admission));
}

/* So that later invitations to the call no longer tell of it. */
static void forget_in_call(struct group_call *call, const char *owner)
{
	struct call_facts facts = call ? call_about(call) : (struct call_facts){0};

	if (!facts.declaration || str_cmp(user_named_in(facts.declaration), owner) != 0)
		return;

	struct message *without = notice_alloc(facts.group->id, owner);

	call_set_declaration(call, without);
	mem_deref(without);
}

int alert_end(struct group *group, const char *owner, const char *by)
{
	int err = store_write_begin();

	if ((err = store_write_end(err ? err : store_delete_alerts(group->id, owner))))
		return err;
	log_line(LOG_WARNING, "alert-cancelled group=%s user=%s by=%s", group->id, owner,
		 by ? by : "-");
	JOURNAL(NULL, .kind = "alert-cancelled", .user = owner, .group = group->id, .other = by);
	forget_in_call(call_of_group(group->id), owner);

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

static int tell_of_alert(const struct alert *alert, void *user)
{
	if (str_cmp(alert->user, user) == 0)
		return 0;

	struct message *notice = notice_alloc(alert->group, alert->user);

	if (notice && (message_set_flag(notice, INFO_ALERT, true) ||
		       message_set_info(notice, INFO_MC_ORG, alert->organisation) ||
		       (alert->location &&
			kept_part_alloc(&notice->location,
					&(struct body_part){.content = text_of(alert->location)}))))
		notice = mem_deref(notice);
	notice_send_to(notice, user);
	return 0;
}

void alerts_tell_newcomer(const struct group *group, const char *user)
{
	store_each_alert(group->id, tell_of_alert, (void *)user);
}
