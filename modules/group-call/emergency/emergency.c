/* TS 24.379 10.1.1.4.2 steps 9 to 13, and 6.3.3.1.16: a group's emergency and imminent peril. */
#include "emergency.h"
#include "../alerts/alerts.h"
#include "../controlling/controlling.h"
#include "../seam/seam.h"
#include "base/clock.h"
#include "base/errors.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/journal.h"
#include "store/bindings.h"
#include "store/store.h"

enum {
	TICK_MS = 1000
};

/* clang-format off */
static const struct step steps[] = {
	{"indications", "indications_agree",             403, WARN_INVALID_COMBINATION},
	{"9",           "group_emergency_is_authorised", 403, WARN_NONE},
	{"10",          "imminent_peril_is_authorised",  403, WARN_NONE},
	{"11a",         "emergency_priority_is_due",     403, WARN_NONE},
	{"11b",         "imminent_peril_priority_is_due", 403, WARN_NONE},
	{0},
};
/* clang-format on */

const struct clause emergency_clause = {"10.1.1.4.2", steps};

const char *const emergency_names[] = {
	[IMMINENT_PERIL] = "imminent-peril", [EMERGENCY] = "emergency"};
static struct tmr tick;

char *emergency_priority(enum urgency urgency)
{
	return urgency == EMERGENCY	   ? settings->emergency_priority
	       : urgency == IMMINENT_PERIL ? settings->imminent_peril_priority
					   : settings->normal_priority;
}

int emergency_indicate(struct message *message, enum urgency urgency, enum urgency told)
{
	int err = 0;

	if (urgency == EMERGENCY || told == EMERGENCY)
		error_keep(&err, message_set_flag(message, INFO_EMERGENCY, urgency == EMERGENCY));
	if (urgency == IMMINENT_PERIL || told == IMMINENT_PERIL)
		error_keep(&err, message_set_flag(message, INFO_IMMINENT_PERIL,
						  urgency == IMMINENT_PERIL));
	return err;
}

static bool group_is_in(struct admission *admission, enum urgency wanted)
{
	enum urgency urgency;

	return admission_found(admission, store_urgency(&urgency, admission->group->id, NULL)) &&
	       urgency >= wanted;
}

static bool group_emergency_is_authorised(struct admission *admission)
{
	return !act_is_asked(admission->request, DECLARE_EMERGENCY) ||
	       act_is_granted(admission, DECLARE_EMERGENCY);
}

/* 6.3.3.1.14 */
static void deny_emergency(struct message *refusal, const struct admission *admission)
{
	message_set_flag(refusal, INFO_EMERGENCY, false);
	message_set_flag(refusal, INFO_ALERT, act_is_granted(admission, RAISE_ALERT));
}

/* Step 9a: the call is refused, and its alert goes out all the same. */
static void raise_alert_alone(const struct admission *admission)
{
	if (!act_is_granted(admission, RAISE_ALERT))
		return;

	int err = store_write_begin();

	store_write_end(err ? err : alert_keep(admission));
	alert_note(admission);
	notice_spread_alert(alert_notice(admission), admission);
	seam()->on_alert(alert_notice(admission), admission->group);
}

static bool imminent_peril_is_authorised(struct admission *admission)
{
	return !act_is_asked(admission->request, DECLARE_PERIL) ||
	       act_is_granted(admission, DECLARE_PERIL);
}

static void deny_peril(struct message *refusal, const struct admission *admission)
{
	(void)admission;
	message_set_flag(refusal, INFO_IMMINENT_PERIL, false);
}

static bool emergency_priority_is_due(struct admission *admission)
{
	return !priority_claims_emergency(admission->request) ||
	       act_is_asked(admission->request, DECLARE_EMERGENCY) ||
	       group_is_in(admission, EMERGENCY);
}

/* An emergency outranks imminent peril, so it may have that priority too. */
static bool imminent_peril_priority_is_due(struct admission *admission)
{
	const struct message *request = admission->request;

	return !priority_claims(request, settings->imminent_peril_priority) ||
	       act_is_asked(request, DECLARE_PERIL) || act_is_asked(request, DECLARE_EMERGENCY) ||
	       group_is_in(admission, IMMINENT_PERIL);
}

static const struct check checks[] = {
	{"group_emergency_is_authorised", group_emergency_is_authorised, deny_emergency,
	 raise_alert_alone},
	{"imminent_peril_is_authorised", imminent_peril_is_authorised, deny_peril},
	{"emergency_priority_is_due", emergency_priority_is_due},
	{"imminent_peril_priority_is_due", imminent_peril_priority_is_due},
	{0},
};

