#include "call/load.h"

#include "base/clock.h"
#include "call/session_type.h"

enum {
	PROBE_MS = 100,
	RETRY_AFTER_S = 5,
};

struct histogram load_loop_lags;

static struct tmr probe;
static uint64_t probe_due_us;
static bool is_draining;

static void on_probe(void *unused)
{
	uint64_t now = clock_stopwatch_us();

	if (probe_due_us)
		histogram_add(&load_loop_lags, now > probe_due_us ? now - probe_due_us : 0);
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

/* The profile is asked at once, so that a false claim costs no more than an ordinary call. */
static bool calls_for_help(const struct admission *admission)
{
	const struct message *request = admission->request;
	struct user *user = NULL;

	if (!info_is_true(request->info, INFO_EMERGENCY))
		return false;
	if (admission->role != SERVICE_ORIGINATING)
		return true;

	bool is_for_group = admission->type && admission->type->is_group;
	bool may =
		request->asserted_identity &&
		!store_user_by_sip_uri(&user, request->asserted_identity) &&
		user->may[is_for_group ? RIGHT_EMERGENCY_GROUP_CALL : RIGHT_EMERGENCY_PRIVATE_CALL];

	mem_deref(user);
	return may;
}

/* A call is judged once, where it comes to this server. */
bool has_resources(struct admission *admission)
{
	struct call *call = admission->call;

	call->is_admitted |= call->is_branch || !is_draining || calls_for_help(admission);
	return call->is_admitted;
}

void ask_to_retry(struct message *refusal, const struct admission *admission)
{
	(void)admission;
	refusal->retry_after = RETRY_AFTER_S;
}
