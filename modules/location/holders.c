/* Finding an alias's holders, to locate them. Its owner is asked, as for a call (9A.2.2.2.7). */
#include "base/text.h"
#include "call/enrolments.h"
#include "location.h"

enum {
	INQUIRIES_MAX = 256,
	PATIENCE_MS = 5000,
};

struct inquiry {
	struct le le;
	struct leg *owner;
	struct tmr patience;
	struct message *request;
	char *asker;
};

static struct list inquiries;

static void inquiry_destroy(void *arg)
{
	struct inquiry *inquiry = arg;

	list_unlink(&inquiry->le);
	tmr_cancel(&inquiry->patience);
	leg_close(&inquiry->owner, NULL);
	mem_deref(inquiry->request);
	mem_deref(inquiry->asker);
}

/* Without the owner's list, there are still our own users who hold it. */
static void pass_to_holders(const struct message *request, char *asker,
			    const struct presence *listed)
{
	struct uri_list *holders = NULL;

	if (!listed)
		store_active_users(&holders, info_get(request->info, INFO_LOCATION_OF_ALIAS));
	for (size_t i = 0; listed && i < listed->count; i++) {
		const struct presence_entry *entry = &listed->entries[i];

		if (entry->status == PRESENCE_ACTIVATED || entry->status == PRESENCE_WANTED)
			uri_list_add(&holders, text_of(entry->tuple));
	}
	requests_pass_on(request, asker, holders);
	mem_deref(holders);
}

static void conclude(struct inquiry *inquiry, const struct presence *listed)
{
	pass_to_holders(inquiry->request, inquiry->asker, listed);
	mem_deref(inquiry);
}

static void on_leg_event(const struct leg_event *event, void *inquiry)
{
	conclude(inquiry, event->verb == LEG_NOTIFY ? event->message->presence : NULL);
}

static void give_up(void *inquiry)
{
	conclude(inquiry, NULL);
}

void holders_ask(const struct message *request, char *asker)
{
	const char *alias = info_get(request->info, INFO_LOCATION_OF_ALIAS);
	struct message *fetch = enrolment_request(ABOUT_ALIASES, METHOD_SUBSCRIBE, alias, NULL, 0);
	struct inquiry *inquiry = fetch && list_count(&inquiries) < INQUIRIES_MAX
					  ? mem_zalloc(sizeof(*inquiry), inquiry_destroy)
					  : NULL;

	if (inquiry && !request_start(&inquiry->owner, fetch, SERVICE_CONTROLLING, alias)) {
		inquiry->request = mem_ref((struct message *)request);
		inquiry->asker = mem_ref(asker);
		list_append(&inquiries, &inquiry->le, inquiry);
		leg_set_handler(inquiry->owner, on_leg_event, inquiry);
		tmr_start(&inquiry->patience, PATIENCE_MS, give_up, inquiry);
	} else {
		mem_deref(inquiry);
		pass_to_holders(request, asker, NULL);
	}
	mem_deref(fetch);
}

void holders_close(void)
{
	list_flush(&inquiries);
}
