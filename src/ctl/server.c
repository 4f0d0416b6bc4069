/* One question to the server, over its control socket. */
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include "base/settings.h"
#include "base/text.h"
#include "base/unix_socket.h"
#include "ctl/ctl.h"

enum {
	PATIENCE_S = 5,
	LONG_PATIENCE_S = 35,
	QUESTION_MAX = 8000,
	ANSWER_MAX = 64 << 20,
	JSON_DEPTH_MAX = 8,
	JSON_BUCKETS = 16,
};

/* These wait for other servers, for radios, for another process or for a key to be made. */
static bool is_slow(const char *line)
{
	struct pl command = text_cut_word(&(struct pl){line, strlen(line)});

	return text_is(command, "regroup") || text_is(command, "locate") ||
	       text_is(command, "reload") || text_is(command, "rotate-key");
}

static int exchange(int fd, const char *line, struct mbuf *answer)
{
	struct timeval patience = {is_slow(line) ? LONG_PATIENCE_S : PATIENCE_S};
	uint8_t block[16384];
	ssize_t size;

	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	if (send(fd, line, strlen(line), MSG_NOSIGNAL) < 0 || send(fd, "\n", 1, MSG_NOSIGNAL) < 0)
		return errno;
	while ((size = read(fd, block, sizeof(block))) > 0) {
		if (answer->end > ANSWER_MAX || mbuf_write_mem(answer, block, (size_t)size))
			return EMSGSIZE;
	}
	return size == 0 ? 0 : errno == EAGAIN ? ETIMEDOUT : errno;
}

static int ask(struct odict **reply, const char *line, struct problem *problem)
{
	const char *path = settings->control_socket;
	struct mbuf answer = {0};
	int fd;
	int err = unix_socket_connect(&fd, path);

	if (err == ENOENT || err == ECONNREFUSED)
		return problem_set(problem, ECONNREFUSED,
				   "the server is not running: nothing listens on %s", path);
	if (err)
		return problem_set(problem, err, "%s: %m%s", path, err,
				   err == EACCES ? "; only root and the server's group may open it"
						 : "");
	err = exchange(fd, line, &answer);
	close(fd);
	if (!err)
		err = json_decode_odict(reply, JSON_BUCKETS, (const char *)answer.buf, answer.end,
					JSON_DEPTH_MAX);
	mbuf_reset(&answer);
	if (err)
		return problem_set(problem, err, "the server does not answer: %m", err);

	const char *error = odict_string(*reply, "error");

	return error ? problem_set(problem, EPROTO, "%s", error) : 0;
}

int server_ask(struct odict **result, struct problem *problem, const char *format, ...)
{
	char line[QUESTION_MAX];
	struct odict *reply = NULL;
	va_list arguments;

	va_start(arguments, format);
	int length = re_vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);

	*result = NULL;
	if (length < 0 || strchr(line, '\n'))
		return problem_set(problem, EINVAL,
				   "the arguments must be one line, of under %u bytes",
				   QUESTION_MAX);

	int err = ask(&reply, line, problem);
	const struct odict_entry *entry = err ? NULL : odict_lookup(reply, "result");

	if (entry && odict_type_iscontainer(entry->type))
		*result = mem_ref(entry->u.odict);
	else if (!err)
		err = problem_set(problem, EPROTO, "the server's answer has no result");
	mem_deref(reply);
	return err;
}

bool server_is_running(void)
{
	int fd;
	int err = unix_socket_connect(&fd, settings->control_socket);

	if (!err)
		close(fd);
	return err != ENOENT && err != ECONNREFUSED;
}
