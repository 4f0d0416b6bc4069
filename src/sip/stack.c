#include "sip/stack.h"

#include "base/errors.h"
#include "base/log.h"
#include "base/syntax.h"
#include "base/text.h"
#include "libre/guard.h"
#include "sip/dialog.h"
#include "sip/header.h"
#include "sip/locator.h"
#include "sip/notifier.h"
#include "sip/recent.h"
#include "sip/reply.h"
#include "sip/session.h"
#include "sip/subscriber.h"
#include "sip/transport.h"
#include "wire/body.h"

static stack_request_handler *request_handler;

static bool is_supported(struct pl option)
{
	static const char *const options[] = {
		"timer",      "100rel",	  "tdialog",	       "norefersub",
		"answermode", "replaces", "resource-priority", "recipient-list-invite",
		"path",
	};

	for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
		if (text_is(option, options[i]))
			return true;
	}
	return false;
}

static bool next_unsupported(struct header_values *required, struct pl *option)
{
	while (header_next(required, option)) {
		if (!is_supported(*option))
			return true;
	}
	return false;
}

static int print_unsupported(struct re_printf *pf, const struct sip_msg *request)
{
	struct header_values required = header_values(request, "Require");
	struct pl option;
	int err = 0;

	for (const char *before = ""; next_unsupported(&required, &option); before = ", ")
		error_keep(&err, re_hprintf(pf, "%s%r", before, &option));
	return err;
}

/* RFC 3261 8.2.2.3 and 8.2.3. Answers the request if it fails. */
static bool is_understood(const struct sip_msg *request)
{
	struct header_values required = header_values(request, "Require");
	struct pl encoding = header_get(request, "Content-Encoding");
	struct pl option;

	if (next_unsupported(&required, &option))
		reply_stateless(request, 420, NULL, "Unsupported: %H\r\n" NO_BODY,
				print_unsupported, request);
	else if (encoding.l && !text_is(encoding, "identity"))
		reply_stateless(request, 415, NULL, "Accept-Encoding: identity\r\n" NO_BODY);
	else
		return true;
	return false;
}

/* libre has already dealt with copies and CANCELs of the requests whose transactions it holds. */
static bool concerns_finished_request(const struct sip_msg *request)
{
	bool is_cancel = method_is(request, "CANCEL");
	bool finished = recent_has(
		recent_request_key(request, is_cancel ? text_of("INVITE") : request->met));

	if (is_cancel)
		reply_stateless(request, finished ? 200 : 481, NULL, NO_BODY);
	else if (finished && !method_is(request, "INVITE"))
		reply_ok(request);
	if (is_cancel || finished || !method_is(request, "INVITE"))
		return is_cancel || finished;

	recent_key forks = recent_merging_key(request);
	bool is_merged = forks && recent_has(forks);

	if (is_merged)
		reply_stateless(request, 482, NULL, NO_BODY);
	return is_merged;
}

void stack_reply_capabilities(const struct sip_msg *request)
{
	reply_stateless(request, 200, NULL, ALLOW_HEADER SUPPORTED_HEADER "Accept: %H\r\n" NO_BODY,
			body_print_types, NULL);
}

static void on_request(const struct sip_msg *request)
{
	bool is_ack = method_is(request, "ACK");
	const char *reason;
	uint16_t status = guard_refusal(request, &reason);

	if (status) {
		log_sparingly(LOG_DEBUG, "refused source=%J status=%u cause=\"%s\"", &request->src,
			      status, reason);
		reply_stateless(request, status, reason, "%s" NO_BODY,
				status == 503 ? "Retry-After: 1\r\n" : "");
		return;
	}
	if (!is_ack && (concerns_finished_request(request) || !is_understood(request)))
		return;
	if (request->to.tag.l && !method_is(request, "REGISTER")) {
		struct dialog *dialog = dialog_find(request);

		if (dialog)
			dialog_deliver(dialog, request);
		else if (!is_ack)
			reply_stateless(request, 481, NULL, NO_BODY);
	} else if (!is_ack) {
		request_handler(request);
	}
}

static void on_message(const struct sip_msg *msg)
{
	if (msg->req)
		on_request(msg);
	else if (msg->scode / 100 == 2 && method_is(msg, "INVITE"))
		session_take_late_answer(msg);
}

int stack_listen(struct hop *local, const struct sa *advertised, size_t body_max,
		 stack_request_handler *handler)
{
	request_handler = handler;
	return transport_open(local, advertised, body_max, on_message);
}

void stack_close(void)
{
	sessions_drop_all();
	notifiers_drop_all();
	subscribers_drop_all();
	deliveries_drop_all();
	transport_close_all();
	locator_close();
	dialogs_close();
	recent_clear();
}
