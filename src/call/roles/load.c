#include "call/load.h"

#include "base/clock.h"
#include "base/limits.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/text.h"
#include "call/bindings.h"
#include "call/session_type.h"
#include "libre/intake.h"
#include "libre/parser.h"
#include "sip/header.h"
#include "sip/recent.h"
#include "sip/reply.h"
#include "sip/trust.h"
#include "store/emergencies.h"

enum {
	PROBE_MS = 100,
	LATE_PROBES = 3, /* in a row; one alone is a hiccup */
	PROBES_PER_WEIGHING = 10,
	RETRY_AFTER_S = 5,
	TURNED_AWAY_SLOTS = 32768,
	REPORT_MS = 5000,
};

const char *const shortage_names[SHORTAGES] = {
	[SHORTAGE_NONE] = "none",
	[SHORTAGE_DRAINING] = "draining",
	[SHORTAGE_LAG] = "lag",
	[SHORTAGE_MEMORY] = "memory",
	[SHORTAGE_PORTS] = "ports",
	[SHORTAGE_CALLS] = "calls",
	[SHORTAGE_TRANSACTIONS] = "transactions",
};

uint64_t load_refusals[SHORTAGES];
struct histogram load_loop_lags;

static struct tmr probe;
static uint64_t probe_due_us;
static unsigned late_probes;
static bool lacks_memory;
static bool is_draining;

static void on_probe(void *unused)
{
	static unsigned probes;
	uint64_t now = clock_stopwatch_us();
	uint64_t lag = probe_due_us && now > probe_due_us ? now - probe_due_us : 0;

	histogram_add(&load_loop_lags, lag);
	late_probes = lag > limits.max_lag_ms * 1000ULL ? late_probes + 1 : 0;
	if (probes++ % PROBES_PER_WEIGHING == 0)
		lacks_memory = memory_exceeds(limits.max_memory_mb);
	probe_due_us = now + PROBE_MS * 1000ULL;
	tmr_start(&probe, PROBE_MS, on_probe, unused);
}

void load_open(void)
{
	on_probe(NULL);
}

void load_close(void)
{
	tmr_cancel(&probe);
}

void load_set_draining(bool draining)
{
	is_draining = draining;
}

bool load_is_draining(void)
{
	return is_draining;
}

/* These two are told at the door, since reading the request would make them worse. */
static enum shortage shortage_of_time(enum pressure least)
{
	if (intake_pressure() >= least || late_probes >= LATE_PROBES)
		return SHORTAGE_LAG;
	return parsed_requests_alive() > limits.max_transactions ? SHORTAGE_TRANSACTIONS
								 : SHORTAGE_NONE;
}

static enum shortage shortage_with(size_t calls)
{
	if (is_draining)
		return SHORTAGE_DRAINING;
	if (lacks_memory)
		return SHORTAGE_MEMORY;
	if (ports_are_down_to(limits.emergency_reserve_percent))
		return SHORTAGE_PORTS;
	return calls > limits.max_calls ? SHORTAGE_CALLS : shortage_of_time(PRESSURE_HIGH);
}

enum shortage load_shortage(void)
{
	return shortage_with(call_count() + 1);
}

static void count_refusal(enum shortage shortage)
{
	static uint64_t quiet_until[SHORTAGES];

	load_refusals[shortage]++;
	if (shortage == SHORTAGE_DRAINING || tmr_jiffies() < quiet_until[shortage])
		return;
	quiet_until[shortage] = tmr_jiffies() + REPORT_MS;
	log_line(LOG_WARNING, "overloaded cause=%s refused_so_far=%llu", shortage_names[shortage],
		 (unsigned long long)load_refusals[shortage]);
}

/* Many clients write each indication into every request, as false. */
static bool may_be_true(struct pl body, const char *element)
{
	const char *found = text_find(body, element);

	if (!found)
		return false;

	struct pl rest = text_span(found, body.p + body.l);
	const char *end = text_find(rest, "</");

	return !text_find(text_span(found, end ? end : found + MIN(rest.l, (size_t)160)), "false");
}

