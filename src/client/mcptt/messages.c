#include "client/mcptt/messages.h"

#include "base/errors.h"
#include "base/text.h"
#include "client/mcptt/account.h"
#include "client/mcptt/content.h"
#include "client/mcptt/events.h"
#include "client/mcptt/groups.h"
#include "client/mcptt/positions.h"
#include "client/mcptt/regroups.h"
#include "client/mcptt/remote_control.h"
#include "sip/reply.h"
#include "sip/request.h"

static const struct {
	const char *request_type;
	const char *response_type;
	enum info_element target;
	enum info_element outcome;
	const char *noun;
} kinds[] = {
	[HAND_OVER_TRANSFER] = {"transfer-private-call-request", "transfer-private-call-response",
				INFO_CALLED_PARTY_ID, INFO_TRANSFER_OUTCOME, "transfer"},
	[HAND_OVER_FORWARDING] = {"forward-private-call-request", "forward-private-call-response",
				  INFO_FORWARDING_TARGET, INFO_FORWARDING_OUTCOME, "forwarding"},
};

static struct request *asking;
static struct request *telling;
static char *asked; /* the party whose response we await */

int messages_send(struct request **request, const char *addressee, struct content *content,
		  response_handler *on_response)
{
	struct dialog_plan plan = account_plan();
	struct mbuf *text = addressee && uri_list_add(&content->callees, text_of(addressee))
				    ? NULL
				    : content_of_request(content, NULL);

	*request = mem_deref(*request);
	int err = text ? request_send(request, &plan, "MESSAGE", text, on_response, NULL) : ENOMEM;
	mem_deref(text);
	content_clear(content);
	return err;
}

static void on_asked(const struct sip_msg *response, void *unused)
{
	(void)unused;
	if (response && response->scode < 300)
		return;
	asked = mem_deref(asked);
	event_report_refusal(EVENT_REFUSED, "Cannot pass the call on", response);
}

int messages_ask(enum hand_over how, const char *target, struct problem *problem)
{
	const char *peer = phone_peer_for(how);
	struct content content = {0};

	if (!peer)
		return problem_set(problem, ENOTCONN,
				   how == HAND_OVER_TRANSFER ? "you are not in a call"
							     : "nobody is calling");
	int err = FIRST_ERROR(text_store(&asked, text_of(peer)),
			      content_set(&content, INFO_REQUEST_TYPE, kinds[how].request_type),
			      content_set(&content, kinds[how].target, target));

	error_keep(&err, messages_send(&asking, peer, &content, on_asked));
	return err ? problem_set(problem, err, "cannot send: %m", err) : 0;
}

void messages_tell_outcome(enum hand_over how, const char *asker, bool succeeded)
{
	struct content content = {0};

	content_set(&content, INFO_RESPONSE_TYPE, kinds[how].response_type);
	content_set(&content, kinds[how].outcome, succeeded ? "success" : "fail");
	messages_send(&telling, asker, &content, NULL);
}

static void take_outcome(enum hand_over how, const struct info *info, const char *sender)
{
	if (str_cmp(asked, sender) != 0)
		return;
	asked = mem_deref(asked);
	if (info_is(info, kinds[how].outcome, "success"))
		event_report(EVENT_HANDED_ON, DETAILS({"peer", sender}),
			     "The %s of %s has succeeded.", kinds[how].noun, sender);
	else
		event_report(EVENT_REFUSED,
			     DETAILS({"status", .number = 480}, {"warning", .number = 0}),
			     "The %s of %s has failed.", kinds[how].noun, sender);
}

void messages_take(const struct sip_msg *message)
{
	struct content content = content_read(message);
	const struct info *info = content.info;
	const char *sender = info_get(info, INFO_CALLING_USER_ID);
	const char *type = info_get(info, INFO_REQUEST_TYPE);

	reply_ok(message);
	for (enum hand_over how = HAND_OVER_TRANSFER; sender && how < ARRAY_SIZE(kinds); how++) {
		if (info_is(info, INFO_RESPONSE_TYPE, kinds[how].response_type))
			take_outcome(how, info, sender);
		if (!info_is(info, INFO_REQUEST_TYPE, kinds[how].request_type))
			continue;
		type = NULL;
		phone_hand_over(how, sender, info_get(info, kinds[how].target),
				info_is_true(info, INFO_FORWARDING_TARGET_IS_ALIAS));
	}

	bool is_taken = remote_control_take(info) || positions_take(&content);

	if (content.regroup)
		regroups_take_notice(content.regroup);
	else if (!is_taken && info_get(info, INFO_CALLING_GROUP_ID))
		groups_take_notice(info);
	else if (!is_taken && sender && type)
		event_report(EVENT_REQUEST, DETAILS({"peer", sender}, {"type", type}),
			     "%s sends a %s.", sender, type);
	content_clear(&content);
}

void messages_close(void)
{
	mem_deref(asking);
	mem_deref(telling);
	mem_deref(asked);
}
