/*
 * libre 3 hides a connection's descriptor, and from 3.6 knows each watched descriptor only by a
 * handle. We see them all pass through fd_listen, and so can still go by their numbers.
 */
#include "libre/version.h"

#if LIBRE_VERSION >= 30000

#include "libre/own.h"
#include "libre/probe.h"

#undef fd_listen
#undef fd_close

static const void *latest_owner;
static int latest_fd;

int version_new_connection_fd(const struct tcp_conn *connection)
{
	return connection == latest_owner ? latest_fd : -1;
}

#if LIBRE_VERSION < 30600

int fd_listen(re_sock_t fd, int flags, fd_h *fh, void *arg)
{
	probe_notes(__func__);
	latest_owner = arg;
	latest_fd = fd;
	return descriptor_listen(fd, flags, fh, arg);
}

int descriptor_listen(int fd, int flags, fd_h *handler, void *arg)
{
	return LIBRE_OWN(fd_listen)(fd, flags, handler, arg);
}

void descriptor_close(int fd)
{
	fd_close(fd);
}

#else

enum {
	BUCKETS = 4093 /* a prime, since handles are aligned */
};

struct watch {
	struct le with_fd;
	struct le with_handle;
	int fd;
	struct re_fhs *handle;
	struct re_fhs **holder; /* in libre's socket, or else the field above */
};

static struct list by_fd[BUCKETS];
static struct list by_handle[BUCKETS];

static void watch_destroy(void *arg)
{
	struct watch *watch = arg;

	list_unlink(&watch->with_fd);
	list_unlink(&watch->with_handle);
}

static struct watch *watch_of_fd(int fd)
{
	struct le *le = by_fd[(unsigned)fd % BUCKETS].head;

	while (le && ((const struct watch *)le->data)->fd != fd)
		le = le->next;
	return list_ledata(le);
}

static struct watch *watch_of_handle(const struct re_fhs *handle)
{
	struct le *le = by_handle[(uintptr_t)handle % BUCKETS].head;

	while (le && ((const struct watch *)le->data)->handle != handle)
		le = le->next;
	return list_ledata(le);
}

static int add_watch(struct re_fhs **holder, int fd, int flags, fd_h *handler, void *arg)
{
	struct watch *watch = mem_zalloc(sizeof(*watch), watch_destroy);

	if (!watch)
		return ENOMEM;
	watch->fd = fd;
	watch->holder = holder ? holder : &watch->handle;

	int err = LIBRE_OWN(fd_listen)(watch->holder, fd, flags, handler, arg);

	if (err) {
		mem_deref(watch);
		return err;
	}
	watch->handle = *watch->holder;
	list_prepend(&by_fd[(unsigned)fd % BUCKETS], &watch->with_fd, watch);
	list_prepend(&by_handle[(uintptr_t)watch->handle % BUCKETS], &watch->with_handle, watch);
	return 0;
}

int fd_listen(struct re_fhs **fhs, re_sock_t fd, int flags, fd_h *fh, void *arg)
{
	probe_notes(__func__);
	latest_owner = arg;
	latest_fd = fd;
	return *fhs ? LIBRE_OWN(fd_listen)(fhs, fd, flags, fh, arg)
		    : add_watch(fhs, fd, flags, fh, arg);
}

struct re_fhs *fd_close(struct re_fhs *fhs)
{
	probe_notes(__func__);
	mem_deref(watch_of_handle(fhs));
	return LIBRE_OWN(fd_close)(fhs);
}

int descriptor_listen(int fd, int flags, fd_h *handler, void *arg)
{
	const struct watch *watch = watch_of_fd(fd);

	if (!flags || !handler) {
		descriptor_close(fd);
		return 0;
	}
	return watch ? LIBRE_OWN(fd_listen)(watch->holder, fd, flags, handler, arg)
		     : add_watch(NULL, fd, flags, handler, arg);
}

/* A socket of libre's is left with no handle, and takes a new one when it listens again. */
void descriptor_close(int fd)
{
	struct watch *watch = watch_of_fd(fd);

	if (watch)
		*watch->holder = LIBRE_OWN(fd_close)(watch->handle);
	mem_deref(watch);
}

int version_event_fd(const struct epoll_event *event)
{
	const struct watch *watch = watch_of_handle(event->data.ptr);

	return watch ? watch->fd : -1;
}

#endif
#endif