static bool raises_alert(const struct admission *admission)
{
	return act_is_granted(admission, DECLARE_EMERGENCY) &&
	       act_is_granted(admission, RAISE_ALERT);
}

bool emergency_is_declared_by(const struct group *group, const char *declarer)
{
	enum urgency declared = ORDINARY;

	return declarer && !store_urgency(&declared, group->id, declarer) && declared;
}

/*
 * A server's request that repeats the call's state may be a refresh, or an echo of what we have
 * told it. It declares only if it brings an alert or a declarer that we do not know of.
 */
static bool server_brings_news(const struct admission *admission)
{
	const struct group *group = admission->group;
	const char *server = admission->member->id;
	const char *sender = sender_of(admission);
	bool names_user = str_cmp(sender, server) != 0;
	bool begins_dialog = admission->request->endpoint != NULL;

	if (names_user && emergency_is_declared_by(group, sender))
		return false;
	if (raises_alert(admission) && store_has_alert(group->id, sender) == ENOENT)
		return true;
	/* 6.3.4.1.x names no user, and a focus's INVITE may name one who has only called. */
	if (begins_dialog)
		return group_find(group, server) && !emergency_is_declared_by(group, server);
	return names_user && !parties_name_declarer(call_of_group(group->id), sender);
}

/* Steps 13e iii and iv, and 13f ii and iii: re-INVITEs if the state changes, or else MESSAGEs. */
static void tell_of_declaration(const struct admission *admission, enum urgency declared,
				bool changes_state, bool call_starts)
{
	struct group *group = admission->group;
	struct group_call *call = call_of_group(group->id);
	bool has_alert = raises_alert(admission);
	struct message *notice =
		has_alert ? alert_notice(admission) : notice_alloc(group->id, sender_of(admission));

	if (notice && (emergency_indicate(notice, declared, ORDINARY) ||
		       (declared == EMERGENCY && message_set_flag(notice, INFO_ALERT, has_alert))))
		notice = mem_deref(notice);
	if (changes_state || call_starts)
		call_set_urgency(call, declared, notice);
	if (!changes_state && !call_starts && !admission->member->is_group)
		reports_add(call, notice);
	if (!changes_state && !call_starts)
		notice_send(notice_mark_source(notice ? message_copy(notice) : NULL, admission),
			    group, ALL_OTHERS);
	else if (!call_starts && !group->rules.is_chat && has_alert)
		notice_send(mem_ref(notice), group, THOSE_NOT_IN_THE_CALL);
	if (!changes_state)
		seam()->on_call(call, CALL_GROWS_URGENT);
	if (group->rules.is_chat && !call_starts)
		invitations_add_absent(call);
	mem_deref(notice);
}

/* Step 13f sends no notice of imminent peril during an emergency, so none can be answered. */
static void seek_answer_to_outranked(const struct admission *admission, bool call_starts)
{
	struct group_call *call = call_of_group(admission->group->id);

	hearing_probe(call, admission->member->id, IMMINENT_PERIL);
	seam()->on_call(call, CALL_GROWS_URGENT);
	if (admission->group->rules.is_chat && !call_starts)
		invitations_add_absent(call);
}

static int keep_declaration(const struct admission *admission, enum urgency declared)
{
	const char *group = admission->group->id;
	const char *user = admission->member->id;
	int err = store_write_begin();

	if (!err)
		err = store_declare(group, user, declared);
	if (!err && raises_alert(admission))
		err = alert_keep(admission);
	/* A full disk is no reason to refuse a call for help. */
	return store_write_end(err) ? store_owe_declaration(group, user, declared) : 0;
}

