/* Keeps what is said. docs/recorder.md describes it. */
#include "call/module.h"
#include "base/settings.h"
#include "call/bindings.h"
#include "recorder.h"

#define AT(field) offsetof(struct recorder_settings, field)
#define LIVE(field) CONFIG_LIVE(struct recorder_settings, field)

struct recorder_settings recorder_settings;

static const struct config_key keys[] = {
	{"recording_dir", config_read_path, AT(folder), .clear = config_clear_object},
	{"recording_days", config_read_number, LIVE(days), "30", 1, 36500},
	{"recording_max_mb", config_read_number, LIVE(max_mb), "0", 0, UINT32_MAX},
	{"recording_min_free_mb", config_read_number, LIVE(min_free_mb), "200", 0, UINT32_MAX},
	{"recording_buffer_kb", config_read_number, LIVE(buffer_kb), "16384", 4, 1 << 20},
	{0},
};

static int start(void)
{
	static struct binding_observer observer = {.on_profiles_edited = lanes_review};

	bindings_observe(&observer);
	alarm_add_metrics();
	flushing_add_command();
	return recordings_default_folder(&recorder_settings.folder, settings->state_db);
}

/* A folder that is missing raises the alarm, and does not keep the server from starting. */
static int open_recorder(struct problem *problem)
{
	int err = flushing_start();

	if (err)
		return problem_set(problem, err, "cannot start the recorder: %m", err);
	tap_listener = lanes_take_packet;
	return 0;
}

static void stop(void)
{
	tap_listener = NULL;
	lanes_close();
	flushing_stop();
	recorder_settings.folder = mem_deref(recorder_settings.folder);
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.keys = keys,
	.settings = &recorder_settings,
	.start = start,
	.stop = stop,
	.open = open_recorder,
};
