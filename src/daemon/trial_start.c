#include "daemon/trial_start.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/text.h"

enum {
	PATIENCE_MS = 25000,
	LOOK_MS = 5,
	SAID_MAX = 65536, /* what a pipe holds */
};

static char program[PATH_MAX];
static struct {
	pid_t pid; /* 0 for none */
	int errors;
	uint64_t deadline;
	struct tmr looking;
	trial_handler *done;
} trial;

void trial_start_open(void)
{
	if (readlink("/proc/self/exe", program, sizeof(program) - 1) < 0)
		program[0] = '\0';
}

void trial_start_close(void)
{
	if (!trial.pid)
		return;
	tmr_cancel(&trial.looking);
	kill(trial.pid, SIGKILL);
	waitpid(trial.pid, NULL, 0);
	close(trial.errors);
	trial.pid = 0;
}

/* A failure is the last line, and comes with no warnings before it. */
static void conclude(bool has_passed)
{
	char text[SAID_MAX];
	ssize_t size = read(trial.errors, text, sizeof(text));
	struct pl said = text_trim((struct pl){text, size > 0 ? (size_t)size : 0});
	struct problem objection;

	close(trial.errors);
	trial.pid = 0;
	if (has_passed) {
		trial.done(NULL, said);
		return;
	}
	text_skip(&said, "mcpttd: ");
	problem_set(&objection, 0, said.l ? "%r" : "mcpttd --check has failed", &said);
	trial.done(objection.text, pl_null);
}

static void look(void *unused)
{
	int status = 0;
	pid_t ended = waitpid(trial.pid, &status, WNOHANG);

	if (ended) {
		conclude(ended > 0 && WIFEXITED(status) && !WEXITSTATUS(status));
		return;
	}
	if (tmr_jiffies() > trial.deadline)
		kill(trial.pid, SIGKILL);
	tmr_start(&trial.looking, LOOK_MS, look, unused);
}

static int spawn(const char *config_path, int errors)
{
	const char *arguments[] = {program, "--check", "-c", config_path, NULL};
	posix_spawn_file_actions_t files;
	int err = posix_spawn_file_actions_init(&files);

	if (err)
		return err;
	err = posix_spawn_file_actions_adddup2(&files, errors, STDERR_FILENO);
	if (!err)
		err = posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, "/dev/null", O_WRONLY,
						       0);
	if (!err)
		err = posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
	if (!err)
		err = posix_spawn(&trial.pid, program, &files, NULL, (char *const *)arguments,
				  environ);
	posix_spawn_file_actions_destroy(&files);
	return err;
}

/* Neither end of the pipe blocks, so a trial that has much to say is cut short, and not held. */
int trial_start_begin(const char *config_path, trial_handler *done, struct problem *problem)
{
	int ends[2];

	if (pipe2(ends, O_CLOEXEC | O_NONBLOCK))
		return problem_set(problem, errno, "cannot run mcpttd --check: %m", errno);

	int err = spawn(config_path, ends[1]);

	close(ends[1]);
	if (err) {
		close(ends[0]);
		trial.pid = 0;
		return problem_set(problem, err, "cannot run %s --check: %m", program, err);
	}
	trial.errors = ends[0];
	trial.done = done;
	trial.deadline = tmr_jiffies() + PATIENCE_MS;
	tmr_start(&trial.looking, LOOK_MS, look, NULL);
	return 0;
}
