#include "libre/stream.h"

#include <netinet/tcp.h>
#include <string.h>
#include <sys/ioctl.h>

#include "base/clock.h"
#include "base/dscp.h"
#include "base/errors.h"
#include "base/limits.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "libre/intake.h"
#include "libre/time_slices.h"
#include "libre/tls.h"
#include "libre/version.h"

enum {
	BUCKETS = 4096,
	READ_BYTES = 8192,
	WATCH_MS = 10000,
	STALLED_WATCHES = 4, /* for one message to arrive whole */
	PROBE_AFTER_S = 60,
	PROBE_EVERY_S = 10,
	PROBES = 3,
	STALLED_REPEATS = 2,
};

struct stream {
	struct le le;
	struct le of_unknown; /* until someone has authenticated on it */
	struct stream_setup setup;
	struct tcp_conn *connection;
	int fd;
	struct tls_session *tls;
	struct time_slice slice;
	struct tmr watch;
	unsigned stalled;
	bool is_connecting;
	bool has_spoken;
	bool is_paused;
	uint64_t waiting_since;
	struct mbuf pending;
	size_t checked;	 /* bytes of `pending` that hold no end of a head */
	size_t expected; /* the size of the sound message that is arriving */
	size_t unwanted; /* bytes of a refused message that are yet to be thrown away */
};

void (*streams_on_loss)(const struct hop *peer);

static struct list by_peer[BUCKETS];
static struct list unknown; /* the oldest first */
static size_t count;

static struct list *bucket_of(const struct hop *peer)
{
	return &by_peer[sa_hash(&peer->address, SA_ALL) % BUCKETS];
}

static void stream_destroy(void *arg)
{
	struct stream *stream = arg;

	count--;
	list_unlink(&stream->le);
	list_unlink(&stream->of_unknown);
	tmr_cancel(&stream->watch);
	time_slice_leave(&stream->slice);
	mbuf_reset(&stream->pending);
	mem_deref(stream->tls);
	mem_deref(stream->connection);
}

/* libre drops its reference without a word, and its handlers' argument dies with that. */
static bool is_abandoned(const struct stream *stream)
{
	return mem_nrefs(stream->connection) == 1;
}

static bool is_trusted(const struct stream *stream)
{
	const struct sa *address = &stream->setup.peer.address;

	return settings_trusted_peer(address) ||
	       (stream->tls && settings_certified_peer(tls_peer_names(stream->tls), address));
}

static void on_close(int err, void *arg)
{
	struct stream *stream = arg;

	if (!is_abandoned(stream)) {
		stream->setup.user.on_close(err, stream->setup.user.arg);
		if (streams_on_loss)
			streams_on_loss(&stream->setup.peer);
	}
	mem_deref(stream);
}

/* Takes `message` over. */
static int hand_over(struct stream *stream, struct mbuf *message)
{
	if (!message)
		return ENOMEM;
	stream->setup.user.on_bytes(message, stream->setup.user.arg);
	mem_deref(message);
	return 0;
}

static int take_head(struct stream *stream, uint8_t *bytes, size_t size)
{
	const struct sa *peer = &stream->setup.peer.address;
	size_t head_size = guard_head_size(bytes, size, stream->checked);
	struct guard_terms terms = {stream->setup.body_max};
	struct guard_report report = {0};

	stream->checked = head_size ? 0 : size;
	if (!head_size && size <= limits.max_header_size)
		return EAGAIN;
	/* What cannot be refused would not be sent again. */
	struct pl start = {(const char *)bytes, size};

	terms.is_too_fast =
		!text_skip(&start, "SIP/") && !text_skip(&start, "ACK ") &&
		intake_pace(&stream->setup.peer, is_trusted(stream), head_size) != PACE_FINE;

	int err = guard_stream_head(&report, bytes, head_size ? head_size : size, terms);

	*(report.sound ? &stream->expected : &stream->unwanted) = report.size;
	stream->has_spoken |= report.sound;
	stream->stalled = 0;
	if (report.stand_in)
		error_keep(&err, hand_over(stream, report.stand_in));
	else if (!report.sound)
		intake_count_dropped(peer, terms.is_too_fast ? "too-fast" : "malformed");
	return !head_size ? EOVERFLOW : err ? EBADMSG : 0;
}

