/* A group call's life: its identities, its timers, and the release policy of 6.3.8.1. */

#include "base/errors.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/ledger.h"
#include "media/bridge.h"
#include "media/focus.h"
#include "private.h"
#include "sip/dialog.h"

enum {
	BUCKETS = 4096,
	NAMES_MAX = 64,
};

static struct hash *by_group;
static struct hash *by_name;
static struct list ending_calls;

static bool is_of_group(struct le *le, void *id)
{
	return str_cmp(((const struct group_call *)le->data)->group->id, id) == 0;
}

static bool has_name(struct le *le, void *text)
{
	return str_cmp(((const struct call_name *)le->data)->text, text) == 0;
}

struct group_call *call_of_group(const char *id)
{
	return id ? list_ledata(hash_lookup(by_group, hash_joaat_str(id), is_of_group, (void *)id))
		  : NULL;
}

struct group_call *call_for(const struct message *request)
{
	if (!request->session)
		return call_of_group(group_named_in(request));
	const struct call_name *name = list_ledata(
		hash_lookup(by_name, hash_joaat_str(request->session), has_name, request->session));

	return name ? name->call : NULL;
}

struct group_call *call_serving(const struct group *group)
{
	struct group_call *own = call_of_group(group->id);

	return own ? own : call_of_group(seam()->served_by(group));
}

struct call_facts call_about(const struct group_call *call)
{
	return (struct call_facts){
		.phase = call->fsm.state,
		.group = call->group,
		.urgency = call->urgency,
		.declaration = call->declaration,
		.focus = call->focus,
		.floor = call->floor,
		.attachment = call->attachment,
	};
}

const char *call_id_of(const struct group_call *call)
{
	return call ? call->log->id : NULL;
}

void call_attach(struct group_call *call, void *attachment)
{
	call->attachment = attachment;
}

static void name_destroy(void *arg)
{
	struct call_name *name = arg;

	hash_unlink(&name->le);
	list_unlink(&name->in_call);
	mem_deref(name->text);
	mem_deref(name->group);
}

static int make_name(struct group_call *call)
{
	struct call_name *name = mem_zalloc(sizeof(*name), name_destroy);

	if (!name)
		return ENOMEM;
	name->call = call;
	name->group = mem_ref(call->group->id);
	list_append(&call->names, &name->in_call, name);
	if (re_sdprintf(&name->text, FOCUS_PREFIX "%016llx", rand_u64()))
		return ENOMEM;
	hash_append(by_name, hash_joaat_str(name->text), &name->le, name);
	call->name = mem_ref(name->text);
	return 0;
}

void call_pass_names(struct group_call *from, struct group_call *to, const char *group)
{
	for (struct le *le = from->names.head, *next; le && list_count(&to->names) < NAMES_MAX;
	     le = next) {
		struct call_name *name = le->data;

		next = le->next;
		if (group && str_cmp(name->group, group) != 0)
			continue;
		list_unlink(&name->in_call);
		list_append(&to->names, &name->in_call, name);
		name->call = to;
	}
}

static void call_destroy(void *arg)
{
	struct group_call *call = arg;

	while (call->parties.head)
		party_drop(call->parties.head->data, call->ending);
	list_unlink(&call->le);
	list_flush(&call->names);
	list_flush(&call->reports);
	fsm_stop(&call->fsm);
	job_stop(&call->job);
	tmr_cancel(&call->tng3);
	tmr_cancel(&call->roster.timer);
	hearing_close(call);
	start_clear(&call->start);
	if (call->floor)
		floor_release(call->floor);
	endpoint_close(call->focus);
	mem_deref(call->focus);
	mem_deref(call->floor);
	mem_deref(call->group);
	mem_deref(call->log);
	mem_deref(call->name);
	mem_deref(call->invitation);
	mem_deref(call->initiator);
	mem_deref(call->ending);
	mem_deref(call->declaration);
	mem_deref(call->attachment);
}

static bool work(void *arg)
{
	struct group_call *call = arg;
	struct party *party =
		list_ledata(call->fsm.state == ENDING ? call->parties.head : call->work.head);

	if (party) {
		list_unlink(&party->in_work);
		party_take_turn(party);
	}
	if (call->fsm.state != ENDING)
		return !list_isempty(&call->work);
	if (call->parties.head)
		return true;
	mem_deref(call);
	return false;
}

