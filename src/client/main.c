/* mcptt-client: an MCPTT client for proving a site. */
#include <stdlib.h>

#include "base/identity.h"
#include "base/text.h"
#include "client/audio/sound_card.h"
#include "client/mcptt/account.h"
#include "client/mcptt/enrolments.h"
#include "client/mcptt/events.h"
#include "client/mcptt/groups.h"
#include "client/mcptt/kms.h"
#include "client/mcptt/messages.h"
#include "client/mcptt/options.h"
#include "client/mcptt/phone.h"
#include "client/mcptt/positions.h"
#include "client/mcptt/pre_established.h"
#include "client/mcptt/regroups.h"
#include "client/mcptt/remote_control.h"
#include "client/mcptt/start.h"
#include "client/terminal/command_line.h"
#include "client/terminal/output.h"
#include "client/terminal/script.h"
#include "client/terminal/terminal.h"
#include "libre/loop.h"
#include "sip/session.h"
#include "sip/stack.h"
#include "web/addresses.h"
#include "wire/xml.h"

enum {
	BODY_MAX = 65536,
	LOG_ON_MS = 8000, /* SIP would try for 32 s, which no person waits */
	START_MS = 20000, /* with the documents too */
	FAREWELL_MS = 2000,
	FAREWELL_POLL_MS = 10,
};

static int exit_status;
static bool has_started;
static uint64_t farewell_until;
static struct tmr timer;

static void stop_loop(void *unused)
{
	(void)unused;
	re_cancel();
}

/* The BYE goes first: once we are logged off, the server would end the call itself. */
static void log_off_after_calls(void *unused)
{
	if (session_count() && tmr_jiffies() < farewell_until)
		tmr_start(&timer, FAREWELL_POLL_MS, log_off_after_calls, unused);
	else
		tmr_start(&timer, account_log_off() ? FAREWELL_MS : 0, stop_loop, unused);
}

static void leave(int status)
{
	struct problem no_call;

	if (farewell_until)
		return;
	exit_status = status;
	farewell_until = tmr_jiffies() + FAREWELL_MS;
	terminal_close();
	phone_hang_up(&no_call);
	pre_established_close(&no_call);
	tmr_start(&timer, 0, log_off_after_calls, NULL);
}

static void on_signal(int number)
{
	(void)number;
	leave(EXIT_SUCCESS);
}

static void take_commands(void)
{
	struct problem problem;

	if (!options.interactive) {
		script_start();
		return;
	}
	if (!sound_card_has_microphone() && !options.speech)
		puts("There is no microphone. To be heard, type \"send FILE\" or start with --speech FILE.");
	if (!sound_card_has_loudspeaker() && !options.recording)
		puts("There is no loudspeaker. To keep what you hear, start with --record FILE.");
	if (terminal_open(leave, &problem)) {
		fprintf(stderr, "mcptt-client: %s\n", problem.text);
		leave(EXIT_USAGE);
	}
}

static void on_event(enum event event)
{
	if (event == EVENT_LOGGED_OFF) {
		re_cancel();
	} else if (farewell_until) {
		return;
	} else if (event == EVENT_LOGGED_ON && options.start_url) {
		start_follow_documents();
	} else if ((event == EVENT_LOGGED_ON || event == EVENT_CONFIGURED) && !has_started) {
		has_started = true;
		tmr_cancel(&timer);
		take_commands();
	} else if (event == EVENT_LOG_ON_FAILED && !has_started) {
		leave(EXIT_NOT_LOGGED_ON);
	}
	script_take_event(event);
}

static void on_log_on_overdue(void *unused)
{
	(void)unused;
	event_report_refusal(EVENT_LOG_ON_FAILED,
			     start_documents() ? "Cannot read your profile" : "Cannot log on",
			     NULL);
}

