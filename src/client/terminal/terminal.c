#include "client/terminal/terminal.h"

#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "base/echo.h"
#include "base/text.h"
#include "client/mcptt/phone.h"
#include "client/mcptt/talk.h"
#include "client/terminal/commands.h"

enum {
	KEY_ESCAPE = 0x1b,
	KEY_DELETE = 0x7f,
	HELD_KEY_MS = 150, /* a key that is held repeats faster than this */
};

static struct {
	bool is_open;
	struct termios before;
	char line[512];
	size_t length;
	bool in_escape;
	uint64_t last_space;
	void (*on_finished)(int exit_status);
} terminal;

int terminal_ask_secret(char **secret, const char *prompt)
{
	struct termios before;
	char line[512];
	int err = echo_hide(&before, prompt);

	if (err)
		return err;
	ssize_t size = read(STDIN_FILENO, line, sizeof(line));
	echo_restore(&before);

	struct pl rest = {line, (size_t)MAX(size, 0)};
	return text_store(secret, text_cut_line(&rest));
}

void terminal_hide_prompt(void)
{
	if (terminal.is_open)
		fputs("\r\033[K", stdout);
}

/* It must fit one row, or hiding it would leave a part behind. So a long one shows its end. */
void terminal_show_prompt(void)
{
	struct winsize size = {0};
	char text[2 * sizeof(terminal.line)];

	if (!terminal.is_open)
		return;
	re_snprintf(text, sizeof(text), "[%H]", phone_print, NULL);
	event_make_harmless(text);
	re_snprintf(text + strlen(text), sizeof(text) - strlen(text), " %b", terminal.line,
		    terminal.length);
	ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
	size_t room = size.ws_col > 1 ? size.ws_col - 1U : sizeof(text);
	terminal_hide_prompt();
	fputs(text + (strlen(text) > room ? strlen(text) - room : 0), stdout);
	fflush(stdout);
}

static void run_line(void)
{
	char line[sizeof(terminal.line)];
	struct pl text = {line, terminal.length};
	struct outcome outcome = {0};
	struct problem problem;

	memcpy(line, terminal.line, terminal.length);
	terminal_hide_prompt();
	terminal_show_prompt(); /* a pasted line has not been shown yet */
	terminal.length = 0;
	putchar('\n');
	if (text_is(text_trim(text), "help") || text_is(text_trim(text), "?"))
		re_printf("%H  %-26s %s\n", commands_print_help, NULL, "Space",
			  "on an empty line: take the floor, and give it back");
	else if (command_execute(text, &outcome, &problem))
		event_report(EVENT_ERROR, NULL, "Sorry, %s. Type help for the commands.",
			     problem.text);
	if (outcome.quits)
		terminal.on_finished(0);
}

/* A terminal does not say when a key is let go, so one stroke presses and the next releases. */
static void toggle_floor(void)
{
	bool is_repeat = tmr_jiffies() - terminal.last_space < HELD_KEY_MS;
	struct problem problem;

	terminal.last_space = tmr_jiffies();
	if (!is_repeat && talk_toggle(phone_talk(), &problem))
		event_report(EVENT_ERROR, NULL, "Sorry, %s.", problem.text);
}

static void erase_character(void)
{
	while (terminal.length && (terminal.line[--terminal.length] & 0xc0) == 0x80)
		; /* the rest of a UTF-8 sequence */
}

static void take_key(unsigned char key)
{
	if (terminal.in_escape || key == KEY_ESCAPE)
		terminal.in_escape =
			key == KEY_ESCAPE || key == '[' || key == 'O' || (key >= '0' && key <= '?');
	else if (key == '\n' || key == '\r')
		run_line();
	else if (key == ' ' && !terminal.length)
		toggle_floor();
	else if (key == KEY_DELETE || key == '\b')
		erase_character();
	else if (key == terminal.before.c_cc[VKILL])
		terminal.length = 0;
	else if (key == terminal.before.c_cc[VEOF] && !terminal.length)
		terminal.on_finished(0);
	else if (key >= ' ' && terminal.length < sizeof(terminal.line))
		terminal.line[terminal.length++] = (char)key;
}

static void on_keys(int flags, void *unused)
{
	unsigned char keys[256];
	ssize_t count = read(STDIN_FILENO, keys, sizeof(keys));

	(void)flags;
	(void)unused;
	if (count <= 0)
		terminal.on_finished(0);
	/* An arrow key's sequence comes in one piece, so an Escape by itself swallows nothing. */
	terminal.in_escape = false;
	for (ssize_t i = 0; i < count && terminal.is_open; i++)
		take_key(keys[i]);
	terminal_show_prompt();
}

int terminal_open(void (*on_finished)(int exit_status), struct problem *problem)
{
	int err = tcgetattr(STDIN_FILENO, &terminal.before)
			  ? errno
			  : fd_listen(STDIN_FILENO, FD_READ, on_keys, NULL);

	if (err)
		return problem_set(problem, err, "cannot use the terminal: %m", err);
	struct termios keys = terminal.before;
	keys.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
	keys.c_cc[VMIN] = 1;
	keys.c_cc[VTIME] = 0;
	tcsetattr(STDIN_FILENO, TCSANOW, &keys);
	terminal.on_finished = on_finished;
	terminal.is_open = true;
	puts("Type \"call\" and a user's name, or \"help\". In a call, Space takes the floor and gives it back.");
	terminal_show_prompt();
	return 0;
}

void terminal_close(void)
{
	if (!terminal.is_open)
		return;
	terminal_hide_prompt();
	fflush(stdout);
	fd_close(STDIN_FILENO);
	tcsetattr(STDIN_FILENO, TCSANOW, &terminal.before);
	terminal.is_open = false;
}
