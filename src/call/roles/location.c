#include "call/location.h"

#include "base/settings.h"
#include "base/text.h"
#include "call/bindings.h"
#include "call/participation.h"
#include "call/request_type.h"
#include "media/bridge.h"
#include "store/locations.h"
#include "wire/xml.h"

void (*location_observer)(const struct user *user, const struct binding *device,
			  const struct location_info *report, struct pl text);

static void show_position(const struct user *user, struct position position)
{
	for (struct participation *each = NULL; (each = participation_next(user->id, each));) {
		if (each->endpoint)
			bridge_set_location(each->endpoint, position_for_floor(position));
	}
}

/* Behind a SIP core, only a client ID tells a user's devices apart. The latest comes first. */
static const struct binding *
likeliest_sender(struct list *devices, const struct message *from_client, const struct user *user)
{
	if (bindings_of_sender(devices, from_client, user) && list_isempty(devices))
		store_bindings_of_user(devices, user->id);
	return list_ledata(devices->head);
}

/* A report that cannot be kept is still good to pass on. */
static void keep(const struct message *from_client, const struct user *user,
		 const struct location_info *report)
{
	struct pl text = from_client->location->part.content;
	struct list sender = LIST_INIT;
	const struct binding *device = likeliest_sender(&sender, from_client, user);
	char *copy = NULL;

	if (device && !text_store(&copy, text))
		store_put_location(device, copy, report->has_position ? &report->position : NULL);
	if (report->has_position)
		show_position(user, report->position);
	if (location_observer)
		location_observer(user, device, report, text);
	mem_deref(copy);
	list_flush(&sender);
}

static int read_report(struct location_info *report, const struct message *message)
{
	int err =
		message->location ? location_read(report, message->location->part.content) : ENOENT;

	return err ? err : report->kind == LOCATION_REPORT ? 0 : ENOENT;
}

int location_keep(const struct message *from_client, const struct user *user)
{
	struct location_info report;
	int err = read_report(&report, from_client);

	if (!err && !report.has_bad_position)
		keep(from_client, user, &report);
	return err;
}

void location_show(struct endpoint *endpoint, struct pl text)
{
	struct location_info report;

	if (!location_read(&report, text) && report.has_position)
		bridge_set_location(endpoint, position_for_floor(report.position));
}

void location_show_last(struct endpoint *endpoint, const struct user *user)
{
	struct position position;
	int64_t age_ms;

	if (settings->floor.extended_fields && !store_last_position(&position, &age_ms, user->id))
		bridge_set_location(endpoint, position_for_floor(position));
}

/* Most are reports, and need not be parsed to know that. */
bool location_is_instruction(const struct message *message)
{
	struct pl text = message->location ? message->location->part.content : pl_null;
	const char *fault;
	xmlNode *root;

	if ((!text_find(text, "Request") && !text_find(text, "Configuration")) ||
	    xml_read(&root, text, NULL, &fault))
		return false;

	bool found = xml_child(root, "Request") || xml_child(root, "Configuration");

	xml_free(root);
	return found;
}

void location_drop_instruction(struct message *to_client)
{
	if (location_is_instruction(to_client))
		to_client->location = mem_deref(to_client->location);
}

int location_add_last(struct message *invite, const struct user *user)
{
	struct list sender = LIST_INIT;
	char *report = NULL;
	int err = 0;

	if (!invite->location && !bindings_of_sender(&sender, invite, user) &&
	    !store_location(&report, sender.head->data))
		err = kept_part_alloc(&invite->location,
				      &(struct body_part){.content = text_of(report)});
	mem_deref(report);
	list_flush(&sender);
	return err;
}

/* False counts as absent, unless it cancels something on a group. */
static bool indicates(const struct info *info, enum info_element element)
{
	return info_is_true(info, element) ||
	       (info_get(info, element) && info_get(info, INFO_REQUEST_URI));
}

bool location_stands_alone(const struct message *request)
{
	const struct info *info = request->info;

	return request->location && !info_get(info, INFO_REQUEST_TYPE) &&
	       !info_get(info, INFO_RESPONSE_TYPE) && !indicates(info, INFO_ALERT) &&
	       !indicates(info, INFO_IMMINENT_PERIL) && !indicates(info, INFO_EMERGENCY);
}

static bool is_report(const struct message *request)
{
	return location_stands_alone(request) && !location_is_instruction(request);
}

static const struct step steps[] = {
	{"sender", "caller_is_bound", 404, WARN_USER_UNKNOWN},
	{0},
};

static const struct clause clause = {"13.2.4", steps};

static void take_report(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &clause, leg, request)) {
		struct location_info report;
		int err = read_report(&report, request);

		if (!err && report.has_bad_position)
			err = EBADMSG;
		if (!err)
			keep(request, admission.user, &report);
		if (err == EMSGSIZE)
			leg_close_with(&leg, message_ending(413, "location-report-too-large"));
		else if (err)
			leg_close_with(&leg, message_ending(400, "no-readable-location-report"));
		else
			leg_close_with(&leg, message_response(200, WARN_NONE));
	}
	admission_clear(&admission);
}

int locations_open(void)
{
	static struct request_type type = {
		.method = METHOD_MESSAGE,
		.claims = is_report,
		.roles[SERVICE_ORIGINATING] = take_report,
	};

	request_type_add(&type);
	return clause_add(&clause);
}