static int open_sound(struct problem *problem)
{
	const char *device = options.audio_device;
	bool wanted = device ? str_cmp(device, "none") != 0 : options.interactive;

	if (wanted)
		sound_card_open(device ? device : "default");
	if (wanted && device && !sound_card_has_microphone() && !sound_card_has_loudspeaker())
		return problem_set(problem, ENODEV, "cannot open the ALSA device \"%s\"", device);
	return options.recording ? wav_recording_open(options.recording, problem) : 0;
}

/* A certificate that serves a URL with a host name has that name. */
static const char *expected_name(void)
{
	static char name[HOST_NAME_SIZE];
	struct pl host = web_host_of(text_of(options.start_url));
	struct sa address;

	if (!host.l || !address_read(&address, host, 0))
		return options.domain;
	pl_strcpy(&host, name, sizeof(name));
	return name;
}

static int open_tls(struct problem *problem)
{
	struct certificates *certificates;
	int err = certificates_load(&certificates, &options.tls, problem);

	if (err)
		return err;
	if (!options.tls.authorities)
		SSL_CTX_set_default_verify_paths(certificates->context);
	certificates->server_name = options.tls_name ? options.tls_name : expected_name();
	certificates_use(certificates);
	return 0;
}

static int log_on(struct problem *problem)
{
	int err = command_line_complete(problem);
	struct hop local = {options.server.transport, options.local};

	if (!err && local.transport == SIP_TRANSP_TLS)
		err = open_tls(problem);
	if (!err && (err = stack_listen(&local, NULL, BODY_MAX, phone_take_request)))
		problem_set(problem, err, "cannot use the address %j: %m", &options.local, err);
	tmr_start(&timer, options.start_url ? START_MS : LOG_ON_MS, on_log_on_overdue, NULL);
	return err ? err : account_log_on(&local);
}

static int start(struct problem *problem)
{
	int err = 0;

	if (options.interactive && !options.password)
		err = terminal_ask_secret(&options.password, "Password: ");
	if (!err)
		err = loop_open(on_signal, problem);
	events_watch(on_event);
	if (!err && !options.interactive)
		err = script_open(options.script, leave, problem);
	if (!err)
		err = open_sound(problem);
	return err ? err : options.start_url ? start_begin(log_on, problem) : log_on(problem);
}

static int run(void)
{
	struct problem problem = {"out of memory"};

	if (start(&problem)) {
		fprintf(stderr, "mcptt-client: %s\n", problem.text);
		exit_status = EXIT_USAGE;
	} else if (re_main(NULL)) {
		exit_status = EXIT_COMMAND_FAILED;
	}
	events_watch(NULL);
	terminal_close();
	phone_hang_up(&problem);
	pre_established_close(&problem);
	tmr_cancel(&timer);
	script_close();
	start_close();
	enrolments_close();
	groups_close();
	regroups_close();
	messages_close();
	positions_close();
	remote_control_close();
	account_close();
	stack_close();
	certificates_use(NULL);
	wav_recording_close();
	sound_card_close();
	loop_close();
	return exit_status;
}

static int print_kms_uri(void)
{
	struct problem problem;
	char *user = NULL;
	char *uri = NULL;
	int err = identity_read(&user, text_of(options.kms_user))
			  ? problem_set(&problem, EINVAL, "--kms takes a sip: or tel: URI")
			  : kms_look_up(&uri, user, options.user_profile, options.ue_config,
					&problem);

	if (err)
		fprintf(stderr, "mcptt-client: %s\n", problem.text);
	else if (options.json)
		re_printf("{\"kms_uri\":\"%H\"}\n", utf8_encode, uri);
	else
		puts(uri);
	mem_deref(user);
	mem_deref(uri);
	return err ? EXIT_COMMAND_FAILED : EXIT_SUCCESS;
}

int main(int argc, char *argv[])
{
	event_printer = output_print_event;

	int status = command_line_read(argc, argv);

	if (status < 0)
		status = options.kms_user ? print_kms_uri() : run();
	xml_close();
	command_line_free();
	return status;
}
