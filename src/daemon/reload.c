#include "daemon/reload.h"

#include "base/command.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "daemon/modules.h"
#include "libre/certificates.h"

static const struct config *started;

static int apply(struct mbuf *restart, struct problem *problem)
{
	struct list staged = LIST_INIT;
	struct config *config = NULL;
	struct certificates *certificates = NULL;
	int err = config_load(&config, config_path(started), problem);

	if (!err)
		err = settings_stage(&staged, restart, config, started, problem);
	if (!err)
		err = certificates_configure(&certificates, config, problem);
	if (!err)
		err = modules_stage(&staged, restart, config, started, problem);
	if (!err && (err = config_check_all_known(config, problem)) && restart->end) {
		struct problem unknown = *problem;

		problem_set(problem, err, "%s; and a change of these needs a restart: %b",
			    unknown.text, restart->buf, restart->end);
	}
	if (!err) {
		config_commit(&staged);
		certificates_use(mem_ref(certificates));
		log_set_level(settings->log_level);
		log_line(restart->end ? LOG_WARNING : LOG_INFO, "reloaded needs_restart=\"%b\"",
			 restart->buf, restart->end);
	} else {
		struct pl cause = text_of(problem->text);

		log_line(LOG_ERROR, "reload-failed cause=%H", log_quote, &cause);
	}
	list_flush(&staged);
	mem_deref(certificates);
	mem_deref(config);
	return err;
}

void reload(void)
{
	struct mbuf restart = {0};
	struct problem problem;

	if (started)
		apply(&restart, &problem);
	mbuf_reset(&restart);
}

static int run(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	struct mbuf restart = {0};
	int err = apply(&restart, problem);
	struct pl names = {(const char *)restart.buf, restart.end};

	(void)arguments;
	if (!err)
		err = re_hprintf(json, "{\"state\":\"reloaded\",\"needs_restart\":[");
	for (const char *comma = ""; names.l && !err; comma = ",") {
		struct pl name = text_cut_word(&names);

		err = re_hprintf(json, "%s\"%r\"", comma, &name);
	}
	mbuf_reset(&restart);
	return err ? err : re_hprintf(json, "]}");
}

void reload_open(const struct config *config)
{
	static struct command command = {.name = "reload", .run = run};

	started = config;
	command_add(&command);
}
