/*
 * TS 24.379 13.2.2A and 13.2.3.2: an authorised user asks where others are, or changes how they
 * report. Each target's own server deals with its devices, and sends the answers back.
 */
#include "base/errors.h"
#include "base/text.h"
#include "call/explain.h"
#include "call/request_relay.h"
#include "location.h"

enum {
	TARGETS_MAX = 256,
	REMEMBERED = 256,
};

/* clang-format off */
static const struct step originating_steps[] = {
	{"sender", "caller_is_bound",        404, WARN_USER_UNKNOWN},
	{"form",   "location_is_readable",   400, WARN_NONE},
	{"target", "names_location_targets", 403, WARN_NO_LOCATION_TARGET},
	{"right",  "may_request_location",   403, WARN_MAY_NOT_LOCATE},
	{"right",  "may_configure_location", 403, WARN_MAY_NOT_CONFIGURE_LOCATION},
	{0},
};

static const struct step target_steps[] = {
	{"form",   "location_is_readable",   400, WARN_NONE},
	{"sender", "caller_is_named",        403, WARN_NONE},
	{"target", "callee_is_bound",        404, WARN_NONE},
	{0},
};

static const struct step asker_steps[] = {
	{"form",   "location_is_readable",   400, WARN_NONE},
	{"asker",  "callee_is_bound",        404, WARN_NONE},
	{0},
};
/* clang-format on */

static const struct clause originating = {"13.2.3.2", originating_steps};
static const struct clause at_target = {"13.2.3.2", target_steps};
static const struct clause at_asker = {"13.2.3.2", asker_steps};

/* Another maker's server may name nothing in its answer but the request's ID. */
static struct asked {
	char *id;
	char *asker;
	struct uri_list *targets;
} asked[REMEMBERED];
static size_t next_asked;

static struct location_info body_of(const struct message *request)
{
	struct location_info location;

	location_read(&location, request->location->part.content);
	return location;
}

static bool location_is_readable(struct admission *admission)
{
	struct location_info location;

	return !location_read(&location, admission->request->location->part.content);
}

static bool names_location_targets(struct admission *admission)
{
	const struct uri_list *targets = admission->request->callees;

	return targets ? targets->count && targets->count <= TARGETS_MAX
		       : info_get(admission->request->info, INFO_LOCATION_OF_ALIAS) != NULL;
}

static bool may_request_location(struct admission *admission)
{
	return admission->user->may[RIGHT_REQUEST_LOCATION] ||
	       body_of(admission->request).kind != LOCATION_REQUEST;
}

static bool may_configure_location(struct admission *admission)
{
	return admission->user->may[RIGHT_REQUEST_LOCATION];
}

static const struct check checks[] = {
	{"location_is_readable", location_is_readable},
	{"names_location_targets", names_location_targets},
	{"may_request_location", may_request_location},
	{"may_configure_location", may_configure_location},
	{0},
};

static void pass_to_server_of(const char *target, const struct message *original, const char *asker)
{
	struct message *request =
		devices_message_with_text(target, original->location->part.content);
	struct leg *leg = NULL;

	if (!request)
		return;
	SHARE(request->asserted_identity, settings->identities[SERVICE_TERMINATING]);
	if (!message_set_info(request, INFO_CALLING_USER_ID, asker) &&
	    !uri_list_add(&request->callees, text_of(target)) &&
	    !request_start(&leg, request, SERVICE_TERMINATING, target))
		leg_set_handler(leg, leg_close_on_response, NULL);
	mem_deref(request);
}

static void remember(const struct message *request, char *asker, struct uri_list *targets)
{
	struct location_info location = body_of(request);
	struct asked *slot = &asked[next_asked++ % REMEMBERED];

	text_store(&slot->id, text_of(location.id));
	SHARE(slot->asker, asker);
	SHARE(slot->targets, targets);
}