void call_end(struct group_call *call, struct message *ending)
{
	if (call->fsm.state == ENDING) {
		mem_deref(ending);
		return;
	}
	log_line(LOG_INFO, "group-call-ended call=%s group=%s cause=%s", call->log->id,
		 call->group->id, ending && ending->cause ? ending->cause : "refused-by-members");
	call->ending = ending;
	hearing_close(call);
	ledger_close(call->log, ending);
	seam()->on_call(call, CALL_ENDS);
	fsm_enter(&call->fsm, ENDING);
	hash_unlink(&call->le);
	list_append(&ending_calls, &call->le, call);
	tmr_cancel(&call->tng3);
	start_clear(&call->start);
	floor_release(call->floor);
	conference_stop(call);
	list_flush(&call->names);
	job_start(&call->job);
}

static void on_floor_inactive(void *call)
{
	if (!hearing_awaits_help(call))
		call_end(call, message_ending(480, "floor-inactive"));
}

static void on_talker(void *call)
{
	hearing_note_talker(call);
	seam()->on_call(call, CALL_HAS_TALKER);
}

static void restart_tng3(struct group_call *call);

/* Under another focus, that one's timer applies. */
static void on_tng3(void *call)
{
	if (seam()->focus_of(call))
		restart_tng3(call);
	else
		call_end(call, message_ending(480, "max-duration"));
}

/* 6.3.3.5: it rests while the group is in emergency, and then starts afresh. */
static void restart_tng3(struct group_call *call)
{
	tmr_cancel(&call->tng3);
	if (call->group->rules.tng3 != NO_LIMIT && call->urgency != EMERGENCY)
		tmr_start(&call->tng3, call->group->rules.tng3 * 1000ULL, on_tng3, call);
}

static void set_floor_rules(const struct group_call *call)
{
	static const uint16_t bits[] = {
		[IMMINENT_PERIL] = INDICATOR_IMMINENT_PERIL, [EMERGENCY] = INDICATOR_EMERGENCY};

	floor_set_indicator(call->floor, bits[call->urgency] |
						 (call->is_broadcast ? INDICATOR_BROADCAST : 0) |
						 seam()->floor_indicator(call->group));
	floor_set_cut_in(call->floor, call->group->rules.has_audio_cut_in);
}

static uint64_t no_answer_timeout(const void *owner)
{
	(void)owner;
	return settings->no_answer_timeout * 1000ULL;
}

/* Events go to the parties. A call that runs is bounded by the release policy. */
static const struct fsm_state states[] = {
	[STARTING] = {"starting", NULL, no_answer_timeout, start_give_up},
	[RUNNING] = {"running"},
	[ENDING] = {"ending"},
};

static uint32_t hang_time_ms(const struct group_rules *rules)
{
	if (rules->is_chat)
		return 0;
	return rules->hang_time == NO_LIMIT
		       ? settings->floor.t4_ms
		       : (uint32_t)MIN(rules->hang_time * 1000ULL, (unsigned long long)UINT32_MAX);
}

int call_begin(struct group_call **result, struct group *group, struct call *log,
	       const struct message *invite, enum call_phase phase)
{
	struct group_call *call = mem_zalloc(sizeof(*call), call_destroy);
	struct floor_policy policy = {hang_time_ms(&group->rules), false, on_floor_inactive, call,
				      on_talker};

	if (!call)
		return ENOMEM;
	call->group = mem_ref(group);
	call->log = call_alloc_branch(log);
	call->is_broadcast = phase == STARTING && (!group->rules.is_chat || invite->focus) &&
			     info_is_true(invite->info, INFO_BROADCAST);
	call->job = (struct job){.step = work, .arg = call};

	int err = call->log ? make_name(call) : ENOMEM;

	if (!err)
		err = seam()->prepare(group);
	if (!err)
		err = store_urgency(&call->urgency, group->id, NULL);
	if (!err)
		err = focus_alloc(&call->focus, invite->media);
	if (!err)
		err = bridge_open_floor(&call->floor, call->focus, &policy);
	if (!err)
		err = invitations_prepare(call, invite);
	*result = err ? mem_deref(call) : call;
	if (err)
		return err;

	log_line(LOG_INFO, "group-call-started call=%s group=%s by=%s", log->id, group->id,
		 user_named_in(invite));
	hash_append(by_group, hash_joaat_str(group->id), &call->le, call);
	operations_show_call(call, phase == RUNNING);
	fsm_start(&call->fsm, states, phase, call);
	set_floor_rules(call);
	restart_tng3(call);
	return 0;
}

