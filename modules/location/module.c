/* Location (TS 24.379 13 and 6.3.2.4): having clients report, asking them, and areas. */
#include "call/module.h"
#include "location.h"

struct reporting location_settings;

#define LIVE(field) CONFIG_LIVE(struct reporting, field)

static const struct config_key keys[] = {
	{"location_report_interval", config_read_number, LIVE(period), "60", 0, 86400},
	{"location_emergency_report_interval", config_read_number, LIVE(emergency_period), "10", 0,
	 86400},
	{"location_report_distance", config_read_number, LIVE(distance), "100", 0, 100000},
	{"location_minimum_interval", config_read_number, LIVE(minimum_interval), "5", 1, 86400},
	{0},
};

static void on_report(const struct user *user, const struct binding *device,
		      const struct location_info *report, struct pl text)
{
	questions_take_report(user->id, text);
	if (device && report->has_position)
		crossings_judge(device, report->position);
}

static int start(void)
{
	location_observer = on_report;
	questions_open();
	devices_open();
	return requests_open();
}

static void stop(void)
{
	location_observer = NULL;
	holders_close();
	requests_close();
	questions_close();
	crossings_close();
	areas_close();
	devices_close();
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.keys = keys,
	.settings = &location_settings,
	.start = start,
	.stop = stop,
};
