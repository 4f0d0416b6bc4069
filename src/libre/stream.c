#include "libre/stream.h"

#include <netinet/tcp.h>
#include <string.h>

#include "libre/guard.h"
#include "libre/sockets.h"

enum {
	BUCKETS = 1024,
	WATCH_MS = 10000,
	PROBE_AFTER_S = 60,
	PROBE_EVERY_S = 10,
	PROBES = 3,
};

struct streams {
	struct hash *by_peer;
	size_t count;
	size_t body_max;
	void (*on_dropped)(const struct sa *source);
};

struct stream {
	struct le le;
	struct streams *streams;
	struct tcp_conn *connection;
	struct stream_user user;
	struct sa peer;
	struct tmr watch;
	bool has_spoken;
	struct mbuf pending;
	size_t checked;	 /* bytes of `pending` that hold no end of a head */
	size_t expected; /* the size of the sound message that is arriving */
	size_t unwanted; /* bytes of a refused message that are yet to be thrown away */
};

static void stream_destroy(void *arg)
{
	struct stream *stream = arg;

	hash_unlink(&stream->le);
	stream->streams->count--;
	tmr_cancel(&stream->watch);
	mbuf_reset(&stream->pending);
	mem_deref(stream->connection);
}

/* libre drops its reference without a word, and its handlers' argument dies with that. */
static bool is_abandoned(const struct stream *stream)
{
	return mem_nrefs(stream->connection) == 1;
}

static void on_close(int err, void *arg)
{
	struct stream *stream = arg;

	if (!is_abandoned(stream))
		stream->user.on_close(err, stream->user.arg);
	mem_deref(stream);
}

static void on_established(void *arg)
{
	struct stream *stream = arg;

	if (!is_abandoned(stream))
		stream->user.on_established(stream->user.arg);
}

/* libre keeps the buffer that it is given, so each message gets its own. */
static int hand_over(struct stream *stream, const uint8_t *bytes, size_t size)
{
	struct mbuf *message = mbuf_alloc(size);
	int err = message ? mbuf_write_mem(message, bytes, size) : ENOMEM;

	if (!err) {
		message->pos = 0;
		stream->user.on_bytes(message, stream->user.arg);
	}
	mem_deref(message);
	return err;
}

static int take_head(struct stream *stream, uint8_t *bytes, size_t size)
{
	struct guard_report report;
	size_t head_size = guard_head_size(bytes, size, stream->checked);

	stream->checked = head_size ? 0 : size;
	if ((head_size ? head_size : size) > GUARD_HEAD_MAX)
		return EOVERFLOW;
	if (!head_size)
		return EAGAIN;
	if (guard_stream_head(&report, bytes, head_size, stream->streams->body_max))
		return EBADMSG;
	if (report.sound) {
		stream->expected = report.size;
		stream->has_spoken = true;
		return 0;
	}
	stream->unwanted = report.size;
	if (!report.stand_in) {
		stream->streams->on_dropped(&stream->peer);
		return 0;
	}
	int err = hand_over(stream, report.stand_in->buf, report.stand_in->end);
	mem_deref(report.stand_in);
	return err;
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
		if (sip_sockets_tap)
			sip_sockets_tap(false, &stream->peer,
					(struct pl){(const char *)bytes, taken});
		err = hand_over(stream, bytes, taken);
	} else if (size >= 4 && memcmp(bytes, "\r\n\r\n", 4) == 0) {
		taken = 4; /* libre answers this ping of RFC 5626 */
		stream->has_spoken = true;
		err = hand_over(stream, bytes, taken);
	} else if (bytes[0] != '\r' && bytes[0] != '\n') {
		return take_head(stream, bytes, size);
	}
	stream->pending.pos += taken;
	return err;
}

static void on_bytes(struct mbuf *mb, void *arg)
{
	struct stream *stream = arg;
	struct mbuf *pending = &stream->pending;

	mbuf_skip_to_end(pending);
	int err = mbuf_write_mem(pending, mbuf_buf(mb), mbuf_get_left(mb));
	pending->pos = 0;
	while (!err)
		err = is_abandoned(stream) ? ECONNABORTED : take_next(stream);

	if (err != EAGAIN) {
		if (err == EBADMSG || err == EOVERFLOW)
			stream->streams->on_dropped(&stream->peer);
		on_close(err, stream);
	} else if (!mbuf_get_left(pending)) {
		mbuf_reset(pending);
	} else if (pending->pos) {
		pending->end = mbuf_get_left(pending);
		memmove(pending->buf, pending->buf + pending->pos, pending->end);
	}
}

/*
 * libre closes a connection after 900 silent seconds, but it is the only way to a client. An empty
 * line passes for a sign of life, and the kernel's probes find the connections that are dead.
 */
static void on_watch(void *arg)
{
	struct stream *stream = arg;

	if (is_abandoned(stream)) {
		mem_deref(stream);
		return;
	}
	if (stream->has_spoken)
		hand_over(stream, (const uint8_t *)"\r\n", 2);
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
	};

	for (size_t i = 0; i < ARRAY_SIZE(options); i++)
		setsockopt(fd, options[i].level, options[i].name, &options[i].value, sizeof(int));
}

int streams_add(struct streams *streams, struct tcp_conn *connection, const struct sa *peer,
		const struct stream_user *user)
{
	if (streams->count >= STREAMS_MAX)
		return EMFILE;
	struct stream *stream = mem_zalloc(sizeof(*stream), stream_destroy);
	if (!stream)
		return ENOMEM;
	stream->streams = streams;
	stream->connection = mem_ref(connection);
	stream->user = *user;
	stream->peer = *peer;
	streams->count++;
	hash_append(streams->by_peer, sa_hash(peer, SA_ALL), &stream->le, stream);
	tcp_set_handlers(connection, on_established, on_bytes, on_close, stream);
	set_options(tcp_conn_fd(connection));
	tmr_start(&stream->watch, WATCH_MS, on_watch, stream);
	return 0;
}

bool streams_reach(const struct streams *streams, const struct sa *peer)
{
	struct le *le;

	LIST_FOREACH (hash_list(streams->by_peer, sa_hash(peer, SA_ALL)), le) {
		const struct stream *stream = le->data;

		if (sa_cmp(&stream->peer, peer, SA_ALL) && !is_abandoned(stream))
			return true;
	}
	return false;
}

static void streams_destroy(void *arg)
{
	struct streams *streams = arg;

	hash_flush(streams->by_peer);
	mem_deref(streams->by_peer);
}

int streams_alloc(struct streams **result, size_t body_max,
		  void (*on_dropped)(const struct sa *source))
{
	struct streams *streams = mem_zalloc(sizeof(*streams), streams_destroy);

	if (!streams)
		return ENOMEM;
	streams->body_max = body_max;
	streams->on_dropped = on_dropped;
	int err = hash_alloc(&streams->by_peer, BUCKETS);
	*result = err ? mem_deref(streams) : streams;
	return err;
}