/* Takes one thing off the front of the pending bytes. EAGAIN when that needs more of them. */
static int take_next(struct stream *stream)
{
	uint8_t *bytes = mbuf_buf(&stream->pending);
	size_t size = mbuf_get_left(&stream->pending);
	size_t taken = 1;
	int err = 0;

	if (!size || size < stream->expected)
		return EAGAIN;
	if (stream->unwanted) {
		taken = MIN(size, stream->unwanted);
		stream->unwanted -= taken;
	} else if (stream->expected) {
		taken = stream->expected;
		stream->expected = 0;
		if (intake_tap)
			intake_tap(false, &stream->setup.peer.address,
				   (struct pl){(const char *)bytes, taken});
		err = hand_over(stream, intake_copy(bytes, taken));
	} else if (size >= 4 && memcmp(bytes, "\r\n\r\n", 4) == 0) {
		taken = 4; /* libre answers this ping of RFC 5626 */
		stream->has_spoken = true;
		err = hand_over(stream, intake_copy(bytes, taken));
	} else if (bytes[0] != '\r' && bytes[0] != '\n') {
		return take_head(stream, bytes, size);
	}
	stream->pending.pos += taken;
	return err;
}

static void make_room(struct mbuf *pending)
{
	size_t left = mbuf_get_left(pending);

	if (!left)
		mbuf_reset(pending);
	else if (pending->pos)
		memmove(pending->buf, mbuf_buf(pending), left);
	pending->pos = pending->end = left;
}

static int decrypt(struct stream *stream)
{
	bool was_shaking_hands = !tls_peer_names(stream->tls);

	make_room(&stream->pending);

	int err = tls_read(stream->tls, &stream->pending);

	stream->pending.pos = 0;
	if (!err && was_shaking_hands)
		stream->setup.user.on_established(stream->setup.user.arg);
	return err;
}

static int step(struct stream *stream)
{
	int err = is_abandoned(stream) ? ECONNABORTED : take_next(stream);

	return err == EAGAIN && stream->tls ? decrypt(stream) : err;
}

static void never_called(void *unused)
{
	(void)unused;
}

/* libre listens again by itself when it has to queue what it sends, and else when it is told so. */
static void set_paused(struct stream *stream, bool paused)
{
	if (paused && !tcp_conn_txqsz(stream->connection)) {
		fd_close(stream->fd);
	} else if (!paused && stream->is_paused) {
		tcp_set_send(stream->connection, never_called);
		tcp_set_send(stream->connection, NULL);
	}
	stream->is_paused = paused;
}

static void work(void *arg)
{
	struct stream *stream = arg;
	bool is_sliced = !is_trusted(stream);
	int err = 0;

	while (!err && (!is_sliced || time_slice_is_now(&stream->slice))) {
		uint64_t began = is_sliced ? clock_stopwatch_us() : 0;

		err = step(stream);
		if (is_sliced)
			time_slice_spend(&stream->slice, began);
	}
	if (err && err != EAGAIN) {
		on_close(err, stream);
		return;
	}
	set_paused(stream, !err);
	if (!mbuf_get_left(&stream->pending))
		mbuf_reset(&stream->pending);
}

static tmr_h on_watch;

static void on_established(void *arg)
{
	struct stream *stream = arg;

	stream->is_connecting = false;
	tmr_start(&stream->watch, WATCH_MS, on_watch, stream);
	if (stream->tls && stream->setup.is_ours)
		work(stream);
	else if (!stream->tls && !is_abandoned(stream))
		stream->setup.user.on_established(stream->setup.user.arg);
}

/* Only a peer that sends on while it reads nothing can get this far ahead. */
static bool is_overrun(const struct stream *stream)
{
	return mbuf_get_left(&stream->pending) + (stream->tls ? tls_unread(stream->tls) : 0) >
	       2 * (limits.max_header_size + stream->setup.body_max + SSL3_RT_MAX_PACKET_SIZE);
}

