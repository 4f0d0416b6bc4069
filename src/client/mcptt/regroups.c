#include "client/mcptt/regroups.h"

#include "base/text.h"
#include "client/mcptt/account.h"
#include "client/mcptt/content.h"
#include "client/mcptt/enrolments.h"
#include "sip/request.h"

enum {
	KNOWN_MAX = 64
};

struct known {
	struct le le;
	struct regroup *body;
};

static struct list known_regroups;
static struct regroup *asked;
static struct request *asking;

static void known_destroy(void *arg)
{
	struct known *known = arg;

	list_unlink(&known->le);
	mem_deref(known->body);
}

static struct known *find(const char *id)
{
	struct le *le;

	LIST_FOREACH (&known_regroups, le) {
		if (str_cmp(((const struct known *)le->data)->body->id, id) == 0)
			return le->data;
	}
	return NULL;
}

static void remember(struct regroup *body)
{
	struct known *known;

	mem_deref(find(body->id));
	if (list_count(&known_regroups) == KNOWN_MAX)
		mem_deref(known_regroups.head->data);
	if (!body->removes && (known = mem_zalloc(sizeof(*known), known_destroy))) {
		known->body = mem_ref(body);
		list_append(&known_regroups, &known->le, known);
	}
}

static void tell(const struct regroup *body)
{
	event_report(
		body->removes ? EVENT_UNGROUPED : EVENT_REGROUPED, DETAILS({"group", body->id}),
		body->removes ? "The regroup %s is over." : "The regroup %s is there to be called.",
		body->id);
}

/* The notice of what we have asked for ourselves may come before or after the response. */
void regroups_take_notice(struct regroup *body)
{
	bool is_news = body->removes == (find(body->id) != NULL);

	remember(body);
	if (is_news && !(asked && str_cmp(asked->id, body->id) == 0))
		tell(body);
}

static void on_response(const struct sip_msg *response, void *unused)
{
	struct regroup *body = asked;

	(void)unused;
	asked = NULL;
	if (response && response->scode < 300) {
		remember(body);
		tell(body);
	} else {
		event_report_refusal(EVENT_REFUSED,
				     body->removes ? "Cannot remove the regroup" : "Cannot regroup",
				     response);
	}
	mem_deref(body);
}

int regroups_ask(struct regroup *body, struct problem *problem)
{
	struct dialog_plan plan = account_plan();
	struct mbuf *text = content_of_request(&(struct content){.regroup = body}, NULL);

	asking = mem_deref(asking);

	int err = text ? request_send(&asking, &plan, "MESSAGE", text, on_response, NULL) : ENOMEM;

	SHARE(asked, err ? NULL : body);
	mem_deref(text);
	return err ? problem_set(problem, err, "cannot send: %m", err) : 0;
}

const char *regroups_associated_group(const char *temporary_group)
{
	const struct known *known = find(temporary_group);

	for (size_t i = 0; known && i < uri_list_length(known->body->groups); i++) {
		if (enrolments_has_group(known->body->groups->uris[i]))
			return known->body->groups->uris[i];
	}
	return NULL;
}

void regroups_close(void)
{
	list_flush(&known_regroups);
	asking = mem_deref(asking);
	asked = mem_deref(asked);
}
