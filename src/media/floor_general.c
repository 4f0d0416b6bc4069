/* TS 24.380 6.3.4: who has the floor. */
#include "base/settings.h"
#include "base/text.h"
#include "libre/timers.h"
#include "media/floor_private.h"

static void on_timer(void *arg)
{
	struct floor_timer *timer = arg;

	general_take(timer->floor, (enum general_input)(timer - timer->floor->timers), NULL);
}

void general_start(struct floor *floor, enum general_input timer, uint32_t ms)
{
	if (floor->policy.has_no_time_limit && (timer == G_T1 || timer == G_T2))
		return;
	/* Every packet of speech restarts T1. */
	if (timer_postpone(&floor->timers[timer].tmr, ms))
		return;
	floor->timers[timer].floor = floor;
	tmr_start(&floor->timers[timer].tmr, ms, on_timer, &floor->timers[timer]);
}

static void stop(struct floor *floor, enum general_input timer)
{
	tmr_cancel(&floor->timers[timer].tmr);
}

void general_stop_all(struct floor *floor)
{
	for (enum general_input timer = 0; timer < GENERAL_TIMERS; timer++)
		stop(floor, timer);
}

static bool has_company(const struct floor *floor)
{
	return floor->participants.head != floor->participants.tail || floor->expects_company;
}

void general_tell_listeners(struct floor *floor, enum participant_input news)
{
	struct le *le;

	floor->sequence++;
	LIST_FOREACH (&floor->participants, le) {
		if (le->data != floor->talker && le->data != floor->superior)
			participant_take(le->data, news);
	}
}

void general_tell_state(struct floor *floor, struct participant *participant)
{
	floor->sequence++;
	participant_take(participant, floor->talker ? U_TELL_TAKEN : U_TELL_IDLE);
}

static bool ssrc_is_anothers(const struct participant *talker)
{
	struct le *le;

	LIST_FOREACH (&talker->floor->participants, le) {
		if (le->data != talker &&
		    ((const struct participant *)le->data)->named_ssrc == talker->ssrc)
			return true;
	}
	return false;
}

/* No two talkers are heard under one SSRC, and each keeps its own from burst to burst. */
static void name_ssrc(struct participant *talker)
{
	if (talker->ssrc && !ssrc_is_anothers(talker))
		talker->named_ssrc = talker->ssrc;
	while (!talker->named_ssrc)
		talker->named_ssrc = (uint32_t)rand_u64();
}

void general_seat_talker(struct floor *floor, struct participant *talker)
{
	floor->talker = talker;
	floor->talker_has_spoken = false;
	talker->has_just_declared = false;
	SHARE(floor->talker_name, talker->member.identity);
	if (settings->floor.extended_fields)
		name_ssrc(talker);
	participant_take(talker, U_TELL_GRANTED);
	general_tell_listeners(floor, U_TELL_TAKEN);
}

static void await_first_words(struct floor *floor)
{
	if (++floor->grants_sent < settings->floor.c20)
		general_start(floor, G_T20, settings->floor.t20_ms);
}

static void enter_taken(struct floor *floor, struct participant *talker)
{
	general_stop_all(floor);
	floor->state = G_TAKEN;
	if (floor->policy.on_taken)
		floor->policy.on_taken(floor->policy.arg);
	general_seat_talker(floor, talker);
	queue_remove(talker);
	general_start(floor, G_T1, settings->floor.t1_ms);
	floor->grants_sent = 0;
	if (floor->policy.confirms_grants)
		await_first_words(floor);
}

static void announce_idle(struct floor *floor, struct participant *unused)
{
	(void)unused;
	general_tell_listeners(floor, U_TELL_IDLE);
	if (++floor->idles_sent < settings->floor.c7)
		general_start(floor, G_T7, settings->floor.t7_ms);
}

static void enter_idle(struct floor *floor, struct participant *unused)
{
	struct participant *last = floor->talker;

	if (last && last->state == U_PENDING_REVOKE && last->revoke_cause == REVOKE_TOO_LONG)
		last->t9_until = tmr_jiffies() + settings->floor.t9_ms;
	if (floor->queue.head && has_company(floor)) {
		enter_taken(floor, floor->queue.head->data);
		floor->grants_sent = 0;
		await_first_words(floor);
		return;
	}
	if (floor->queue.head) {
		send_deny(floor->queue.head->data, DENY_ALONE);
		queue_remove(floor->queue.head->data);
	}
	general_stop_all(floor);
	floor->state = G_IDLE;
	floor->talker = NULL;
	floor->idles_sent = 0;
	announce_idle(floor, unused);
	if (floor->policy.hang_time_ms)
		general_start(floor, G_T4, floor->policy.hang_time_ms);
}

static void enter_pending_revoke(struct floor *floor, enum revoke_cause cause)
{
	stop(floor, G_T2);
	stop(floor, G_T20);
	floor->state = G_PENDING_REVOKE;
	floor->talker->revoke_cause = cause;
	participant_take(floor->talker, U_TELL_REVOKED);
	general_start(floor, G_T3, settings->floor.t3_ms);
}

