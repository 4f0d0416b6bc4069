/* mcpttd: the server. */
#include <getopt.h>
#include <malloc.h>
#include <signal.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/errors.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/version.h"
#include "call/services.h"
#include "daemon/control.h"
#include "daemon/modules.h"
#include "daemon/operations.h"
#include "daemon/reload.h"
#include "daemon/slips.h"
#include "daemon/status.h"
#include "daemon/supervisor.h"
#include "daemon/trace.h"
#include "libre/certificates.h"
#include "libre/intake.h"
#include "libre/loop.h"
#include "sip/session.h"
#include "store/store.h"
#include "wire/xml.h"

enum {
	EXIT_USAGE = 2,
	FAREWELL_MS = 2000, /* for the BYEs to be answered; time for three tries over UDP */
	FAREWELL_POLL_MS = 10,
};

static const char usage[] =
	"Usage: mcpttd [-c FILE] [--check]\n"
	"A 3GPP mission-critical push-to-talk server. It stays in the foreground and logs to stderr.\n"
	"\n"
	"  -c, --config FILE  the configuration (default " DEFAULT_CONFIG_PATH ")\n"
	"      --check        check the configuration, the modules and the data, then exit\n"
	"  -h, --help         show this text\n"
	"      --version      show the version\n";

static struct tmr farewell;
static uint64_t farewell_until;

static void await_farewells(void *unused)
{
	if (session_count() && tmr_jiffies() < farewell_until)
		tmr_start(&farewell, FAREWELL_POLL_MS, await_farewells, unused);
	else
		re_cancel();
}

static void on_signal(int number)
{
	if (number == SIGHUP) {
		reload();
		return;
	}
	/* A second signal does not wait. */
	farewell_until = farewell_until ? 1 : tmr_jiffies() + FAREWELL_MS;
	log_line(LOG_INFO, "stopping signal=%s", number == SIGTERM ? "SIGTERM" : "SIGINT");
	supervisor_stopping();
	services_wind_down();
	await_farewells(NULL);
}

static int configure(struct config **config, const char *path, struct problem *problem)
{
	struct certificates *certificates = NULL;
	int err = config_load(config, path, problem);

	if (!err)
		err = settings_load(*config, problem);
	if (!err)
		err = certificates_configure(&certificates, *config, problem);
	certificates_use(certificates);
	if (!err)
		err = services_open(problem);
	if (!err)
		err = modules_start(*config, problem);
	return err ? err : config_check_all_known(*config, problem);
}

/* They were all sent before the first look-up, so each still sees every edit made before it. */
static void read_once_for_burst(bool begins)
{
	if (begins)
		store_read_begin();
	else
		store_read_end();
}

static int print_certificate_end(struct re_printf *pf, void *unused)
{
	long long left = certificates_end() - clock_wall_ms() / 1000;

	(void)unused;
	return FIRST_ERROR(left < 0 ? re_hprintf(pf, "tls_certificate has expired")
				    : re_hprintf(pf, "tls_certificate expires in %lld days",
						 (left + 43200) / 86400),
			   re_hprintf(pf, "; for the site's own, run mcpttctl renew-certificate"));
}

static int serve(const struct config *config, struct problem *problem)
{
	/* First, so that a second server stops before it touches the databases of the first. */
	int err = control_open(settings->control_socket, problem);

	log_set_level(settings->log_level);
	if (!err)
		err = store_open(settings->profiles_db, settings->state_db, problem);
	if (!err)
		err = services_listen(problem);
	if (!err)
		err = modules_open(problem);
	if (!err)
		err = slips_open(problem);
	if (err)
		return err;
	intake_burst = read_once_for_burst;
	status_open();
	operations_open();
	trace_open();
	reload_open(config);
	malloc_trim(0); /* checking the databases has taken more than serving them will */
	supervisor_ready();
	log_line(LOG_INFO, "started version=" MCPTTD_VERSION " domain=%s", settings->domain);
	if (certificates_end_soon())
		log_line(LOG_WARNING, "certificate-ending cause=\"%H\"", print_certificate_end,
			 NULL);
	err = re_main(NULL);
	if (err)
		return problem_set(problem, err, "the event loop failed: %m", err);
	log_line(LOG_INFO, "stopped");
	return 0;
}

static int run(const char *path, bool check_only)
{
	struct config *config = NULL;
	struct problem problem;
	int err = loop_open(on_signal, &problem);

	if (!err)
		err = configure(&config, path, &problem);
	if (!err)
		err = check_only ? store_check(settings->profiles_db, settings->state_db, &problem)
				 : serve(config, &problem);
	if (!err && check_only)
		slips_print();
	if (!err && check_only && certificates_end_soon())
		re_fprintf(stderr, "mcpttd: warning: %H\n", print_certificate_end, NULL);
	if (err)
		fprintf(stderr, "mcpttd: %s\n", problem.text);
	else if (check_only)
		printf("%s: the configuration, the modules and the data are in order\n", path);

	tmr_cancel(&farewell);
	reload_close();
	slips_close();
	services_wind_down();
	modules_stop();
	services_close();
	control_close();
	trace_close();
	store_close();
	settings_unload();
	certificates_use(NULL);
	mem_deref(config);
	xml_close();
	loop_close();
	return err ? EXIT_FAILURE : EXIT_SUCCESS;
}

int main(int argc, char *argv[])
{
	static const struct option options[] = {
		{"config", required_argument, NULL, 'c'},
		{"check", no_argument, NULL, 'k'},
		{"help", no_argument, NULL, 'h'},
		{"version", no_argument, NULL, 'V'},
		{0},
	};
	const char *path = DEFAULT_CONFIG_PATH;
	bool check_only = false;

	for (int option; (option = getopt_long(argc, argv, "c:h", options, NULL)) != -1;) {
		switch (option) {
		case 'c':
			path = optarg;
			break;
		case 'k':
			check_only = true;
			break;
		case 'h':
			fputs(usage, stdout);
			return EXIT_SUCCESS;
		case 'V':
			puts("mcpttd " MCPTTD_VERSION);
			return EXIT_SUCCESS;
		default:
			fputs(usage, stderr);
			return EXIT_USAGE;
		}
	}
	if (optind < argc) {
		fprintf(stderr, "mcpttd: unexpected argument \"%s\"\n%s", argv[optind], usage);
		return EXIT_USAGE;
	}
	return run(path, check_only);
}
