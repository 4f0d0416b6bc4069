/*
 * libmicrohttpd counts a connection as readable for as long as its TLS handshake lasts, and so
 * would spin while a handset's next flight is in the air. Such a connection is suspended until it
 * has input. That is safe between two runs of a daemon that has no thread of its own.
 */
#include <sys/epoll.h>
#include <unistd.h>

#include "web/server_private.h"

enum {
	RESUMED_IN_A_STEP = 16 /* so that responses wait behind no more */
};

static int socket_of(const struct handshake *handshake)
{
	return MHD_get_connection_info(handshake->theirs, MHD_CONNECTION_INFO_CONNECTION_FD)
		->connect_fd;
}

int handshakes_open(struct handshakes *all, int epoll)
{
	if (all->is_open)
		return 0;
	all->epoll = epoll_create1(EPOLL_CLOEXEC);
	all->is_open = all->epoll >= 0;
	return all->is_open && !epoll_ctl(epoll, EPOLL_CTL_ADD, all->epoll,
					  &(struct epoll_event){EPOLLIN})
		       ? 0
		       : errno;
}

void handshakes_add(struct handshakes *all, struct handshake *handshake,
		    struct MHD_Connection *theirs, gnutls_session_t session)
{
	*handshake = (struct handshake){.theirs = theirs, .session = session};
	list_append(&all->running, &handshake->le, handshake);
}

static void resume(struct handshakes *all, struct handshake *handshake)
{
	epoll_ctl(all->epoll, EPOLL_CTL_DEL, socket_of(handshake), NULL);
	list_unlink(&handshake->le);
	list_append(&all->running, &handshake->le, handshake);
	MHD_resume_connection(handshake->theirs);
}

void handshakes_resume_ready(struct handshakes *all)
{
	struct epoll_event ready[RESUMED_IN_A_STEP];
	int count = all->waiting.head ? epoll_wait(all->epoll, ready, RESUMED_IN_A_STEP, 0) : 0;

	for (int i = 0; i < count; i++)
		resume(all, ready[i].data.ptr);
}

/* GnuTLS describes a session only from then on. */
static bool is_over(const struct handshake *handshake)
{
	char *description = gnutls_session_get_desc(handshake->session);
	bool is_described = description != NULL;

	gnutls_free(description);
	return is_described;
}

void handshakes_suspend(struct handshakes *all)
{
	for (struct handshake *handshake; (handshake = list_ledata(all->running.head));) {
		struct epoll_event wanted = {
			gnutls_record_get_direction(handshake->session) ? EPOLLOUT : EPOLLIN,
			{handshake}};

		list_unlink(&handshake->le);
		if (is_over(handshake) ||
		    epoll_ctl(all->epoll, EPOLL_CTL_ADD, socket_of(handshake), &wanted))
			continue;
		list_append(&all->waiting, &handshake->le, handshake);
		MHD_suspend_connection(handshake->theirs);
	}
}

void handshakes_close(struct handshakes *all)
{
	while (all->waiting.head)
		resume(all, all->waiting.head->data);
	if (all->is_open)
		close(all->epoll);
}
