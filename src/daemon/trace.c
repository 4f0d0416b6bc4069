#include "daemon/trace.h"

#include <ctype.h>
#include <string.h>

#include "base/clock.h"
#include "base/command.h"
#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "libre/intake.h"
#include "store/users.h"
#include "wire/secrets.h"

enum {
	TRACES_MAX = 4,
	KEPT_MAX = 1 << 19, /* bytes, between two questions */
	FORGET_MS = 5000,
};

struct trace {
	struct le le;
	char *reader; /* what its reader calls itself */
	struct user *user;
	struct mbuf kept; /* JSON objects, each after a comma */
	unsigned lost;
	struct tmr forgetting;
};

static struct list traces;

/* sip:ann@example.org is not in sip:ann@example.org.uk. */
static bool mentions(struct pl text, const char *identity)
{
	size_t length = strlen(identity);

	for (const char *end = text.p + text.l, *at = text.p;
	     (at = memmem(at, (size_t)(end - at), identity, length)); at++) {
		if (at + length == end ||
		    !(isalnum((unsigned char)at[length]) || at[length] == '.' || at[length] == '-'))
			return true;
	}
	return false;
}

static void keep(struct trace *trace, bool is_sent, const struct sa *peer, struct pl message)
{
	char *text = NULL;
	size_t before = trace->kept.end;

	if (before > KEPT_MAX || secrets_mask(&text, message) ||
	    mbuf_printf(&trace->kept,
			",{\"time_ms\":%lld,\"direction\":\"%s\",\"peer\":\"%J\",\"message\":%H}",
			(long long)clock_wall_ms(), is_sent ? "sent" : "received", peer, json_quote,
			text)) {
		trace->kept.pos = trace->kept.end = before;
		trace->lost++;
	}
	mem_deref(text);
}

static void tap(bool is_sent, const struct sa *peer, struct pl message)
{
	struct le *le;

	LIST_FOREACH (&traces, le) {
		struct trace *trace = le->data;

		if (mentions(message, trace->user->sip_uri) || mentions(message, trace->user->id))
			keep(trace, is_sent, peer, message);
	}
}

static void trace_destroy(void *arg)
{
	struct trace *trace = arg;

	list_unlink(&trace->le);
	tmr_cancel(&trace->forgetting);
	mbuf_reset(&trace->kept);
	mem_deref(trace->reader);
	mem_deref(trace->user);
	if (list_isempty(&traces))
		intake_tap = NULL;
}

static void forget(void *trace)
{
	mem_deref(trace);
}

static int begin(struct trace **result, struct pl name, struct pl reader, struct problem *problem)
{
	if (list_count(&traces) == TRACES_MAX)
		return problem_set(problem, EBUSY, "%u traces are running already", TRACES_MAX);

	struct trace *trace = mem_zalloc(sizeof(*trace), trace_destroy);
	int err = trace ? text_store(&trace->reader, reader) : ENOMEM;

	if (!err)
		err = store_user_named(&trace->user, name, problem);
	*result = err ? mem_deref(trace) : trace;
	if (err)
		return err;
	list_append(&traces, &trace->le, trace);
	intake_tap = tap;
	return 0;
}

static int run(struct re_printf *json, struct pl reader, struct problem *problem)
{
	struct pl name = text_cut_word(&reader);
	struct le *le = traces.head;

	while (le && !text_is(reader, ((const struct trace *)le->data)->reader))
		le = le->next;

	struct trace *trace = list_ledata(le);
	int err = trace ? 0 : begin(&trace, name, reader, problem);

	if (err)
		return err;
	tmr_start(&trace->forgetting, FORGET_MS, forget, trace);
	err = re_hprintf(json, "{\"lost\":%u,\"messages\":[%b]}", trace->lost,
			 trace->kept.end ? trace->kept.buf + 1 : NULL,
			 trace->kept.end ? trace->kept.end - 1 : 0);
	mbuf_reset(&trace->kept);
	trace->lost = 0;
	return err;
}

void trace_open(void)
{
	static struct command command = {.name = "trace", .run = run};

	command_add(&command);
}

void trace_close(void)
{
	while (traces.head)
		mem_deref(traces.head->data);
}
