/* mcptt-client: an MCPTT client for proving a site. */
#include <stdlib.h>

#include "client/account.h"
#include "client/events.h"
#include "client/options.h"
#include "client/phone.h"
#include "client/script.h"
#include "libre/loop.h"
#include "sip/session.h"
#include "sip/stack.h"
#include "wire/xml.h"

enum {
	BODY_MAX = 65536,
	LOG_ON_MS = 8000, /* SIP would try for 32 s, which no person waits */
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
	phone_hang_up(&no_call);
	tmr_start(&timer, 0, log_off_after_calls, NULL);
}

static void on_signal(int number)
{
	(void)number;
	leave(EXIT_SUCCESS);
}

static void on_event(enum event event)
{
	if (event == EVENT_LOGGED_OFF) {
		re_cancel();
	} else if (farewell_until) {
		return;
	} else if (event == EVENT_LOGGED_ON && !has_started) {
		has_started = true;
		tmr_cancel(&timer);
		script_start();
	} else if (event == EVENT_LOG_ON_FAILED && !has_started) {
		leave(EXIT_NOT_LOGGED_ON);
	}
	script_take_event(event);
}

static void on_log_on_overdue(void *unused)
{
	(void)unused;
	report_refusal(EVENT_LOG_ON_FAILED, "Cannot log on", NULL);
}

static int start(struct problem *problem)
{
	struct hop local = {options.server.transport, options.local};
	int err = loop_open(on_signal, problem);

	events_watch(on_event);
	if (!err)
		err = script_open(options.script, leave, problem);
	if (!err && options.recording)
		err = recording_open(options.recording, problem);
	if (!err && (err = stack_listen(&local, BODY_MAX, phone_take_request)))
		problem_set(problem, err, "cannot use the address %j: %m", &options.local, err);
	if (!err)
		err = account_log_on(&local);
	tmr_start(&timer, LOG_ON_MS, on_log_on_overdue, NULL);
	return err;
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
	phone_hang_up(&problem);
	tmr_cancel(&timer);
	script_close();
	account_close();
	stack_close();
	recording_close();
	xml_close();
	loop_close();
	return exit_status;
}

int main(int argc, char *argv[])
{
	int status = options_read(argc, argv);

	if (status < 0)
		status = run();
	options_free();
	return status;
}
