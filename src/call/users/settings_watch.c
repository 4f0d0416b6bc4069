#include "call/users/settings_watch.h"

#include "base/text.h"
#include "call/bindings.h"
#include "call/request_type.h"
#include "call/watchers.h"
#include "wire/xml.h"

/* clang-format off */
static const struct step steps[] = {
	{"user", "caller_is_bound", 404, WARN_USER_UNKNOWN},
	{"own",  "is_about_sender", 403, WARN_NONE},
	{0},
};
/* clang-format on */

static const struct clause clause = {"7.3.6", steps};

static int write_entity(const char *client_id, const struct poc_settings *values, void *document)
{
	return poc_settings_write_entity(document, values, client_id);
}

static int describe(struct message *notice, const char *user)
{
	struct mbuf document = {0};
	int err = mbuf_write_str(&document, POC_SETTINGS_START);

	if (!err)
		err = store_settings_of_user(user, write_entity, &document);
	if (!err)
		err = mbuf_write_str(&document, POC_SETTINGS_END);
	if (!err)
		err = kept_part_alloc(
			&notice->settings,
			&(struct body_part){.content = {(char *)document.buf, document.end}});
	mbuf_reset(&document);
	SHARE(notice->asserted_identity, settings->identities[SERVICE_ORIGINATING]);
	return err ? err : message_set_info(notice, INFO_REQUEST_URI, user);
}

static const struct topic topic = {describe};

static void take_subscribe(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &clause, leg, request))
		watchers_add(&topic, admission.user->id, leg, request);
	admission_clear(&admission);
}

void settings_watch_notify(const char *user)
{
	watchers_notify(&topic, user, NULL);
}

static int on_logged_on(const struct user *user, const char *client_id)
{
	(void)client_id;
	settings_watch_notify(user->id);
	return 0;
}

static void on_device_gone(const struct binding *binding, bool was_last)
{
	if (was_last)
		watchers_end(&topic, binding->user, NULL, NULL);
	else
		settings_watch_notify(binding->user);
}

static bool claims_all(const struct message *request)
{
	(void)request;
	return true;
}

int settings_watch_open(void)
{
	static struct binding_observer observer = {.on_device_gone = on_device_gone,
						   .on_logged_on = on_logged_on};
	static struct request_type type = {
		.method = METHOD_SUBSCRIBE,
		.event = "poc-settings",
		.claims = claims_all,
		.roles[SERVICE_ORIGINATING] = take_subscribe,
	};

	bindings_observe(&observer);
	request_type_add(&type);
	return clause_add(&clause);
}