/* A guess that costs no parsing. has_resources looks closer at those that it lets through. */
static bool may_call_for_help(const struct sip_msg *request)
{
	struct pl body = body_text(request);
	struct user *user = NULL;
	char *sender = NULL;

	if (!may_be_true(body, "emergency-ind") && !may_be_true(body, "imminentperil-ind") &&
	    !may_be_true(body, "alert-ind") &&
	    !header_lists(request, "Resource-Priority", settings->emergency_priority) &&
	    !header_lists(request, "Resource-Priority", settings->imminent_peril_priority))
		return false;

	bool may = trust_asserted_identity(&sender, request) || user_behind(&user, sender) ||
		   user->may[RIGHT_EMERGENCY_PRIVATE_CALL] ||
		   user->may[RIGHT_EMERGENCY_GROUP_CALL] || user->may[RIGHT_IMMINENT_PERIL] ||
		   user->may[RIGHT_ALERT];

	mem_deref(user);
	mem_deref(sender);
	return may;
}

bool load_turns_away(const struct sip_msg *request)
{
	/* A copy that crosses the refusal must not start a call that nobody waits for. */
	static recent_key turned_away[TURNED_AWAY_SLOTS];
	static uint64_t remember_until;
	bool is_call = method_is(request, "INVITE") ||
		       (method_is(request, "REFER") && body_text(request).l);
	enum shortage shortage = shortage_of_time(is_call ? PRESSURE_HIGH : PRESSURE_SEVERE);

	if (!shortage && (!remember_until || tmr_jiffies() > remember_until))
		return false;

	recent_key key = recent_request_key(request, request->met);
	recent_key *slot = &turned_away[key % TURNED_AWAY_SLOTS];

	if (*slot != key) {
		if (!shortage || may_call_for_help(request))
			return false;
		*slot = key;
		remember_until = tmr_jiffies() + 64ULL * SIP_T1;
		count_refusal(shortage);
	}
	reply_stateless(request, 500, NULL, "Retry-After: %u\r\n" NO_BODY, RETRY_AFTER_S);
	return true;
}

/* The profile is asked at once, so that a false claim costs no more than an ordinary call. */
static bool calls_for_help(const struct admission *admission)
{
	const struct message *request = admission->request;
	bool is_for_group = admission->type && admission->type->is_group;
	enum right needed =
		is_for_group ? RIGHT_EMERGENCY_GROUP_CALL : RIGHT_EMERGENCY_PRIVATE_CALL;
	struct user *user = NULL;
	enum urgency urgency;

	/* A member may always get back to a group that is in an emergency. */
	if (is_for_group &&
	    !store_urgency(&urgency, info_get(request->info, INFO_REQUEST_URI), NULL) && urgency)
		return true;
	if (!info_is_true(request->info, INFO_EMERGENCY)) {
		if (!is_for_group || !info_is_true(request->info, INFO_IMMINENT_PERIL))
			return false;
		needed = RIGHT_IMMINENT_PERIL;
	}
	if (admission->role != SERVICE_ORIGINATING)
		return true;

	bool may = request->asserted_identity && !user_behind(&user, request->asserted_identity) &&
		   user->may[needed];

	mem_deref(user);
	return may;
}

static bool reserve_has_room(void)
{
	uint64_t reserve =
		((uint64_t)limits.max_calls * limits.emergency_reserve_percent + 99) / 100;

	return call_count() <= limits.max_calls + reserve;
}

/* A call is judged once, where it comes to this server. */
bool has_resources(struct admission *admission)
{
	struct call *call = admission->call;

	if (call->is_admitted || call->is_branch)
		return true;

	enum shortage shortage = shortage_with(call_count());

	call->is_admitted = !shortage || (reserve_has_room() && calls_for_help(admission));
	if (!call->is_admitted && !call->explanation)
		count_refusal(shortage);
	return call->is_admitted;
}

void ask_to_retry(struct message *refusal, const struct admission *admission)
{
	(void)admission;
	refusal->retry_after = RETRY_AFTER_S;
}
