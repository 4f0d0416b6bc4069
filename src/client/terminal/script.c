#include "client/terminal/script.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"
#include "base/text_file.h"
#include "client/mcptt/options.h"
#include "client/terminal/commands.h"

enum {
	SCRIPT_MAX = 1 << 20
};

static struct {
	struct mbuf unread;
	bool is_streaming; /* more may come on standard input */
	bool running;
	bool waiting;
	unsigned line;
	struct outcome outcome;
	unsigned unclaimed[EVENT_COUNT];
	struct tmr timer;
	void (*on_finished)(int exit_status);
} script;

static void finish(int exit_status)
{
	script.running = script.waiting = false;
	tmr_cancel(&script.timer);
	script.on_finished(exit_status);
}

static void fail(const char *why)
{
	script.waiting = false;
	event_report(EVENT_ERROR, DETAILS({"line", .number = script.line}), "Line %u: %s.",
		     script.line, why);
	finish(EXIT_COMMAND_FAILED);
}

static bool next_line(struct pl *line)
{
	struct pl rest = {(const char *)mbuf_buf(&script.unread), mbuf_get_left(&script.unread)};

	if (!rest.l || (script.is_streaming && !pl_strchr(&rest, '\n')))
		return false;
	*line = text_cut_line(&rest);
	text_skip(line, "\xef\xbb\xbf");
	script.unread.pos = script.unread.end - rest.l;
	script.line++;
	return true;
}

static bool claim_earlier_event(void)
{
	for (enum event event = 0; event < EVENT_COUNT; event++) {
		if ((script.outcome.succeeds_on & EVENT_BIT(event)) && script.unclaimed[event]) {
			script.unclaimed[event]--;
			return true;
		}
	}
	return false;
}

static tmr_h on_time_up;

static void go_on(void *unused)
{
	struct problem problem;
	struct pl line;

	while (script.running && !script.waiting && next_line(&line)) {
		if (command_execute(line, &script.outcome, &problem)) {
			fail(problem.text);
		} else if (script.outcome.quits) {
			finish(0);
		} else if (script.outcome.ms &&
			   !(script.outcome.earlier_counts && claim_earlier_event())) {
			script.waiting = true;
			tmr_start(&script.timer, script.outcome.ms, on_time_up, unused);
		}
	}
	if (script.running && !script.waiting && !script.is_streaming)
		finish(0);
}

static void on_time_up(void *unused)
{
	script.waiting = false;
	if (script.outcome.succeeds_on)
		fail("what it waits for did not happen in time");
	else
		go_on(unused);
}

static void on_failure_event(void *unused)
{
	(void)unused;
	finish(EXIT_COMMAND_FAILED);
}

/* By a timer, so that no command runs from inside whatever reports the event. */
void script_take_event(enum event event)
{
	if (script.waiting && (script.outcome.succeeds_on & EVENT_BIT(event))) {
		script.waiting = false;
		tmr_start(&script.timer, 0, go_on, NULL);
	} else if (script.waiting && (script.outcome.fails_on & EVENT_BIT(event))) {
		script.outcome = (struct outcome){0};
		tmr_start(&script.timer, 0, on_failure_event, NULL);
	} else {
		script.unclaimed[event]++;
	}
}

static void on_input(int flags, void *unused)
{
	struct mbuf *unread = &script.unread;
	uint8_t block[4096];
	ssize_t size = read(STDIN_FILENO, block, sizeof(block));
	size_t position = mbuf_get_left(unread) ? unread->pos : 0;

	(void)flags;
	if (size < 0 && errno == EAGAIN)
		return;
	if (size <= 0) {
		fd_close(STDIN_FILENO);
		script.is_streaming = false;
	} else {
		unread->pos = unread->end = mbuf_get_left(unread) ? unread->end : 0;
		if (unread->end > SCRIPT_MAX || memchr(block, '\0', (size_t)size) ||
		    mbuf_write_mem(unread, block, (size_t)size)) {
			fd_close(STDIN_FILENO);
			fail("the input is too long, or is not UTF-8 text");
		}
		unread->pos = position;
	}
	if (!tmr_isrunning(&script.timer))
		go_on(unused);
}

int script_open(const char *path, void (*on_finished)(int exit_status), struct problem *problem)
{
	struct stat input;
	char *text = NULL;

	script.on_finished = on_finished;
	/* epoll takes neither a file nor /dev/null. */
	script.is_streaming =
		!path && fstat(STDIN_FILENO, &input) == 0 &&
		(S_ISFIFO(input.st_mode) || S_ISSOCK(input.st_mode) || isatty(STDIN_FILENO));
	int err = script.is_streaming
			  ? fd_listen(STDIN_FILENO, FD_READ, on_input, NULL)
			  : text_file_read(&text, path ? path : "/dev/stdin", SCRIPT_MAX, problem);
	if (text && text[0])
		err = mbuf_write_str(&script.unread, text);
	script.unread.pos = 0;
	mem_deref(text);
	return err;
}

void script_start(void)
{
	script.running = true;
	tmr_start(&script.timer, 0, go_on, NULL);
}

void script_close(void)
{
	script.running = script.waiting = false;
	tmr_cancel(&script.timer);
	if (script.is_streaming)
		fd_close(STDIN_FILENO);
	script.is_streaming = false;
	mbuf_reset(&script.unread);
}
