#include "call/groups.h"

#include "store/groups.h"
#include "store/store.h"

enum {
	WAITERS_MAX = 4096,
	PATIENCE_MS = 10000,
};

/* A request that waits for its group's document. */
struct waiter {
	struct le le;
	struct leg *leg;
	struct message *request;
	group_role *role;
	struct tmr patience;
};

const struct group_service *group_service;
const struct regroup_service *regroup_service;

static group_source *outside;
static struct list waiters;
static size_t waiter_count;
static struct tmr news;
static uint64_t generation;

void groups_set_source(group_source *source)
{
	outside = source;
}

uint16_t groups_find_plain(struct group **group, const char *id)
{
	*group = NULL;
	if (!id)
		return GROUP_UNKNOWN;

	uint16_t status = outside ? outside(group, id) : 0;

	if (status)
		return status;

	int err = store_group(group, id);

	return !err ? GROUP_FOUND : err == ENOENT ? GROUP_UNKNOWN : 500;
}

uint16_t groups_find(struct group **group, const char *id)
{
	store_read_begin();

	uint16_t status = groups_find_plain(group, id);

	if (id && regroup_service)
		status = regroup_service->complete(group, id, status);
	store_read_end();
	return status;
}

/* 6.3.5.2 step 3 */
static void refuse(struct leg **leg, uint16_t status)
{
	leg_close_with(leg,
		       message_copy(&(struct message){.status = status,
						      .warnings.code = WARN_DOCUMENT_UNAVAILABLE,
						      .cause = "no-group-document"}));
}

/* Returns false if the document is yet to come. */
static bool try_to_serve(struct leg *leg, const struct message *request, group_role *role)
{
	struct group *group;
	uint16_t status = groups_find(&group, info_get(request->info, INFO_REQUEST_URI));

	/* 10.1.1.5.x step 1 knows only one kind of failure. */
	if (status != GROUP_PENDING && request->method == METHOD_OPTIONS && !group)
		status = GROUP_UNKNOWN;
	if (status == GROUP_FOUND || status == GROUP_UNKNOWN)
		role(leg, request, group);
	else if (status != GROUP_PENDING)
		refuse(&leg, status);
	mem_deref(group);
	return status != GROUP_PENDING;
}

static void waiter_destroy(void *arg)
{
	struct waiter *waiter = arg;

	waiter_count--;
	list_unlink(&waiter->le);
	tmr_cancel(&waiter->patience);
	if (waiter->leg)
		refuse(&waiter->leg, 504);
	mem_deref(waiter->request);
}

static void give_up(void *waiter)
{
	mem_deref(waiter);
}

static void on_leg_event(const struct leg_event *event, void *waiter)
{
	if (leg_event_ends(event))
		mem_deref(waiter);
}

void groups_serve(struct leg *leg, const struct message *request, group_role *role)
{
	if (try_to_serve(leg, request, role))
		return;

	struct waiter *waiter =
		waiter_count < WAITERS_MAX ? mem_zalloc(sizeof(*waiter), waiter_destroy) : NULL;

	if (!waiter) {
		refuse(&leg, 500);
		return;
	}
	waiter_count++;
	waiter->leg = leg;
	waiter->request = mem_ref((struct message *)request);
	waiter->role = role;
	list_append(&waiters, &waiter->le, waiter);
	leg_set_handler(leg, on_leg_event, waiter);
	tmr_start(&waiter->patience, PATIENCE_MS, give_up, waiter);
}

static void spread_news(void *unused)
{
	(void)unused;
	for (struct le *le = waiters.head, *next; le; le = next) {
		struct waiter *waiter = le->data;

		next = le->next;
		if (!waiter->leg->ended &&
		    try_to_serve(waiter->leg, waiter->request, waiter->role)) {
			waiter->leg = NULL;
			mem_deref(waiter);
		}
	}
	if (group_service)
		group_service->review();
}

uint64_t groups_generation(void)
{
	return generation;
}

void groups_changed(void)
{
	generation++;
	if (!tmr_isrunning(&news))
		tmr_start(&news, 0, spread_news, NULL);
}

void groups_close(void)
{
	list_flush(&waiters);
	tmr_cancel(&news);
}
