#include "base/unix_socket.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <re.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum {
	BACKLOG = 16
};

static int attach(int fd, const char *path, bool listening)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	const char *slash = strrchr(path, '/');
	char copy[PATH_MAX];
	int folder = -1;

	if (strlen(path) < sizeof(address.sun_path)) {
		str_ncpy(address.sun_path, path, sizeof(address.sun_path));
	} else {
		str_ncpy(copy, path, sizeof(copy));
		folder = open(dirname(copy), O_PATH | O_CLOEXEC);
		if (folder < 0)
			return errno;
		if (re_snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d/%s",
				folder, slash ? slash + 1 : path) < 0) {
			close(folder);
			return ENAMETOOLONG;
		}
	}
	int failed = listening ? bind(fd, (struct sockaddr *)&address, sizeof(address))
			       : connect(fd, (struct sockaddr *)&address, sizeof(address));
	int err = failed ? errno : 0;
	if (folder >= 0)
		close(folder);
	return err;
}

static int open_socket(int *result, const char *path, bool listening)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | (listening ? SOCK_NONBLOCK : 0), 0);

	if (fd < 0)
		return errno;
	int err = attach(fd, path, listening);
	if (!err && listening && (chmod(path, 0660) || listen(fd, BACKLOG)))
		err = errno;
	if (err)
		close(fd);
	else
		*result = fd;
	return err;
}

int unix_socket_connect(int *fd, const char *path)
{
	return open_socket(fd, path, false);
}

int unix_socket_listen(int *fd, const char *path)
{
	struct stat status;
	int probe = -1;

	if (lstat(path, &status) == 0) {
		if (!S_ISSOCK(status.st_mode))
			return ENOTSOCK;
		int err = unix_socket_connect(&probe, path);
		if (!err)
			close(probe);
		if (err != ECONNREFUSED)
			return err ? err : EADDRINUSE;
		unlink(path); /* left by a process that was killed */
	}
	return open_socket(fd, path, true);
}
