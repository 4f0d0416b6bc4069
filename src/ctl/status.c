/* mcpttctl status: asks the server over its control socket. */
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include "base/settings.h"
#include "base/unix_socket.h"
#include "ctl/ctl.h"

enum {
	PATIENCE_S = 5,
	ANSWER_MAX = 1 << 20,
	JSON_DEPTH_MAX = 8,
	JSON_BUCKETS = 16,
};

static int exchange(int fd, const char *line, struct mbuf *answer)
{
	struct timeval patience = {.tv_sec = PATIENCE_S};
	uint8_t block[4096];
	ssize_t size;

	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	if (send(fd, line, strlen(line), MSG_NOSIGNAL) < 0)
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
		return problem_set(problem, err, "the server is not running: nothing listens on %s",
				   path);
	if (err)
		return problem_set(problem, err, "%s: %m", path, err);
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

static void print_value(const struct odict_entry *entry)
{
	if (entry->type == ODICT_STRING)
		printf(" %s", entry->u.str);
	else if (entry->type == ODICT_INT)
		printf(" %lld", (long long)entry->u.integer);
}

static void print_table(const struct odict *fields)
{
	int width = 0;
	struct le *le;

	LIST_FOREACH (&fields->lst, le)
		width = MAX(width, (int)strlen(((struct odict_entry *)le->data)->key));
	LIST_FOREACH (&fields->lst, le) {
		const struct odict_entry *entry = le->data;

		printf("%-*s ", width, entry->key);
		print_value(entry);
		for (struct le *item = entry->type == ODICT_ARRAY ? entry->u.odict->lst.head : NULL;
		     item; item = item->next)
			print_value(item->data);
		putchar('\n');
	}
}

int run_status(const struct invocation *invocation, struct problem *problem)
{
	struct odict *reply = NULL;
	int err = ask(&reply, "status\n", problem);
	const struct odict_entry *result =
		err ? NULL : odict_get_type(reply, ODICT_OBJECT, "result");

	if (result && invocation->json)
		re_printf("%H\n", json_encode_odict, result->u.odict);
	else if (result)
		print_table(result->u.odict);
	else if (!err)
		err = problem_set(problem, EPROTO, "the server's answer has no result");
	mem_deref(reply);
	return err;
}
