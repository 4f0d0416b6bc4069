/* A request whose token has a key that is being fetched waits for that, and so need not fail. */
#include <string.h>

#include "access_token.h"
#include "base/text.h"
#include "call/services.h"
#include "sip/header.h"

enum {
	HELD_MAX = 1024,
	HELD_MS = 8000, /* past a fetch's own limit */
};

struct held {
	struct le le;
	struct sip_msg *request;
};

static struct list waiting;
static struct tmr timer;

static void held_destroy(void *arg)
{
	struct held *held = arg;

	list_unlink(&held->le);
	mem_deref(held->request);
}

/* A glance, which spares parsing the body twice. Every JWT begins as {" does in base64. */
static struct pl find_token(struct pl body)
{
	const char *element = text_find(body, "mcptt-access-token");
	struct pl rest = element ? text_span(element, body.p + body.l) : pl_null;
	const char *start = text_find(rest, "eyJ");

	rest = start ? text_span(start, body.p + body.l) : pl_null;
	rest = text_cut(&rest, '<');
	return text_trim(text_cut_line(&rest));
}

static bool awaits_key(const struct sip_msg *request)
{
	struct token token;
	bool awaits = !token_read(&token, find_token(body_text(request))) &&
		      !(tokens_are_issued_here() && token_text(&token, OUR_TOKEN_MARK)) &&
		      jwks_look_for(token.key_id);

	token_clear(&token);
	return awaits;
}

static bool is_copy(const struct sip_msg *request)
{
	for (const struct le *le = waiting.head; le; le = le->next) {
		const struct sip_msg *first = ((const struct held *)le->data)->request;

		if (!pl_cmp(&first->via.branch, &request->via.branch) &&
		    !pl_cmp(&first->callid, &request->callid) &&
		    first->cseq.num == request->cseq.num)
			return true;
	}
	return false;
}

static void on_overdue(void *unused)
{
	(void)unused;
	held_requests_resume();
}

bool held_requests_keep(const struct sip_msg *request)
{
	if (!tokens.jwks || method_is(request, "INVITE") || !awaits_key(request))
		return false;
	if (is_copy(request))
		return true;

	struct held *held =
		list_count(&waiting) < HELD_MAX ? mem_zalloc(sizeof(*held), held_destroy) : NULL;

	if (!held)
		return false;
	held->request = mem_ref((struct sip_msg *)request);
	if (!waiting.head)
		tmr_start(&timer, HELD_MS, on_overdue, NULL);
	list_append(&waiting, &held->le, held);
	return true;
}

/* One in each turn of the loop, so that speech does not wait for them all. */
void held_requests_resume(void)
{
	struct held *first = list_ledata(waiting.head);

	if (!first)
		return;
	services_resume(first->request);
	mem_deref(first);
	tmr_start(&timer, 1, on_overdue, NULL);
}

void held_requests_drop(void)
{
	tmr_cancel(&timer);
	list_flush(&waiting);
}