/* Two askers may have chosen the same ID. */
static const char *asker_of(const struct location_info *answer)
{
	for (size_t i = 1; i <= REMEMBERED && answer->id[0]; i++) {
		const struct asked *slot = &asked[(next_asked - i) % REMEMBERED];

		if (str_cmp(slot->id, answer->id) == 0 &&
		    (!answer->reporter[0] || uri_list_has(slot->targets, answer->reporter)))
			return slot->asker;
	}
	return NULL;
}

static bool is_repeated(const struct uri_list *targets, size_t place)
{
	return uri_list_has(&(struct uri_list){place, targets->uris}, targets->uris[place]);
}

void requests_pass_on(const struct message *request, char *asker, struct uri_list *targets)
{
	remember(request, asker, targets);
	for (size_t i = 0; targets && i < targets->count && i < TARGETS_MAX; i++) {
		if (!is_repeated(targets, i))
			pass_to_server_of(targets->uris[i], request, asker);
	}
}

static void take_at_originating(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &originating, leg, request)) {
		leg_close_with(&leg, message_response(200, WARN_NONE));
		if (request->callees)
			requests_pass_on(request, admission.user->id, request->callees);
		else
			holders_ask(request, admission.user->id);
	}
	admission_clear(&admission);
}

static void serve(struct leg *leg, const struct message *request,
		  const struct location_info *location)
{
	bool is_answer = location->kind == LOCATION_REPORT;
	struct admission admission;

	if (!request_admits(&admission, is_answer ? &at_asker : &at_target, leg, request)) {
		admission_clear(&admission);
		return;
	}
	if (is_answer)
		request_relay_to_devices(leg, &admission);
	else
		leg_close_with(&leg, message_response(200, WARN_NONE));
	if (location->kind == LOCATION_REQUEST)
		question_ask(admission.user->id, info_get(request->info, INFO_CALLING_USER_ID),
			     location);
	else if (!is_answer)
		devices_send(devices_message_with_text(admission.user->id,
						       request->location->part.content),
			     NULL);
	admission_clear(&admission);
}

/* A request may name its target only in its list, and an answer its asker only by the ID. */
static void take_at_terminating(struct leg *leg, const struct message *received)
{
	struct location_info location = body_of(received);
	struct message *request = message_copy(received);
	const char *addressee = info_get(received->info, INFO_REQUEST_URI);

	if (location.kind != LOCATION_REPORT && received->callees && received->callees->count)
		addressee = received->callees->uris[0];
	else if (!addressee)
		addressee = asker_of(&location);
	if (request && !message_set_info(request, INFO_REQUEST_URI, addressee)) {
		SHARE(request->asserted_identity, settings->identities[SERVICE_ORIGINATING]);
		serve(leg, request, &location);
	} else {
		leg_close(&leg, NULL);
	}
	mem_deref(request);
}

static int prepare_trial(struct message *request, const char *unused)
{
	struct message *model = devices_message_with_location(
		NULL, &(struct location_info){LOCATION_REQUEST, "trial"});

	(void)unused;
	if (!model)
		return ENOMEM;
	SHARE(request->location, model->location);
	mem_deref(model);
	return 0;
}

/* The core has first claim on a client's own report. */
int requests_open(void)
{
	static struct request_type type = {
		.method = METHOD_MESSAGE,
		.claims = location_stands_alone,
		.roles[SERVICE_ORIGINATING] = take_at_originating,
		.roles[SERVICE_TERMINATING] = take_at_terminating,
	};
	static struct trial_kind trial = {.word = "locate",
					  .request = "location-request",
					  .prepare = prepare_trial,
					  .originating = &originating,
					  .terminating = &at_target};

	request_type_add(&type);
	trial_kind_add(&trial);
	return FIRST_ERROR(checks_add(checks), clause_add(&originating), clause_add(&at_target),
			   clause_add(&at_asker));
}

void requests_close(void)
{
	for (size_t i = 0; i < REMEMBERED; i++)
		asked[i] = (struct asked){mem_deref(asked[i].id), mem_deref(asked[i].asker),
					  mem_deref(asked[i].targets)};
}