static void grant(struct floor *floor, struct participant *requester)
{
	if (has_company(floor))
		enter_taken(floor, requester);
	else
		send_deny(requester, DENY_ALONE);
}

static bool pre_empts(const struct participant *requester, const struct participant *talker)
{
	return rank_of(requester) > rank_of(talker) &&
	       rank_of(requester) >= settings->floor.pre_emptive_priority;
}

static bool queue_is_full_for(const struct participant *requester)
{
	return !requester->in_queue.list &&
	       list_count(&requester->floor->queue) >= settings->floor.queue_size;
}

/* No grace is given. Only one who has declared as much cuts in on a call for help. */
static void cut_in(struct floor *floor, struct participant *requester)
{
	if (urgency_of(&requester->member) < urgency_of(&floor->talker->member)) {
		send_deny(requester, DENY_TAKEN);
		return;
	}
	floor->talker->revoke_cause = REVOKE_PRE_EMPTED;
	send_revoke(floor->talker);
	enter_taken(floor, requester);
}

static void queue_or_deny(struct floor *floor, struct participant *requester)
{
	const struct participant *next = list_ledata(floor->queue.head);
	bool is_next = floor->state == G_PENDING_REVOKE && pre_empts(requester, floor->talker) &&
		       (!next || next == requester || rank_of(requester) > rank_of(next));

	if (floor->cuts_in) {
		cut_in(floor, requester);
	} else if (!is_next && !requester->member.queueing) {
		queue_remove(requester);
		send_deny(requester, DENY_TAKEN);
	} else if (!is_next && queue_is_full_for(requester)) {
		send_deny(requester, DENY_QUEUE_FULL);
	} else {
		queue_add(requester);
	}
}

static void pre_empt_or_queue(struct floor *floor, struct participant *requester)
{
	if (!floor->cuts_in && pre_empts(requester, floor->talker))
		enter_pending_revoke(floor, REVOKE_PRE_EMPTED);
	queue_or_deny(floor, requester);
}

/* One who declares while being revoked keeps the floor, unless the next in line is as urgent. */
static void reconsider(struct floor *floor, struct participant *talker)
{
	struct participant *next = list_ledata(floor->queue.head);

	if (next && rank_of(next) >= rank_of(talker)) {
		send_revoke(talker);
		return;
	}
	enter_taken(floor, talker);
	if (next && !next->member.queueing)
		floor_deny_waiting(next, DENY_TAKEN);
}

static void welcome_requester(struct floor *floor, struct participant *newcomer)
{
	general_tell_state(floor, newcomer);
	general_take(floor, G_OTHER_REQUESTS, newcomer);
}

static void settle_claim(struct floor *floor, struct participant *claimant)
{
	bool wins = rank_of(claimant) > rank_of(floor->talker);
	struct participant *loser = wins ? floor->talker : claimant;

	if (claimant == floor->talker)
		return;
	loser->revoke_cause = REVOKE_PRE_EMPTED;
	send_revoke(loser);
	if (wins)
		enter_taken(floor, claimant);
	else
		general_tell_state(floor, claimant);
}

void general_resume(struct floor *floor)
{
	if (!floor->talker) {
		enter_idle(floor, NULL);
		return;
	}
	general_stop_all(floor);
	floor->state = floor->talker->state == U_PENDING_REVOKE ? G_PENDING_REVOKE : G_TAKEN;
	general_start(floor, G_T1, settings->floor.t1_ms);
	if (floor->state == G_TAKEN)
		general_start(floor, G_T2, settings->floor.t2_ms);
	else
		general_start(floor, G_T3, settings->floor.t3_ms);
}

static void repeat_granted(struct floor *floor, struct participant *unused)
{
	(void)unused;
	send_granted(floor->talker);
}

static void repeat_granted_until_speech(struct floor *floor, struct participant *unused)
{
	repeat_granted(floor, unused);
	await_first_words(floor);
}

static void note_speech(struct floor *floor, struct participant *unused)
{
	(void)unused;
	general_start(floor, G_T1, settings->floor.t1_ms);
	if (!floor->talker_has_spoken && floor->state == G_TAKEN) {
		stop(floor, G_T20);
		general_start(floor, G_T2, settings->floor.t2_ms);
	}
	floor->talker_has_spoken = true;
}

static void revoke_long_burst(struct floor *floor, struct participant *unused)
{
	(void)unused;
	enter_pending_revoke(floor, REVOKE_TOO_LONG);
}

static void revoke_if_alone(struct floor *floor, struct participant *unused)
{
	(void)unused;
	if (!has_company(floor))
		enter_pending_revoke(floor, REVOKE_ALONE);
}

/* The owner normally ends the call, and may free the floor. */
static void report_inactivity(struct floor *floor, struct participant *unused)
{
	(void)unused;
	general_start(floor, G_T4, floor->policy.hang_time_ms);
	floor->policy.on_inactive(floor->policy.arg);
}