static void on_bytes(struct mbuf *mb, void *arg)
{
	struct stream *stream = arg;
	int unread = 0;
	int err;

	/* A stranger's backlog is its own affair. */
	if (mbuf_get_left(mb) == READ_BYTES && is_trusted(stream))
		ioctl(stream->fd, FIONREAD, &unread);
	intake_note_backlog(&stream->waiting_since, (size_t)unread, SIZE_MAX);
	if (stream->tls) {
		err = tls_feed(stream->tls, mb);
	} else {
		make_room(&stream->pending);
		err = mbuf_write_mem(&stream->pending, mbuf_buf(mb), mbuf_get_left(mb));
		stream->pending.pos = 0;
	}
	if (err || is_overrun(stream))
		on_close(err ? err : EOVERFLOW, stream);
	else
		work(stream);
}

/*
 * libre closes a connection after 900 silent seconds, but it is the only way to a client. An empty
 * line passes for a sign of life, and the kernel's probes find the connections that are dead.
 */
static void on_watch(void *arg)
{
	struct stream *stream = arg;
	bool is_unfinished = mbuf_get_left(&stream->pending) || stream->unwanted ||
			     (stream->tls && !tls_peer_names(stream->tls));

	stream->stalled = is_unfinished ? stream->stalled + 1 : 0;
	if (is_abandoned(stream) || stream->stalled == STALLED_WATCHES) {
		on_close(ETIMEDOUT, stream);
		return;
	}
	if (stream->has_spoken)
		hand_over(stream, intake_copy((const uint8_t *)"\r\n", 2));
	tmr_start(&stream->watch, WATCH_MS, on_watch, stream);
}

/* A loop that has been busy may not have seen yet that the connection is made. */
static void on_impatience(void *arg)
{
	struct stream *stream = arg;
	struct sa peer = {.len = sizeof(peer.u)};

	if (getpeername(stream->fd, &peer.u.sa, &peer.len))
		on_close(ETIMEDOUT, stream);
	else
		tmr_start(&stream->watch, WATCH_MS, on_watch, stream);
}

static void set_options(int fd)
{
	static const struct {
		int level;
		int name;
		int value;
	} options[] = {
		{IPPROTO_TCP, TCP_NODELAY, 1}, /* or a 200 waits 44 ms behind a 100 */
		{SOL_SOCKET, SO_KEEPALIVE, 1},
		{IPPROTO_TCP, TCP_KEEPIDLE, PROBE_AFTER_S},
		{IPPROTO_TCP, TCP_KEEPINTVL, PROBE_EVERY_S},
		{IPPROTO_TCP, TCP_KEEPCNT, PROBES},
		/* There are no probes while something waits to be acknowledged. */
		{IPPROTO_TCP, TCP_USER_TIMEOUT, (PROBE_AFTER_S + PROBES * PROBE_EVERY_S) * 1000},
	};

	for (size_t i = 0; i < ARRAY_SIZE(options); i++)
		setsockopt(fd, options[i].level, options[i].name, &options[i].value, sizeof(int));
}

/* The key that a new connection runs into, or NULL. Those who stay unknown give way. */
static const char *limit_against(const struct stream *stream)
{
	const struct sa *address = &stream->setup.peer.address;

	if (stream->setup.is_ours)
		return NULL;

	bool is_known = settings_trusted_peer(address) || settings_tls_peer_at(address);

	if (time_slice_sharers(&stream->slice) >
	    (is_known ? limits.max_connections : limits.max_source_connections))
		return is_known ? "max_connections" : "max_source_connections";
	if (is_known)
		return NULL;
	if (intake_pace(&stream->setup.peer, false, 0))
		return "max_source_rate";
	while (count > limits.max_connections && unknown.head) {
		struct stream *oldest = unknown.head->data;

		list_unlink(&oldest->of_unknown);
		if (!is_trusted(oldest))
			on_close(ECONNABORTED, oldest);
	}
	return count > limits.max_connections ? "max_connections" : NULL;
}

