/* TS 24.379 6.3.3.1.13.x: asking the non-controlling functions whether the caller is theirs. */
#include "base/errors.h"
#include "base/text.h"
#include "regroup.h"
#include "sip/dialog.h"

struct inquiry {
	struct leg *caller;
	struct list questions;
	struct message *not_found; /* the cached 404 */
};

struct question {
	struct le le;
	struct inquiry *inquiry;
	struct destination server;
	char *group;
	struct leg *leg;
};

static void question_destroy(void *arg)
{
	struct question *question = arg;

	list_unlink(&question->le);
	leg_close(&question->leg, NULL);
	destination_clear(&question->server);
	mem_deref(question->group);
}

/* Takes `response` over. */
static void conclude(struct inquiry *inquiry, struct message *response)
{
	leg_close_with(&inquiry->caller, response);
	list_flush(&inquiry->questions);
	mem_deref(inquiry->not_found);
	mem_deref(inquiry);
}

static struct message *redirection_for(const struct question *question, const struct message *yes)
{
	const char *group = info_get(yes->info, INFO_REQUEST_URI);
	struct message *response = regroup_refusal(302, WARN_NONE, "authorised-by-constituent");

	if (!response ||
	    message_set_info(response, INFO_REQUEST_URI, group ? group : question->group) ||
	    message_set_info(response, INFO_SESSION_TYPE, info_get(yes->info, INFO_SESSION_TYPE)))
		return mem_deref(response);
	response->contact = mem_ref(yes->asserted_identity ? yes->asserted_identity
							   : question->server.identity);
	return response;
}

/* `last` is the last response, or NULL. */
static void refuse(struct inquiry *inquiry, const struct message *last)
{
	bool is_relayed = last && last->status == 403 &&
			  (warnings_have(&last->warnings, WARN_MAY_NOT_JOIN_CHAT) ||
			   warnings_have(&last->warnings, WARN_NO_PREARRANGED_CALLS) ||
			   warnings_have(&last->warnings, WARN_MAY_NOT_INITIATE));
	const struct message *model = inquiry->not_found ? inquiry->not_found
				      : is_relayed	 ? last
							 : &(struct message){.status = 403};

	conclude(inquiry, message_copy(&(struct message){.status = model->status,
							 .warnings = model->warnings,
							 .cause = "no-constituent-vouches"}));
}

static void on_response(const struct leg_event *event, void *arg)
{
	struct question *question = arg;
	struct inquiry *inquiry = question->inquiry;
	const struct message *response = event->message;

	if (response->status == 200 &&
	    warnings_have(&response->warnings, WARN_MAY_CALL_TEMPORARY_GROUP)) {
		conclude(inquiry, redirection_for(question, response));
		return;
	}
	if (response->status == 404 && warnings_have(&response->warnings, WARN_NO_GROUP_DOCUMENT))
		SHARE(inquiry->not_found, (struct message *)response);
	mem_deref(question);
	if (list_isempty(&inquiry->questions))
		refuse(inquiry, response);
}

static int send_question(struct question *question, const char *user)
{
	struct message *request = regroup_request(METHOD_OPTIONS, SERVICE_CONTROLLING, NULL);
	struct call *call = call_alloc_for_request();
	int err =
		request && call
			? FIRST_ERROR(message_set_info(request, INFO_REQUEST_URI, question->group),
				      message_set_info(request, INFO_CALLING_USER_ID, user))
			: ENOMEM;

	if (!err)
		err = router_send(&question->leg, call, request, &question->server);
	mem_deref(call);
	mem_deref(request);
	return err;
}

/* One that cannot be asked counts as one that does not respond. */
static void ask(struct inquiry *inquiry, char *group, const char *user)
{
	struct question *question = mem_zalloc(sizeof(*question), question_destroy);

	if (!question)
		return;
	question->inquiry = inquiry;
	question->group = mem_ref(group);
	list_append(&inquiry->questions, &question->le, question);
	if (router_find(&question->server, SERVICE_NON_CONTROLLING, group) ||
	    send_question(question, user))
		mem_deref(question);
	else
		leg_set_handler(question->leg, on_response, question);
}

static void on_caller_event(const struct leg_event *event, void *inquiry)
{
	if (leg_event_ends(event))
		conclude(inquiry, NULL);
}

void inquiry_start(struct leg *leg, const struct message *invite, const struct group *group,
		   const char *only)
{
	struct inquiry *inquiry = mem_zalloc(sizeof(*inquiry), NULL);

	if (!inquiry) {
		leg_close(&leg, NULL);
		return;
	}
	inquiry->caller = leg;
	leg_set_handler(leg, on_caller_event, inquiry);
	for (size_t i = 0; i < group->constituents->count; i++) {
		char *id = group->constituents->uris[i];

		if (group_find(group, id) && (!only || str_cmp(id, only) == 0))
			ask(inquiry, id, info_get(invite->info, INFO_CALLING_USER_ID));
	}
	if (list_isempty(&inquiry->questions))
		refuse(inquiry, NULL);
}