int emergency_apply(const struct admission *admission, bool call_starts)
{
	const char *group = admission->group->id;
	const char *user = admission->member->id;
	struct group_call *call = call_of_group(group);
	enum urgency was = call_about(call).urgency;
	enum urgency declared = act_is_granted(admission, DECLARE_EMERGENCY) ? EMERGENCY
				: act_is_granted(admission, DECLARE_PERIL)   ? IMMINENT_PERIL
									     : ORDINARY;
	bool is_outranked = declared < was;

	if (!declared || (admission->member->is_group &&
			  (is_outranked || (declared == was && !server_brings_news(admission)))))
		return 0;

	int err = is_outranked ? 0 : keep_declaration(admission, declared);

	if (err)
		return err;

	log_line(LOG_WARNING, "%s-declared group=%s user=%s", emergency_names[declared], group,
		 sender_of(admission));
	JOURNAL(admission->request,
		.kind = declared == EMERGENCY ? "emergency-declared" : "imminent-peril-declared",
		.user = sender_of(admission), .group = group, .call = call_id_of(call),
		.calls_for_help = true);
	if (is_outranked) {
		seek_answer_to_outranked(admission, call_starts);
		return 0;
	}
	if (raises_alert(admission))
		alert_note(admission);
	/* Behind another server, the declarer's own members may hear it. */
	if (!admission->member->is_group)
		hearing_await_help(call, admission->member->id, declared);
	tell_of_declaration(admission, declared, declared != was, call_starts);
	for (struct party *party = NULL; (party = party_find(call, user, party));)
		party_apply_rights(party);
	return 0;
}

/* Steps 13j and 13k, which the other kinds of 200 repeat. */
int emergency_answer(struct message *answer, const struct admission *admission, bool *in_part)
{
	const struct message *request = admission->request;
	enum urgency urgency = call_about(call_of_group(admission->group->id)).urgency;
	bool lacks_alert = act_is_asked(request, RAISE_ALERT) && !raises_alert(admission);
	bool is_outranked = act_is_asked(request, DECLARE_PERIL) && urgency == EMERGENCY;
	int err = emergency_indicate(answer, urgency, is_outranked ? IMMINENT_PERIL : ORDINARY);

	*in_part = lacks_alert || is_outranked;
	if (act_is_asked(request, RAISE_ALERT))
		error_keep(&err, message_set_flag(answer, INFO_ALERT, !lacks_alert));
	return err;
}

int emergency_end(struct group *group, const char *user, const char *cause)
{
	struct group_call *call = call_of_group(group->id);
	const struct uri_list *parts = user ? seam()->parts_of(group) : NULL;
	enum urgency was;
	int err = store_urgency(&was, group->id, NULL);

	if (err || !was || (err = store_settle_declarations()))
		return err;
	err = store_write_begin();
	for (size_t i = 0; i < uri_list_length(parts) && !err; i++)
		err = store_end_urgency(parts->uris[i]);
	if ((err = store_write_end(err ? err : store_end_urgency(group->id))))
		return err;
	log_line(LOG_WARNING, "%s-ended group=%s user=%s cause=%s", emergency_names[was], group->id,
		 user ? user : "-", cause);
	JOURNAL(NULL, .kind = was == EMERGENCY ? "emergency-ended" : "imminent-peril-ended",
		.user = user, .group = group->id, .call = call_id_of(call), .detail = cause);

	struct message *notice = notice_alloc(group->id, user);

	if (notice && emergency_indicate(notice, ORDINARY, was))
		notice = mem_deref(notice);
	if (call)
		call_set_urgency(call, ORDINARY, notice);
	notice_send(notice, group, THOSE_NOT_IN_THE_CALL);
	return 0;
}

/* While the members are in another group's call, the state and its timer are that group's. */
static bool follows_another(const struct group *group)
{
	const struct group_call *own = call_of_group(group->id);
	const struct group_call *serving = call_serving(group);

	return own ? seam()->focus_of(own) != NULL : serving && call_about(serving).urgency;
}

/* TNG2 runs by the wall clock, from the first declaration, so that a restart does not renew it. */
static void on_tick(void *unused)
{
	struct uri_list *expired = NULL;

	tmr_start(&tick, TICK_MS, on_tick, unused);
	store_settle_declarations();
	if (group_call_settings.emergency_time_limit)
		store_urgent_since(&expired,
				   clock_wall_ms() -
					   group_call_settings.emergency_time_limit * 1000LL);
	for (size_t i = 0; expired && i < expired->count; i++) {
		struct group *group;

		if (groups_find(&group, expired->uris[i]) == GROUP_FOUND && !follows_another(group))
			emergency_end(group, NULL, "time-limit");
		mem_deref(group);
	}
	mem_deref(expired);
}

int emergencies_open(void)
{
	tmr_start(&tick, TICK_MS, on_tick, NULL);
	return FIRST_ERROR(checks_add(checks), clause_add(&emergency_clause));
}

void emergencies_close(void)
{
	tmr_cancel(&tick);
	store_settle_declarations();
	store_forget_declarations();
}
