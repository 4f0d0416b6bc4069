/*
 * TS 24.379 6.3.2.4: telling a client that it has entered or left an area. A group's areas count as
 * one, and so do the emergency alert areas. What has not been delivered is due at the next report.
 */
#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "call/groups.h"
#include "call/request_relay.h"
#include "location.h"
#include "store/areas.h"
#include "store/groups.h"

enum {
	NOTICES_MAX = 1024, /* under way */
	PLACES_MAX = 64,    /* groups in whose areas one device is */
};

struct notice {
	struct le le;
	struct leg *leg;
	struct binding *device;
	char *group; /* NULL for the emergency alert areas */
	bool enters;
	struct position position; /* the device's latest */
};

struct judgement {
	const struct binding *device;
	struct position position;
	struct place {
		char *group;
		bool is_known;
	} places[PLACES_MAX];
	size_t count;
};

static struct list notices;

static bool is_same_group(const char *group, const char *other)
{
	return group == other || str_cmp(group, other) == 0;
}

static bool is_for(const struct notice *notice, const struct binding *device)
{
	return str_cmp(notice->device->user, device->user) == 0 &&
	       str_cmp(notice->device->client_id, device->client_id) == 0;
}

static void notice_destroy(void *arg)
{
	struct notice *notice = arg;

	list_unlink(&notice->le);
	leg_close(&notice->leg, NULL);
	mem_deref(notice->device);
	mem_deref(notice->group);
}

/* The device may have moved on meanwhile. */
static void on_response(const struct leg_event *event, void *arg)
{
	struct notice *notice = arg;
	const struct binding *device = notice->device;

	list_unlink(&notice->le);
	if (event->message->status / 100 == 2 &&
	    !store_set_presence(device->user, device->client_id, notice->group, notice->enters)) {
		log_line(LOG_INFO, "area-%s user=%s group=%s", notice->enters ? "entered" : "left",
			 device->user, notice->group ? notice->group : "-");
		crossings_judge(device, notice->position);
	}
	mem_deref(notice);
}

static int send_notice(struct notice *notice)
{
	struct message *request = devices_message_for_user(notice->device->user);
	struct call *call = request ? call_alloc_for_request() : NULL;
	int err = call ? FIRST_ERROR(
				 message_set_flag(request,
						  notice->group ? INFO_GROUP_GEO_AREA
								: INFO_EMERGENCY_ALERT_AREA,
						  notice->enters),
				 message_set_info(request, INFO_ASSOCIATED_GROUP_ID, notice->group))
		       : ENOMEM;

	if (!err)
		err = request_send_to_device(&notice->leg, call, request, notice->device);
	mem_deref(call);
	mem_deref(request);
	return err;
}

static void tell(const struct judgement *judgement, const char *group, bool enters)
{
	size_t under_way = 0;

	for (struct le *le = notices.head; le; le = le->next, under_way++) {
		const struct notice *other = le->data;

		if (is_for(other, judgement->device) && is_same_group(other->group, group))
			return;
	}

	struct notice *notice =
		under_way < NOTICES_MAX ? mem_zalloc(sizeof(*notice), notice_destroy) : NULL;

	if (!notice)
		return;
	notice->device = mem_ref((struct binding *)judgement->device);
	notice->enters = enters;
	notice->position = judgement->position;
	if ((group && str_dup(&notice->group, group)) || send_notice(notice)) {
		mem_deref(notice);
		return;
	}
	leg_set_handler(notice->leg, on_response, notice);
	list_append(&notices, &notice->le, notice);
}

static struct place *find_place(struct judgement *judgement, const char *group)
{
	for (size_t i = 0; i < judgement->count; i++) {
		if (is_same_group(judgement->places[i].group, group))
			return &judgement->places[i];
	}
	return NULL;
}

/* A group on another server has the members that the table `member` lists here. */
static bool is_member(const char *id, const char *user)
{
	struct group *group = NULL;
	bool found = !store_is_member(id, user) ||
		     (group_service && groups_find(&group, id) == GROUP_FOUND &&
		      group_find(group, user));

	mem_deref(group);
	return found;
}

static void note_place(char *group, void *arg)
{
	struct judgement *judgement = arg;

	if (judgement->count < PLACES_MAX && !find_place(judgement, group) &&
	    (!group || is_member(group, judgement->device->user)))
		judgement->places[judgement->count++] = (struct place){group};
}

static int compare_with_told(const char *group, void *judgement)
{
	struct place *place = find_place(judgement, group);

	if (place)
		place->is_known = true;
	else
		tell(judgement, group, false);
	return 0;
}

void crossings_judge(const struct binding *device, struct position position)
{
	struct judgement judgement = {device, position};

	for (struct le *le = notices.head; le; le = le->next) {
		if (is_for(le->data, device))
			((struct notice *)le->data)->position = position;
	}
	if (areas_around(position, note_place, &judgement) ||
	    store_each_presence(device->user, device->client_id, compare_with_told, &judgement))
		return;
	for (size_t i = 0; i < judgement.count; i++) {
		if (!judgement.places[i].is_known)
			tell(&judgement, judgement.places[i].group, true);
	}
}

void crossings_close(void)
{
	list_flush(&notices);
}
