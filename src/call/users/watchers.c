#include "call/watchers.h"

#include <string.h>

#include "base/text.h"

enum {
	BUCKETS = 4096,
	WATCHERS_MAX = 256, /* of one resource; the oldest gives way */
};

struct watcher {
	struct le le;
	const struct topic *topic;
	struct leg *leg;
	char *subscriber;
	char resource[];
};

static struct hash *by_resource;

static void watcher_destroy(void *arg)
{
	struct watcher *watcher = arg;

	hash_unlink(&watcher->le);
	leg_close_with(&watcher->leg, message_ending(480, "no-longer-watched"));
	mem_deref(watcher->subscriber);
}

static void on_leg_event(const struct leg_event *event, void *watcher)
{
	if (leg_event_ends(event))
		mem_deref(watcher);
}

static struct watcher *watcher_from(const struct le *le, const struct topic *topic,
				    const char *resource)
{
	for (; le; le = le->next) {
		struct watcher *watcher = le->data;

		if (watcher->topic == topic && strcmp(watcher->resource, resource) == 0)
			return watcher;
	}
	return NULL;
}

static struct watcher *first_watcher(const struct topic *topic, const char *resource)
{
	return watcher_from(list_head(hash_list(by_resource, hash_joaat_str(resource))), topic,
			    resource);
}

static struct watcher *next_watcher(const struct watcher *watcher)
{
	return watcher_from(watcher->le.next, watcher->topic, watcher->resource);
}

/* NULL on failure, which ends the subscription that it is sent to. */
static struct message *describe(const struct topic *topic, const char *resource)
{
	struct message *notice = message_copy(NULL);

	return notice && topic->describe(notice, resource) ? mem_deref(notice) : notice;
}

static void tell(const struct watcher *watcher, const struct message *notice)
{
	struct message *own = notice ? message_copy(notice) : NULL;

	if (own && watcher->topic->names_subscriber &&
	    message_set_info(own, INFO_REQUEST_URI, watcher->subscriber))
		own = mem_deref(own);
	leg_send(watcher->leg, LEG_NOTIFY, own);
	mem_deref(own);
}

static void make_room(const struct topic *topic, const char *resource)
{
	struct watcher *oldest = first_watcher(topic, resource);
	size_t count = 0;

	for (const struct watcher *watcher = oldest; watcher; watcher = next_watcher(watcher))
		count++;
	if (count == WATCHERS_MAX)
		mem_deref(oldest);
}

void watchers_add(const struct topic *topic, const char *resource, struct leg *leg,
		  const struct message *subscribe)
{
	size_t size = strlen(resource) + 1;
	struct watcher *watcher = mem_zalloc(sizeof(*watcher) + size, watcher_destroy);

	if (!watcher) {
		leg_close(&leg, NULL);
		return;
	}
	struct message *notice = describe(topic, resource);

	watcher->topic = topic;
	watcher->leg = leg;
	memcpy(watcher->resource, resource, size);
	leg_set_handler(leg, on_leg_event, watcher);
	watcher->subscriber =
		subscribe->info ? mem_ref(subscribe->info->values[INFO_CALLING_USER_ID]) : NULL;
	tell(watcher, notice);
	if (notice && !subscribe->expires) {
		mem_deref(watcher);
	} else {
		make_room(topic, resource);
		hash_append(by_resource, hash_joaat_str(resource), &watcher->le, watcher);
	}
	mem_deref(notice);
}

void watchers_notify(const struct topic *topic, const char *resource, char *request_id)
{
	const struct watcher *watcher = first_watcher(topic, resource);
	struct message *notice = watcher ? describe(topic, resource) : NULL;

	if (notice && notice->presence)
		SHARE(notice->presence->request_id, request_id);
	for (; watcher; watcher = next_watcher(watcher))
		tell(watcher, notice);
	mem_deref(notice);
}

void watchers_end(const struct topic *topic, const char *resource,
		  bool (*keeps)(const char *subscriber, void *arg), void *arg)
{
	for (struct watcher *watcher = first_watcher(topic, resource), *next; watcher;
	     watcher = next) {
		next = next_watcher(watcher);
		if (!keeps || !keeps(watcher->subscriber, arg))
			mem_deref(watcher);
	}
}

int watchers_open(void)
{
	return hash_alloc(&by_resource, BUCKETS);
}

void watchers_close(void)
{
	hash_flush(by_resource);
	by_resource = mem_deref(by_resource);
}
