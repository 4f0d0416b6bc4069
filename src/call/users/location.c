#include "call/location.h"

#include <string.h>

#include "base/text.h"
#include "call/bindings.h"
#include "call/request_type.h"
#include "store/locations.h"
#include "wire/xml.h"

enum {
	REPORT_MAX = 8192
};

static int check_report(struct pl text)
{
	const char *fault;
	xmlNode *root;

	if (text.l > REPORT_MAX)
		return EMSGSIZE;
	int err = memchr(text.p, '\0', text.l) ? EBADMSG
					       : xml_read(&root, text, "location-info", &fault);
	if (err)
		return err;
	err = xml_child(root, "Report") ? 0 : ENOENT;
	xml_free(root);
	return err;
}

int location_keep(const struct message *from_client, const struct user *user)
{
	struct list sender = LIST_INIT;
	char *report = NULL;
	int err =
		from_client->location ? check_report(from_client->location->part.content) : ENOENT;

	/* A report that cannot be kept is still good to pass on. */
	if (!err && !bindings_of_sender(&sender, from_client, user) &&
	    !text_store(&report, from_client->location->part.content))
		store_put_location(sender.head->data, report);
	mem_deref(report);
	list_flush(&sender);
	return err;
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

static bool is_only_location(const struct message *request)
{
	return request->location && !info_get(request->info, INFO_REQUEST_TYPE) &&
	       !info_get(request->info, INFO_RESPONSE_TYPE) &&
	       !info_get(request->info, INFO_ALERT) &&
	       !info_get(request->info, INFO_IMMINENT_PERIL) &&
	       !info_get(request->info, INFO_EMERGENCY);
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
		int err = location_keep(request, admission.user);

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
		.claims = is_only_location,
		.roles[SERVICE_ORIGINATING] = take_report,
	};

	request_type_add(&type);
	return clause_add(&clause);
}
