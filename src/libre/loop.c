#include "libre/loop.h"

#include <re.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#define DEBUG_MODULE "" /* re_dbg.h insists on these two */
#define DEBUG_LEVEL 0
#include <fcntl.h>
#include <re_dbg.h>
#include <sys/epoll.h>

#include "base/log.h"
#include "base/text.h"
#include "libre/prefetch.h"
#include "libre/probe.h"
#include "libre/version.h"

enum {
	DESCRIPTORS_MAX = 65536,
	EVENTS_PER_TURN = 32,
};

static int signals = -1;
static int busy = -1;
static void (*signal_handler)(int number);

static void on_signal_ready(int flags, void *arg)
{
	struct signalfd_siginfo info;

	(void)flags;
	(void)arg;
	if (read(signals, &info, sizeof(info)) == sizeof(info))
		signal_handler((int)info.ssi_signo);
}

/* re_main's own handling can miss a signal that arrives just before it waits. */
static int catch_signals(void)
{
	sigset_t set;

	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	sigemptyset(&set);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGHUP);
	sigprocmask(SIG_BLOCK, &set, NULL);
	signals = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
	return signals < 0 ? errno : fd_listen(signals, FD_READ, on_signal_ready, NULL);
}

static int raise_descriptor_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit))
		return errno;
	limit.rlim_cur = MIN(limit.rlim_max, (rlim_t)DESCRIPTORS_MAX);
	if (setrlimit(RLIMIT_NOFILE, &limit))
		return errno;

	/* With a second thread, the kernel would wait out an RCU period to enlarge its table. */
	int last = fcntl(STDERR_FILENO, F_DUPFD, (int)limit.rlim_cur - 1);

	if (last >= 0)
		close(last);
	return fd_setsize((int)limit.rlim_cur);
}

/* libre warns of every failed send, and would wait for stderr. */
static void on_libre_line(int level, const char *text, size_t length, void *unused)
{
	struct pl line = text_trim((struct pl){text, length});

	(void)level;
	(void)unused;
	log_sparingly(LOG_DEBUG, "libre says=%H", log_quote, &line);
}

void loop_serve_last(int fd)
{
	busy = fd;
}

static bool has_new_speech;

void loop_note_speech(void)
{
	has_new_speech = true;
}

bool loop_carries_speech(uint64_t now_us)
{
	static uint64_t until_us;

	if (has_new_speech)
		until_us = now_us + 1000000;
	has_new_speech = false;
	return now_us < until_us;
}

static void put_busy_last(struct epoll_event *events, int count)
{
	for (int i = 0; busy >= 0 && i < count - 1; i++) {
		if (version_event_fd(&events[i]) == busy) {
			struct epoll_event next = events[i + 1];

			events[i + 1] = events[i];
			events[i] = next;
		}
	}
	busy = -1;
}

/* libre would take all that are ready at once, and no timer would fire until it was through. */
int epoll_wait(int epfd, struct epoll_event *events, int maxevents, int timeout)
{
	/* What comes after a pause keeps its order. */
	int wait_ms = busy < 0 ? timeout : 0;
	int count = epoll_pwait(epfd, events, MIN(maxevents, EVENTS_PER_TURN), wait_ms, NULL);

	put_busy_last(events, count);
	prefetch_for_events(events, count);
	return count;
}

#if LIBRE_VERSION < 31300
int openssl_init(void); /* private to libre */

/* OpenSSL 3 starts itself when it is first needed, and until then takes no memory. */
int openssl_init(void)
{
	return 0;
}
#endif

int loop_open(void (*on_signal)(int number), struct problem *problem)
{
	int err = libre_init();

	signal_handler = on_signal;
	dbg_handler_set(on_libre_line, NULL);
	if (!err)
		err = raise_descriptor_limit();
	if (!err && probe_libre(problem))
		return ENOTSUP;
	if (!err)
		err = catch_signals();
	return err ? problem_set(problem, err, "cannot start the event loop: %m", err) : 0;
}

void loop_close(void)
{
	if (signals >= 0) {
		fd_close(signals);
		close(signals);
		signals = -1;
	}
	prefetch_close();
	libre_close();
}
