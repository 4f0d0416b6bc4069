#include "daemon/control.h"

#include <string.h>
#include <unistd.h>

#include "base/command.h"
#include "base/errors.h"
#include "base/text.h"
#include "base/unix_socket.h"

enum {
	CONNECTIONS_MAX = 16,
	LINE_MAX_BYTES = 8192,
	PATIENCE_MS = 5000,
	AGAIN_MS = 20,
	TRIES_MAX = 1500,
};

struct connection {
	struct le le;
	int fd;
	struct tmr patience;
	char line[LINE_MAX_BYTES];
	size_t length;
	unsigned tries;
	struct mbuf answer;
};

static int listener = -1;
static const char *socket_path;
static struct list connections;

static void connection_destroy(void *arg)
{
	struct connection *connection = arg;

	list_unlink(&connection->le);
	tmr_cancel(&connection->patience);
	fd_close(connection->fd);
	close(connection->fd);
	mbuf_reset(&connection->answer);
}

static void hang_up(void *arg)
{
	mem_deref(arg);
}

static void on_writable(int flags, void *arg)
{
	struct connection *connection = arg;
	struct mbuf *answer = &connection->answer;
	ssize_t sent = write(connection->fd, mbuf_buf(answer), mbuf_get_left(answer));

	(void)flags;
	if (sent > 0)
		answer->pos += (size_t)sent;
	if (!mbuf_get_left(answer) || (sent < 0 && errno != EAGAIN))
		hang_up(connection);
}

static int append(const char *text, size_t size, void *arg)
{
	return mbuf_write_mem(arg, (const uint8_t *)text, size);
}

static void answer(void *arg)
{
	struct connection *connection = arg;
	struct mbuf *mb = &connection->answer;
	struct re_printf json = {append, mb};
	struct problem problem = {"out of memory"};
	struct pl line = text_trim((struct pl){connection->line, connection->length});

	mbuf_rewind(mb);

	int err = mbuf_write_str(mb, "{\"result\":");

	if (!err)
		err = command_run(&json, line, &problem);
	if (err == EINPROGRESS && ++connection->tries < TRIES_MAX) {
		fd_close(connection->fd);
		tmr_start(&connection->patience, AGAIN_MS, answer, connection);
		return;
	}
	if (err) {
		mbuf_rewind(mb);
		err = mbuf_printf(mb, "{\"error\":%H", json_quote, problem.text);
	}
	error_keep(&err, mbuf_write_str(mb, "}\n"));
	mb->pos = 0;
	tmr_start(&connection->patience, PATIENCE_MS, hang_up, connection);
	if (err || fd_listen(connection->fd, FD_WRITE, on_writable, connection))
		hang_up(connection);
}

static void on_readable(int flags, void *arg)
{
	struct connection *connection = arg;
	ssize_t size = read(connection->fd, connection->line + connection->length,
			    sizeof(connection->line) - connection->length);

	(void)flags;
	if (size < 0 && errno == EAGAIN)
		return;
	if (size <= 0) {
		hang_up(connection);
		return;
	}
	connection->length += (size_t)size;
	if (memchr(connection->line, '\n', connection->length))
		answer(connection);
}

static void on_connect(int flags, void *arg)
{
	int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

	(void)flags;
	(void)arg;
	if (fd < 0)
		return;
	struct connection *connection =
		list_count(&connections) < CONNECTIONS_MAX
			? mem_zalloc(sizeof(*connection), connection_destroy)
			: NULL;
	if (!connection) {
		close(fd);
		return;
	}
	connection->fd = fd;
	list_append(&connections, &connection->le, connection);
	tmr_start(&connection->patience, PATIENCE_MS, hang_up, connection);
	if (fd_listen(fd, FD_READ, on_readable, connection))
		hang_up(connection);
}

int control_open(const char *path, struct problem *problem)
{
	int err = unix_socket_listen(&listener, path);

	if (err == EADDRINUSE)
		return problem_set(problem, err, "%s: another mcpttd is running with this socket",
				   path);
	if (!err) {
		socket_path = path;
		err = fd_listen(listener, FD_READ, on_connect, NULL);
	}
	return err ? problem_set(problem, err, "control_socket %s: %m", path, err) : 0;
}

void control_close(void)
{
	list_flush(&connections);
	if (listener < 0)
		return;
	fd_close(listener);
	close(listener);
	unlink(socket_path);
	listener = -1;
}