int streams_add(struct tcp_conn *connection, const struct stream_setup *setup)
{
	struct stream *stream = mem_zalloc(sizeof(*stream), stream_destroy);
	const char *limit;

	if (!stream)
		return ENOMEM;
	count++;
	stream->setup = *setup;
	stream->is_connecting = setup->is_ours;
	stream->connection = mem_ref(connection);
	stream->fd = version_new_connection_fd(connection);

	int err = time_slice_join(&stream->slice, &setup->peer.address, work, stream);

	if (!err && (limit = limit_against(stream))) {
		log_sparingly(LOG_WARNING, "connection-refused source=%J limit=%s",
			      &setup->peer.address, limit);
		err = EMFILE;
	}
	if (!err && setup->peer.transport == SIP_TRANSP_TLS)
		err = tls_open(&stream->tls, connection, &setup->peer.address, setup->is_ours,
			       setup->dialling.name);
	if (err) {
		mem_deref(stream);
		return err;
	}
	list_append(bucket_of(&setup->peer), &stream->le, stream);
	if (!setup->is_ours)
		list_append(&unknown, &stream->of_unknown, stream);
	tcp_set_handlers(connection, on_established, on_bytes, on_close, stream);
	tcp_conn_rxsz_set(connection, READ_BYTES);
	set_options(stream->fd);
	dscp_mark(stream->fd, sa_af(&setup->peer.address), settings->sip_dscp);
	if (setup->dialling.patience_ms)
		tmr_start(&stream->watch, setup->dialling.patience_ms, on_impatience, stream);
	else
		tmr_start(&stream->watch, WATCH_MS, on_watch, stream);
	return 0;
}

static struct stream *stream_from(const struct le *le, const struct hop *peer)
{
	while (le && (!hop_equal(&((const struct stream *)le->data)->setup.peer, peer) ||
		      is_abandoned(le->data)))
		le = le->next;
	return list_ledata(le);
}

static struct stream *find_stream(const void *listener, const struct hop *peer)
{
	struct stream *stream = stream_from(bucket_of(peer)->head, peer);

	while (stream && stream->setup.listener != listener)
		stream = stream_from(stream->le.next, peer);
	return stream;
}

enum stream_state streams_state(const void *listener, const struct hop *peer)
{
	const struct stream *stream = find_stream(listener, peer);

	return !stream		       ? STREAM_ABSENT
	       : stream->is_connecting ? STREAM_CONNECTING
				       : STREAM_CONNECTED;
}

/* With a reset, so that what it still holds does not arrive late. */
void streams_close_stalled(const void *listener, const struct hop *peer)
{
	struct stream *stream = find_stream(listener, peer);
	int fd = stream ? stream->fd : -1;
	struct tcp_info info;

	if (!stream || getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof(info)}) ||
	    info.tcpi_retransmits < STALLED_REPEATS)
		return;
	setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
	on_close(ETIMEDOUT, stream);
}

/* Two connections can have one far end, and then neither lends its certificate to the other. */
const char *streams_certified_names(const struct hop *peer)
{
	const char *names = NULL;

	for (const struct stream *stream = stream_from(bucket_of(peer)->head, peer); stream;
	     stream = stream_from(stream->le.next, peer)) {
		const char *own = stream->tls ? tls_peer_names(stream->tls) : NULL;

		if (own)
			names = !names || !strcmp(names, own) ? own : "";
	}
	return names;
}

void streams_vouch_for(const struct hop *peer)
{
	struct stream *stream = stream_from(bucket_of(peer)->head, peer);

	if (stream)
		list_unlink(&stream->of_unknown);
}

bool streams_have_impostor(const struct hop *server)
{
	bool found = false;

	for (const struct stream *stream = stream_from(bucket_of(server)->head, server); stream;
	     stream = stream_from(stream->le.next, server)) {
		if (stream->setup.is_ours || tls_is_with_server(stream->tls))
			continue;
		shutdown(stream->fd, SHUT_RDWR);
		found = true;
	}
	return found;
}

void streams_drop(const void *listener)
{
	for (size_t i = 0; count && i < BUCKETS; i++) {
		for (struct le *le = by_peer[i].head, *next; le; le = next) {
			next = le->next;
			if (((const struct stream *)le->data)->setup.listener == listener)
				mem_deref(le->data);
		}
	}
}

size_t stream_count(void)
{
	return count;
}
