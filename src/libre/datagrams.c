#include "libre/datagrams.h"

#include <linux/sock_diag.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/settings.h"
#include "libre/intake.h"
#include "libre/loop.h"
#include "libre/outbox.h"

enum {
	DATAGRAM_MAX = 65536,
	BATCH = 8,
	BURST_US = 600, /* for which speech may have to wait */
	BUFFER_BYTES = 4 << 20,
};

static void take(const struct datagrams *datagrams, const struct sa *source, uint8_t *bytes,
		 size_t size)
{
	struct guard_report report = {0};

	for (; size && (*bytes == '\r' || *bytes == '\n'); size--)
		bytes++;
	if (!size)
		return; /* a keep-alive */

	enum pace pace = intake_pace(&(struct hop){SIP_TRANSP_UDP, *source},
				     settings_trusted_peer(source), size);

	if (pace != PACE_FLOOD)
		guard_datagram(&report, bytes, size,
			       (struct guard_terms){datagrams->body_max, pace == PACE_TOO_FAST});
	if (report.sound && intake_tap)
		intake_tap(false, source, (struct pl){(const char *)bytes, report.size});

	struct mbuf *message = report.sound ? intake_copy(bytes, report.size) : report.stand_in;

	if (message)
		datagrams->on_message(source, message, datagrams->arg);
	else
		intake_count_dropped(source, pace ? "too-fast" : "malformed");
	mem_deref(message);
}

/* Returns whether there is one. */
static bool note_backlog(struct datagrams *datagrams, bool may_have_more)
{
	uint32_t memory[SK_MEMINFO_VARS] = {0};
	socklen_t size = sizeof(memory);

	if (may_have_more)
		getsockopt(datagrams->fd, SOL_SOCKET, SO_MEMINFO, memory, &size);
	intake_note_backlog(&datagrams->waiting_since, memory[SK_MEMINFO_RMEM_ALLOC],
			    memory[SK_MEMINFO_RCVBUF]);
	return memory[SK_MEMINFO_RMEM_ALLOC] != 0;
}

/* While there is speech, it is as many as would have filled BURST_US this time. */
static int size_next_burst(int count, uint64_t began_us)
{
	if (count <= 0 || !loop_carries_speech(began_us))
		return BATCH;

	uint64_t fitting = (uint64_t)count * BURST_US / (clock_stopwatch_us() - began_us + 1);

	return fitting < BATCH ? (int)fitting + 1 : BATCH;
}

static void on_readable(int flags, void *arg)
{
	static uint8_t bytes[BATCH][DATAGRAM_MAX];
	struct datagrams *datagrams = arg;
	struct mmsghdr received[BATCH];
	struct iovec places[BATCH];
	struct sa sources[BATCH];

	(void)flags;
	for (size_t i = 0; i < BATCH; i++) {
		places[i] = (struct iovec){bytes[i], DATAGRAM_MAX};
		received[i].msg_hdr =
			(struct msghdr){&sources[i].u, sizeof(sources[i].u), &places[i], 1};
	}

	int count = recvmmsg(datagrams->fd, received, (unsigned)datagrams->burst, 0, NULL);
	uint64_t began_us = clock_stopwatch_us();

	if (note_backlog(datagrams, count == datagrams->burst) || count >= BATCH / 2)
		loop_serve_last(datagrams->fd);
	if (intake_burst)
		intake_burst(true);
	if (count > 1)
		outbox_open(datagrams->fd);
	for (int i = 0; i < count; i++) {
		sources[i].len = received[i].msg_hdr.msg_namelen;
		take(datagrams, &sources[i], bytes[i], received[i].msg_len);
		tmr_poll(NULL); /* what one message has set off is done before the next */
	}
	outbox_close();
	if (intake_burst)
		intake_burst(false);
	datagrams->burst = size_next_burst(count, began_us);
}

int datagrams_start(struct datagrams *datagrams, int fd)
{
	int wanted = BUFFER_BYTES;
	int granted = 0;

	datagrams->fd = fd;
	datagrams->burst = BATCH;
	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &wanted, sizeof(wanted)))
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &wanted, sizeof(wanted));
	setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &wanted, sizeof(wanted));
	getsockopt(fd, SOL_SOCKET, SO_RCVBUF, &granted, &(socklen_t){sizeof(granted)});
	if (granted < wanted && settings->domain)
		log_line(LOG_WARNING,
			 "small-receive-buffer bytes=%d remedy=\"sysctl net.core.rmem_max=%d\"",
			 granted, wanted);
	return fd_listen(fd, FD_READ, on_readable, datagrams);
}
