#include "client/mcptt/positions.h"

#include "base/errors.h"
#include "client/mcptt/enrolments.h"
#include "client/mcptt/groups.h"
#include "client/mcptt/messages.h"
#include "client/mcptt/options.h"
#include "client/mcptt/remote_control.h"

/* As the server has them by default. */
enum {
	MINIMUM_INTERVAL_S = 5,
	EMERGENCY_PERIOD_S = 10,
};

static struct location_info own = {LOCATION_REPORT};
static struct request *setting;
static struct request *reporting;
static struct request *asking;
static struct request *configuring;
static struct tmr period;
static uint32_t period_s;

static void on_period(void *unused);

/* The client ID tells the server which of the user's devices this is. */
static int report(struct request **request, const char *id, response_handler *on_response)
{
	struct content content = {0};

	str_ncpy(own.id, id, sizeof(own.id));
	if (period_s)
		tmr_start(&period, period_s * 1000ULL, on_period, NULL);

	int err = FIRST_ERROR(content_set_location(&content, &own),
			      content_set(&content, INFO_CLIENT_ID, options.client_id));

	return FIRST_ERROR(err, messages_send(request, NULL, &content, on_response));
}

static void on_period(void *unused)
{
	(void)unused;
	if (own.has_position)
		report(&reporting, "", NULL);
}

static void on_asked(const struct sip_msg *response, void *unused)
{
	(void)unused;
	if (!response || response->scode >= 300)
		event_report_refusal(EVENT_REFUSED, "The location request failed", response);
}

static void on_set(const struct sip_msg *response, void *unused)
{
	(void)unused;
	if (response && response->scode < 300)
		event_report(EVENT_DONE, DETAILS({"what", "position"}),
			     "Your position is reported.");
	else
		event_report_refusal(EVENT_REFUSED, "Cannot report your position", response);
}

int positions_set(struct position position, struct problem *problem)
{
	own.has_position = true;
	own.position = position;

	int err = report(&setting, "", on_set);

	return err ? problem_set(problem, err, "cannot send: %m", err) : 0;
}

int positions_locate(const char *target, bool is_alias, bool wants_refresh, struct problem *problem)
{
	struct location_info request = {LOCATION_REQUEST, .wants_refresh = wants_refresh};
	struct content content = {0};

	re_snprintf(request.id, sizeof(request.id), "%016llx", rand_u64());

	int err = FIRST_ERROR(
		content_set_location(&content, &request),
		content_set(&content, INFO_LOCATION_OF_ALIAS, is_alias ? target : NULL));

	error_keep(&err, messages_send(&asking, is_alias ? NULL : target, &content, on_asked));
	return err ? problem_set(problem, err, "cannot send: %m", err) : 0;
}

static void on_configured(const struct sip_msg *response, void *unused)
{
	(void)unused;
	if (response && response->scode < 300)
		event_report(EVENT_DONE, DETAILS({"what", "reporting"}),
			     "The server has taken the change of reporting.");
	else
		event_report_refusal(EVENT_REFUSED, "Cannot change that user's reporting",
				     response);
}

/* Neither of the two other times may hold back reports that have been asked for. */
int positions_configure(const char *user, uint32_t seconds, uint32_t metres,
			struct problem *problem)
{
	uint32_t longest = seconds ? seconds : UINT32_MAX;
	struct location_info configuration = {
		LOCATION_CONFIGURATION,
		.reporting = {.minimum_interval = MIN(longest, (uint32_t)MINIMUM_INTERVAL_S),
			      .period = seconds,
			      .emergency_period = MIN(longest, (uint32_t)EMERGENCY_PERIOD_S),
			      .distance = metres}};
	struct content content = {0};
	int err = content_set_location(&content, &configuration);

	error_keep(&err, messages_send(&configuring, user, &content, on_configured));
	return err ? problem_set(problem, err, "cannot send: %m", err) : 0;
}

static void show(const struct location_info *answer)
{
	char latitude[16] = "";
	char longitude[16] = "";

	if (answer->has_position) {
		re_snprintf(latitude, sizeof(latitude), "%H", degrees_print,
			    &answer->position.latitude);
		re_snprintf(longitude, sizeof(longitude), "%H", degrees_print,
			    &answer->position.longitude);
	}
	event_report(EVENT_LOCATED,
		     DETAILS({"peer", answer->reporter}, {"latitude", latitude},
			     {"longitude", longitude}),
		     answer->has_position ? "%s is at %s, %s." : "%s does not know where it is.",
		     answer->reporter, latitude, longitude);
}

/* In a group's area we take part in that group. In an alert area we alert the selected one. */
static void take_crossing(const char *group, bool enters)
{
	const char *selected = remote_control_selected_group();
	struct problem problem;

	event_report(EVENT_AREA, DETAILS({"group", group ? group : ""}, {"on", .number = enters}),
		     "You have %s %s%s.", enters ? "entered" : "left",
		     group ? "the area of " : "an emergency alert area", group);
	if (group && enters && !enrolments_has_group(group))
		enrolments_add(ABOUT_GROUPS, group, false, &problem);
	else if (group && !enters && enrolments_has_group(group))
		enrolments_remove(ABOUT_GROUPS, group, &problem);
	else if (!group && enters && selected)
		groups_alert(selected, true, &problem);
}

static void take_location(const struct location_info *location)
{
	if (location->kind == LOCATION_REQUEST) {
		report(&reporting, location->id, NULL);
	} else if (location->kind == LOCATION_CONFIGURATION) {
		period_s = location->reporting.period;
		tmr_cancel(&period);
		on_period(NULL);
	} else {
		show(location);
	}
}

bool positions_take(const struct content *content)
{
	const struct location_info *location = content->location;
	const struct info *info = content->info;

	if (info_get(info, INFO_EMERGENCY_ALERT_AREA))
		take_crossing(NULL, info_is_true(info, INFO_EMERGENCY_ALERT_AREA));
	else if (info_get(info, INFO_GROUP_GEO_AREA) && info_get(info, INFO_ASSOCIATED_GROUP_ID))
		take_crossing(info_get(info, INFO_ASSOCIATED_GROUP_ID),
			      info_is_true(info, INFO_GROUP_GEO_AREA));
	else if (location && (location->kind != LOCATION_REPORT || location->reporter[0]) &&
		 !info_get(info, INFO_CALLING_GROUP_ID))
		take_location(location);
	else
		return false;
	return true;
}

void positions_close(void)
{
	tmr_cancel(&period);
	mem_deref(setting);
	mem_deref(reporting);
	mem_deref(asking);
	mem_deref(configuring);
}
