/* Functional aliases (TS 24.379 9A): calling a role, and not a person. */
#include "call/module.h"

#include "base/text.h"
#include "call/bindings.h"
#include "functional_alias.h"
#include "sip/dialog.h"
#include "store/activations.h"
#include "store/aliases.h"
#include "store/store.h"

enum {
	TICK_MS = 1000
};

/* A pass over one table, a batch at a time, after a start or an edit of the profiles. */
struct review {
	int (*list)(struct uri_list **batch, const char *after);
	int (*check)(const char *identity);
	bool is_due;
	char *last;
};

static struct review reviews[] = {
	{store_held_aliases, owner_review, true},
	{store_users_with_activations, participating_review, true},
};
static struct tmr tick;

struct message *request_about(enum method method, const char *subject, const char *user,
			      uint32_t expires)
{
	struct message *request = message_copy(&(struct message){
		.method = method,
		.max_forwards = MAX_FORWARDS,
		.asserted_identity = settings->identities[SERVICE_ORIGINATING],
		.expires = expires,
	});

	if (request && (str_dup(&request->event, PRESENCE_EVENT) ||
			message_set_info(request, INFO_REQUEST_URI, subject) ||
			message_set_info(request, INFO_CALLING_USER_ID, user) ||
			message_set_info(request, INFO_REQUEST_TYPE,
					 method == METHOD_SUBSCRIBE ? STATUS_REQUEST : NULL)))
		return mem_deref(request);
	return request;
}

struct message *publication_accepted(uint32_t expires)
{
	struct message *response =
		message_copy(&(struct message){.status = 200, .expires = expires});

	if (response && re_sdprintf(&response->entity_tag, ENTITY_TAG_PREFIX "%016llx", rand_u64()))
		return mem_deref(response);
	return response;
}

bool refused_as_too_brief(struct leg *leg, const struct message *publish)
{
	if (publish->expires && publish->expires != EXPIRES_NEVER)
		leg_close_with(&leg, message_copy(&(struct message){.status = 423,
								    .expires = EXPIRES_NEVER,
								    .cause = "expires-too-soon"}));
	return !leg;
}

/* Returns whether there is more to do at once. A batch that fails is tried again. */
static bool go_on_with(struct review *review)
{
	struct uri_list *batch = NULL;
	int err = review->list(&batch, review->last);

	store_read_begin();
	for (size_t i = 0; batch && i < batch->count && !err; i++)
		err = review->check(batch->uris[i]);
	store_read_end();
	if (!err) {
		review->is_due = batch && batch->count == STORE_BATCH;
		SHARE(review->last, review->is_due ? batch->uris[batch->count - 1] : NULL);
	}
	mem_deref(batch);
	return !err && review->is_due;
}

static void on_tick(void *unused)
{
	bool more = owner_end_expired();

	for (size_t i = 0; i < ARRAY_SIZE(reviews); i++)
		more |= reviews[i].is_due && go_on_with(&reviews[i]);
	wishes_send_soon();
	tmr_start(&tick, more ? 1 : TICK_MS, on_tick, unused);
}

static void restart_reviews(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(reviews); i++) {
		reviews[i].is_due = true;
		reviews[i].last = mem_deref(reviews[i].last);
	}
	tmr_start(&tick, 0, on_tick, NULL);
}

static void on_device_gone(const struct binding *binding, bool was_last)
{
	const char *client_id = was_last ? NULL : binding->client_id;

	if (store_deactivate(binding->user, client_id, NULL, NULL) ||
	    store_put_alias_publication(binding->user, client_id, NULL))
		restart_reviews();
	wishes_send_soon();
}

static bool claims_publish(const struct message *request)
{
	struct pl tag = text_of(request->entity_tag);

	return request->presence ? request->presence->is_about_aliases
				 : text_skip(&tag, ENTITY_TAG_PREFIX);
}

static bool claims_subscribe(const struct message *request)
{
	return info_is(request->info, INFO_REQUEST_TYPE, STATUS_REQUEST);
}

static int start(void)
{
	static struct request_type publish = {
		.method = METHOD_PUBLISH,
		.event = PRESENCE_EVENT,
		.claims = claims_publish,
		.roles[SERVICE_ORIGINATING] = participating_take_publish,
		.roles[SERVICE_CONTROLLING] = owner_take_publish,
	};
	static struct request_type subscribe = {
		.method = METHOD_SUBSCRIBE,
		.event = PRESENCE_EVENT,
		.claims = claims_subscribe,
		.roles[SERVICE_ORIGINATING] = participating_take_subscribe,
		.roles[SERVICE_CONTROLLING] = owner_take_subscribe,
		.roles[SERVICE_TERMINATING] = participating_serve_subscribe,
	};
	static struct binding_observer observer = {
		.on_device_gone = on_device_gone,
		.on_profiles_edited = restart_reviews,
	};

	request_type_add(&publish);
	request_type_add(&subscribe);
	bindings_observe(&observer);
	alias_service = &calls_to_aliases;
	restart_reviews();
	return holders_open() | checks_add(call_checks) | checks_add(participating_checks) |
	       clause_add(&publish_clause) | clause_add(&subscribe_clause);
}

static void stop(void)
{
	restart_reviews();
	tmr_cancel(&tick);
	wishes_close();
	holders_close();
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.start = start,
	.stop = stop,
};
