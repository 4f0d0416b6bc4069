/* TS 24.379 13.2.2: what a participating function sends its own clients, first the configuration.
 */
#include "base/log.h"
#include "base/text.h"
#include "call/bindings.h"
#include "call/pacer.h"
#include "call/request_relay.h"
#include "location.h"
#include "store/areas.h"

enum {
	AFTER_LOG_ON_MS = 100, /* so that the client has had its 200 */
	NEWCOMERS_MAX = 200000,
};

struct newcomer {
	struct le le;
	char *user;
	char *client_id;
	uint64_t due_at;
};

static struct list newcomers;
static size_t newcomer_count;
static struct tmr delay;

/* A client sends its reports to the identity that has asked for them. */
struct message *devices_message_for_user(const char *user)
{
	struct message *request = message_copy(&(struct message){
		.method = METHOD_MESSAGE,
		.max_forwards = MAX_FORWARDS,
		.asserted_identity = settings->identities[SERVICE_ORIGINATING],
	});

	return request && message_set_info(request, INFO_REQUEST_URI, user) ? mem_deref(request)
									    : request;
}

struct message *devices_message_with_text(const char *user, struct pl location)
{
	struct message *request = devices_message_for_user(user);

	if (request &&
	    kept_part_alloc(&request->location, &(struct body_part){.content = location}))
		return mem_deref(request);
	return request;
}

struct message *devices_message_with_location(const char *user,
					      const struct location_info *location)
{
	struct mbuf text = {0};
	struct message *request =
		location_write(&text, location)
			? NULL
			: devices_message_with_text(user,
						    (struct pl){(const char *)text.buf, text.end});

	mbuf_reset(&text);
	return request;
}

int devices_send(struct message *request, const char *client_id)
{
	struct list devices = LIST_INIT;
	struct call *call = request ? call_alloc_for_request() : NULL;
	int err = call ? store_bindings_of_user(&devices, info_get(request->info, INFO_REQUEST_URI))
		       : ENOMEM;
	bool has_sent = false;

	if (!client_id)
		bindings_merge_shared_targets(&devices);
	for (struct le *le = devices.head; le && !err; le = le->next) {
		const struct binding *device = le->data;
		struct leg *leg = NULL;

		if ((client_id && str_cmp(device->client_id, client_id) != 0) ||
		    request_send_to_device(&leg, call, request, device))
			continue;
		leg_set_handler(leg, leg_close_on_response, NULL);
		has_sent = true;
	}
	list_flush(&devices);
	mem_deref(call);
	mem_deref(request);
	return err ? err : has_sent ? 0 : ENOENT;
}

static void newcomer_destroy(void *arg)
{
	struct newcomer *newcomer = arg;

	newcomer_count--;
	list_unlink(&newcomer->le);
	mem_deref(newcomer->user);
	mem_deref(newcomer->client_id);
}

static tmr_h resume;

static bool configure_next(void *unused)
{
	struct newcomer *next = list_ledata(newcomers.head);
	uint64_t now = tmr_jiffies();

	if (next && next->due_at > now)
		tmr_start(&delay, next->due_at - now, resume, unused);
	if (!next || next->due_at > now)
		return false;
	devices_send(devices_message_with_location(
			     next->user, &(struct location_info){LOCATION_CONFIGURATION,
								 .reporting = location_settings}),
		     next->client_id);
	mem_deref(next);
	return true;
}

static struct job configuring = {.step = configure_next};

static void resume(void *unused)
{
	(void)unused;
	job_start(&configuring);
}

/* A log-on does not fail for want of this. */
static int on_logged_on(const struct user *user, const char *client_id)
{
	struct newcomer *newcomer = newcomer_count < NEWCOMERS_MAX
					    ? mem_zalloc(sizeof(*newcomer), newcomer_destroy)
					    : NULL;

	newcomer_count += newcomer != NULL;
	/* A radio that has restarted no longer knows its areas. */
	store_forget_presences(user->id, client_id);
	if (!newcomer || str_dup(&newcomer->client_id, client_id)) {
		log_sparingly(LOG_WARNING, "location-not-configured user=%s", user->id);
		mem_deref(newcomer);
		return 0;
	}
	newcomer->user = mem_ref(user->id);
	newcomer->due_at = tmr_jiffies() + AFTER_LOG_ON_MS;
	list_append(&newcomers, &newcomer->le, newcomer);
	job_start(&configuring);
	return 0;
}

void devices_open(void)
{
	static struct binding_observer observer = {.on_logged_on = on_logged_on};

	bindings_observe(&observer);
}

void devices_close(void)
{
	job_stop(&configuring);
	tmr_cancel(&delay);
	list_flush(&newcomers);
}