struct group_call *call_begin_like(const struct group_call *model, struct group *group)
{
	struct group_call *call = NULL;
	struct call *log = call_alloc();

	if (log)
		log->from = mem_ref(model->group->id);
	if (log && !call_begin(&call, group, log, model->invitation, RUNNING))
		call->initiator = mem_ref(group->id);
	mem_deref(log);
	return call;
}

static const char *cause_of_release(const struct group_call *call)
{
	const struct group_rules *rules = &call->group->rules;
	uint32_t expected = count_participants(call) + count_pending(call);

	if (!count_participants(call))
		return "nobody-left";
	if (hearing_awaits_help(call))
		return NULL;
	if (expected == 1 && !rules->keeps_last_participant)
		return "one-left";
	if (expected < rules->minimum_affiliated && !rules->is_chat && !call->urgency &&
	    !seam()->spans(call))
		return "too-few-members";
	return NULL;
}

void call_settle(struct group_call *call)
{
	if (call->fsm.state == ENDING)
		return;
	invitations_fill_places(call);
	if (!count_pending(call) && !call->counts[WAITING])
		bridge_expect_nobody(call->focus->bridge);
	if (hearing_awaits_help(call))
		floor_expect_company(call->floor, true);
	start_advance(call);
}

void call_apply_release_policy(struct group_call *call)
{
	const char *cause = call->fsm.state == RUNNING ? cause_of_release(call) : NULL;

	if (cause && count_participants(call))
		hearing_report(call);
	if (cause)
		call_end(call, message_ending(480, cause));
}

void call_set_document(struct group_call *call, struct group *group)
{
	uint32_t tng3 = call->group->rules.tng3;

	SHARE(call->group, group);
	if (tng3 != group->rules.tng3)
		restart_tng3(call);
	set_floor_rules(call);
}

void call_set_urgency(struct group_call *call, enum urgency urgency, struct message *declaration)
{
	enum urgency before = call->urgency;
	struct le *le;

	call->urgency = urgency;
	ledger_set_emergency(call->log, urgency == EMERGENCY);
	SHARE(call->declaration, declaration);
	if (urgency != before)
		list_flush(&call->reports);
	hearing_note_urgency(call);
	set_floor_rules(call);
	if ((before == EMERGENCY) != (urgency == EMERGENCY))
		restart_tng3(call);
	LIST_FOREACH (&call->parties, le) {
		struct party *party = le->data;

		if (party->endpoint && urgency != before)
			bridge_forget_declarers(party->endpoint);
		if (party_is_present(party))
			party_schedule(party);
	}
	if (urgency > before)
		seam()->on_call(call, CALL_GROWS_URGENT);
}

void call_set_declaration(struct group_call *call, struct message *declaration)
{
	SHARE(call->declaration, declaration);
}

/* By their groups, since the review of one call can end others. */
static void review_bucket(const struct list *calls)
{
	struct uri_list *groups = NULL;
	struct le *le;

	LIST_FOREACH (calls, le)
		uri_list_add(&groups, text_of(((const struct group_call *)le->data)->group->id));
	for (size_t i = 0; groups && i < groups->count; i++)
		document_review(groups->uris[i]);
	mem_deref(groups);
}

static uint32_t next_bucket;

static bool review_next(void *unused)
{
	while (next_bucket < BUCKETS && list_isempty(hash_list(by_group, next_bucket)))
		next_bucket++;
	(void)unused;
	if (next_bucket < BUCKETS)
		review_bucket(hash_list(by_group, next_bucket++));
	return next_bucket < BUCKETS;
}

static struct job review = {.step = review_next};

void calls_review(void)
{
	next_bucket = 0;
	job_start(&review);
}

int calls_open(void)
{
	return FIRST_ERROR(hash_alloc(&by_group, BUCKETS), hash_alloc(&by_name, BUCKETS));
}

void calls_close(void)
{
	job_stop(&review);
	hash_flush(by_group);
	list_flush(&ending_calls);
	by_group = mem_deref(by_group);
	by_name = mem_deref(by_name);
}