/* clang-format off */
static general_action *const rules[GENERAL_STATES][GENERAL_INPUTS] = {
	[G_START] = {
		[G_JOINS]            = enter_idle,
		[G_JOINS_REQUESTING] = enter_taken, /* with no company yet: the callees are about to join */
		[G_CLAIMS]           = enter_taken,
	},
	[G_IDLE] = {
		[G_JOINS]            = general_tell_state,
		[G_JOINS_REQUESTING] = enter_taken,
		[G_CLAIMS]           = enter_taken,
		[G_OTHER_REQUESTS]   = grant,
		[G_T7]               = announce_idle,
		[G_T4]               = report_inactivity,
	},
	[G_TAKEN] = {
		[G_JOINS]            = general_tell_state,
		[G_JOINS_REQUESTING] = welcome_requester,
		[G_CLAIMS]           = settle_claim,
		[G_OTHER_REQUESTS]   = pre_empt_or_queue,
		[G_OTHER_LEAVES]     = revoke_if_alone,
		[G_TALKER_REQUESTS]  = repeat_granted,
		[G_TALKER_SPEAKS]    = note_speech,
		[G_TALKER_RELEASES]  = enter_idle,
		[G_T1]               = enter_idle,
		[G_T2]               = revoke_long_burst,
		[G_T20]              = repeat_granted_until_speech,
	},
	[G_PENDING_REVOKE] = {
		[G_JOINS]            = general_tell_state,
		[G_JOINS_REQUESTING] = welcome_requester,
		[G_CLAIMS]           = settle_claim,
		[G_OTHER_REQUESTS]   = queue_or_deny,
		[G_TALKER_REQUESTS]  = reconsider,
		[G_TALKER_SPEAKS]    = note_speech,
		[G_TALKER_RELEASES]  = enter_idle,
		[G_T1]               = enter_idle,
		[G_T3]               = enter_idle,
	},
	[G_SUBORDINATE] = {
		[G_JOINS]            = general_tell_state,
		[G_JOINS_REQUESTING] = subordinate_welcome_requester,
		[G_CLAIMS]           = subordinate_welcome_requester,
		[G_OTHER_REQUESTS]   = subordinate_pass_request,
		[G_OTHER_WITHDRAWS]  = subordinate_pass_release,
		[G_OTHER_LEAVES]     = subordinate_pass_release,
		[G_TALKER_REQUESTS]  = subordinate_pass_request,
		[G_TALKER_SPEAKS]    = subordinate_note_speech,
		[G_TALKER_RELEASES]  = subordinate_pass_release,
		[G_T1]               = subordinate_give_up_claim,
	},
};
/* clang-format on */

void general_take(struct floor *floor, enum general_input input, struct participant *from)
{
	if (rules[floor->state][input])
		rules[floor->state][input](floor, from);
}

void floor_release(struct floor *floor)
{
	struct le *le;

	general_stop_all(floor);
	floor->state = G_RELEASING;
	floor->talker = NULL;
	list_clear(&floor->queue);
	LIST_FOREACH (&floor->participants, le)
		tmr_cancel(&((struct participant *)le->data)->t8);
}

static void floor_destroy(void *arg)
{
	struct floor *floor = arg;

	general_stop_all(floor);
	mem_deref(floor->talker_name);
	mem_deref(floor->superior_talker.alias);
}

int floor_alloc(struct floor **floor, const struct floor_policy *policy)
{
	*floor = mem_zalloc(sizeof(**floor), floor_destroy);
	if (!*floor)
		return ENOMEM;
	(*floor)->policy = *policy;
	return 0;
}

void floor_set_indicator(struct floor *floor, uint16_t bits)
{
	floor->indicator = bits;
}

uint16_t floor_kind_of_call(const struct floor *floor)
{
	return floor->indicator;
}

void floor_set_cut_in(struct floor *floor, bool cuts_in)
{
	floor->cuts_in = cuts_in;
}

bool floor_cuts_in(const struct floor *floor)
{
	return floor && floor->cuts_in;
}

uint32_t floor_named_ssrc(const struct participant *talker)
{
	return talker->named_ssrc;
}

void floor_rename_ssrc(struct participant *talker, uint32_t ssrc)
{
	talker->named_ssrc = ssrc;
	general_tell_listeners(talker->floor, U_TELL_TAKEN);
}

void floor_expect_company(struct floor *floor, bool expected)
{
	floor->expects_company = expected;
}

bool floor_revoke_unheard(struct floor *floor)
{
	if (floor->state != G_TAKEN)
		return false;
	enter_pending_revoke(floor, REVOKE_ALONE);
	return true;
}

void floor_tell_unheard(struct participant *participant)
{
	if (!participant || participant->floor->state != G_IDLE)
		return;
	participant->revoke_cause = REVOKE_ALONE;
	send_revoke(participant);
}

bool floor_is_held_by(const struct participant *participant)
{
	return participant && participant == participant->floor->talker;
}

bool floor_is_at_rest(const struct participant *participant)
{
	return !floor_is_held_by(participant) && !participant->in_queue.list &&
	       tmr_jiffies() >= participant->t9_until;
}

const char *floor_holder(const struct floor *floor)
{
	return floor->talker ? floor->talker->member.identity : NULL;
}

bool floor_is_free_for(const struct floor *floor, const struct floor_member *member)
{
	return (floor->state == G_START || floor->state == G_IDLE) && !member->receive_only;
}
