#include "daemon/reload.h"

#include "base/command.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "daemon/modules.h"
#include "daemon/trial_start.h"
#include "libre/certificates.h"

enum {
	OUTCOME_KEPT_MS = 200 /* for the command, which is run again until it has one */
};

static const struct config *started;

static struct {
	bool is_running;
	bool is_wanted_again; /* the file may have changed since it was read */
	bool is_by_command;
	struct config *config;
	struct certificates *certificates;
	struct list staged;
	struct mbuf restart; /* the keys that need one */
	char *warnings;	     /* those of --check, a line each */
	int err;
	struct problem problem;
	struct tmr outcome;
} attempt;

static int stage(struct problem *problem)
{
	struct mbuf *restart = &attempt.restart;
	int err = config_load(&attempt.config, config_path(started), problem);

	if (!err)
		err = settings_stage(&attempt.staged, restart, attempt.config, started, problem);
	if (!err)
		err = certificates_configure(&attempt.certificates, attempt.config, problem);
	if (!err)
		err = modules_stage(&attempt.staged, restart, attempt.config, started, problem);
	if (!err && (err = config_check_all_known(attempt.config, problem)) && restart->end) {
		struct problem unknown = *problem;

		problem_set(problem, err, "%s; and a change of these needs a restart: %b",
			    unknown.text, restart->buf, restart->end);
	}
	return err;
}

static void release(void)
{
	attempt.is_running = false;
	list_flush(&attempt.staged);
	attempt.certificates = mem_deref(attempt.certificates);
	attempt.config = mem_deref(attempt.config);
}

static void forget_outcome(void *unused)
{
	(void)unused;
	attempt.is_by_command = false;
	if (attempt.is_wanted_again)
		reload();
}

static void finish(int err)
{
	struct pl cause = text_of(attempt.problem.text);

	attempt.err = err;
	if (err) {
		log_line(LOG_ERROR, "reload-failed cause=%H", log_quote, &cause);
	} else {
		config_commit(&attempt.staged);
		certificates_use(mem_ref(attempt.certificates));
		log_set_level(settings->log_level);
		log_line(attempt.restart.end ? LOG_WARNING : LOG_INFO,
			 "reloaded needs_restart=\"%b\"", attempt.restart.buf, attempt.restart.end);
	}
	release();
	tmr_start(&attempt.outcome, attempt.is_by_command ? OUTCOME_KEPT_MS : 0, forget_outcome,
		  NULL);
}

static void on_tried(const char *objection, struct pl warnings)
{
	text_store(&attempt.warnings, warnings);
	finish(objection ? problem_set(&attempt.problem, EINVAL, "%s", objection) : 0);
}

static void begin(bool is_by_command)
{
	tmr_cancel(&attempt.outcome);
	mbuf_reset(&attempt.restart);
	attempt.is_running = true;
	attempt.is_wanted_again = false;
	attempt.is_by_command = is_by_command;

	int err = stage(&attempt.problem);

	if (err || (err = trial_start_begin(config_path(started), on_tried, &attempt.problem)))
		finish(err);
}

void reload(void)
{
	if (attempt.is_running || attempt.is_by_command)
		attempt.is_wanted_again = true;
	else if (started)
		begin(false);
}

static int print_warnings(struct re_printf *json, const char *warnings)
{
	struct pl rest = text_of(warnings);
	const char *comma = "";
	char *text = NULL;
	int err = 0;

	while (rest.l && !err) {
		struct pl line = text_cut_line(&rest);

		if (!text_skip(&line, "mcpttd: warning: ") || (err = text_store(&text, line)))
			continue;
		err = re_hprintf(json, "%s%H", comma, json_quote, text);
		comma = ",";
	}
	mem_deref(text);
	return err;
}

static int print_outcome(struct re_printf *json)
{
	struct pl names = {(const char *)attempt.restart.buf, attempt.restart.end};
	int err = re_hprintf(json, "{\"state\":\"reloaded\",\"needs_restart\":[");

	for (const char *comma = ""; names.l && !err; comma = ",") {
		struct pl name = text_cut_word(&names);

		err = re_hprintf(json, "%s\"%r\"", comma, &name);
	}
	return err ? err
		   : re_hprintf(json, "],\"warnings\":[%H]}", print_warnings, attempt.warnings);
}

static int run(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	(void)arguments;
	if (!attempt.is_running && !attempt.is_by_command)
		begin(true);
	if (attempt.is_running)
		return problem_set(problem, EINPROGRESS, "the check of the file has not ended");
	attempt.is_by_command = false;
	*problem = attempt.problem;
	return attempt.err ? attempt.err : print_outcome(json);
}

void reload_open(const struct config *config)
{
	static struct command command = {.name = "reload", .run = run};

	started = config;
	trial_start_open();
	command_add(&command);
}

void reload_close(void)
{
	trial_start_close();
	tmr_cancel(&attempt.outcome);
	mbuf_reset(&attempt.restart);
	attempt.warnings = mem_deref(attempt.warnings);
	release();
}
