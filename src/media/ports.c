/*
 * Opening and closing three sockets costs a third of a whole call, so sets are kept open for a
 * short while and used again. They rest first, until their old call has fallen silent.
 */
#include "media/ports_private.h"

#include <unistd.h>

#include "base/dscp.h"
#include "base/settings.h"
#include "libre/loop.h"

enum {
	STRIDE = 4, /* keeps each set's first port even */
	REST_MS = 1000,
	KEEP_MS = 2000,
	BIND_TRIES = 64, /* other programs may hold ports of the range */
	PACKET_MAX = 2048,
	DRAIN_MAX = 1024,
	CATCH_UP_MAX = 64,
};

/* The ports of one address. */
struct pool {
	struct le le;
	struct sa address;
	struct sockets **open; /* by slot */
	size_t open_count;
	size_t in_use;
	struct list resting; /* the longest first */
};

/* Two `listen` lines on one address may advertise it differently, and then share a pool. */
struct media_address {
	struct le le;
	struct pool *pool;
	struct sa own; /* with the port of its `listen` line, if it has one */
	struct sa advertised;
};

struct socket {
	struct sockets *sockets;
	int fd;
};

struct sockets {
	struct le le;
	struct pool *pool;
	size_t slot;
	struct socket channels[CHANNELS];
	struct port_set *set; /* NULL while resting */
	uint64_t resting_since;
	struct tmr expiry;
};

struct media_counts media_counts;

static struct list pools;
static struct list addresses;
static uint16_t first_port;
static size_t slot_count;
static bool is_delivering; /* a packet, whose bytes the next one would overwrite */

/* An SDP that names our own ports would have a packet circle for ever. */
static bool is_our_own(const struct sa *source)
{
	size_t offset = (size_t)(sa_port(source) - first_port);

	if (offset / STRIDE >= slot_count || offset % STRIDE >= CHANNELS)
		return false;
	for (const struct le *le = addresses.head; le; le = le->next) {
		const struct media_address *at = le->data;

		if ((sa_cmp(source, &at->own, SA_ADDR) ||
		     sa_cmp(source, &at->advertised, SA_ADDR)) &&
		    at->pool->open[offset / STRIDE])
			return true;
	}
	return false;
}

static void begin_rest(struct sockets *sockets)
{
	sockets->resting_since = tmr_jiffies();
	list_unlink(&sockets->le);
	list_append(&sockets->pool->resting, &sockets->le, sockets);
}

/* Returns false if nothing was waiting. */
static bool receive(struct sockets *sockets, enum channel channel)
{
	static uint8_t bytes[PACKET_MAX];
	struct packet packet = {channel, .source.len = sizeof(packet.source.u), .bytes = bytes};
	ssize_t size = recvfrom(sockets->channels[channel].fd, bytes, sizeof(bytes), MSG_TRUNC,
				&packet.source.u.sa, &packet.source.len);

	if (size >= 0 && !sockets->set)
		begin_rest(sockets);
	if (size < 0 || !sockets->set || is_our_own(&packet.source))
		return size >= 0;
	packet.size = (size_t)size;
	if (packet.size > sizeof(bytes)) {
		media_counts.malformed++;
		return true;
	}
	is_delivering = true;
	sockets->set->on_packet(sockets->set, &packet);
	is_delivering = false;
	return true;
}

static void catch_up(struct sockets *sockets)
{
	for (size_t i = 0; i < CATCH_UP_MAX && receive(sockets, CHANNEL_SPEECH); i++)
		;
}

void port_set_catch_up(struct port_set *set)
{
	if (!is_delivering)
		catch_up(set->sockets);
}

static void on_readable(int flags, void *arg)
{
	struct socket *socket = arg;
	enum channel channel = (enum channel)(socket - socket->sockets->channels);

	(void)flags;
	/* A Floor Release must not overtake the last words before it. */
	if (channel == CHANNEL_FLOOR)
		catch_up(socket->sockets);
	else
		loop_note_speech();
	receive(socket->sockets, channel);
}

static void sockets_destroy(void *arg)
{
	struct sockets *sockets = arg;

	list_unlink(&sockets->le);
	tmr_cancel(&sockets->expiry);
	sockets->pool->open[sockets->slot] = NULL;
	sockets->pool->open_count--;
	for (size_t i = 0; i < CHANNELS; i++) {
		if (!sockets->channels[i].sockets)
			continue;
		fd_close(sockets->channels[i].fd);
		close(sockets->channels[i].fd);
	}
}

static int bind_socket(int *result, const struct sa *address, size_t port)
{
	struct sa local = *address;
	int fd = socket(sa_af(address), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return errno;
	sa_set_port(&local, (uint16_t)port);
	int err = bind(fd, &local.u.sa, local.len) ? errno : 0;
	if (err)
		close(fd);
	else
		*result = fd;
	return err;
}

static int open_slot(struct pool *pool, size_t slot)
{
	struct sockets *sockets = mem_zalloc(sizeof(*sockets), sockets_destroy);
	int err = 0;

	if (!sockets)
		return ENOMEM;
	sockets->pool = pool;
	sockets->slot = slot;
	pool->open_count++;
	for (size_t i = 0; i < CHANNELS && !err; i++) {
		struct socket *socket = &sockets->channels[i];

		err = bind_socket(&socket->fd, &pool->address, first_port + slot * STRIDE + i);
		if (!err) {
			socket->sockets = sockets;
			dscp_mark(socket->fd, sa_af(&pool->address), settings->media_dscp);
			err = fd_listen(socket->fd, FD_READ, on_readable, socket);
		}
	}
	pool->open[slot] = err ? mem_deref(sockets) : sockets;
	return err;
}

static struct sockets *open_at_random(struct pool *pool)
{
	size_t start = (size_t)(rand_u64() % slot_count);

	for (size_t looked = 0, tries = 0; looked < slot_count && tries < BIND_TRIES; looked++) {
		size_t slot = (start + looked) % slot_count;

		if (pool->open[slot])
			continue;
		if (open_slot(pool, slot) != EADDRINUSE)
			return pool->open[slot];
		tries++;
	}
	return NULL;
}

static void drain(const struct sockets *sockets)
{
	for (size_t i = 0; i < CHANNELS; i++) {
		for (size_t n = 0; n < DRAIN_MAX && recv(sockets->channels[i].fd, NULL, 0, 0) >= 0;
		     n++)
			;
	}
}

static struct sockets *take_sockets(struct pool *pool, bool at_random)
{
	struct sockets *rested = list_ledata(pool->resting.head);

	if (at_random || !rested || tmr_jiffies() - rested->resting_since < REST_MS) {
		struct sockets *fresh = pool->open_count < slot_count ? open_at_random(pool) : NULL;

		if (fresh || !rested)
			return fresh;
		drain(rested); /* a short rest is better than a refused call */
	}
	list_unlink(&rested->le);
	tmr_cancel(&rested->expiry);
	return rested;
}

static void on_expiry(void *arg)
{
	mem_deref(arg);
}

static void set_destroy(void *arg)
{
	struct sockets *sockets = ((struct port_set *)arg)->sockets;

	if (!sockets)
		return;
	sockets->pool->in_use--;
	sockets->set = NULL;
	begin_rest(sockets);
	tmr_start(&sockets->expiry, KEEP_MS, on_expiry, sockets);
}

int port_set_acquire(struct port_set **result, const struct media_address *at, bool at_random,
		     packet_handler *on_packet)
{
	struct port_set *set = mem_zalloc(sizeof(*set), set_destroy);

	if (!set)
		return ENOMEM;
	set->sockets = take_sockets(at->pool, at_random);
	if (!set->sockets) {
		mem_deref(set);
		return ENOSPC;
	}
	at->pool->in_use++;
	set->sockets->set = set;
	set->on_packet = on_packet;
	set->at = at;
	set->is_random = at_random;
	set->address = at->advertised;
	sa_set_port(&set->address, (uint16_t)(first_port + set->sockets->slot * STRIDE));
	*result = set;
	return 0;
}

int port_set_socket(const struct port_set *set, enum channel channel)
{
	return set->sockets->channels[channel].fd;
}

size_t port_sets_in_use(void)
{
	size_t count = 0;

	for (const struct le *le = pools.head; le; le = le->next)
		count += ((const struct pool *)le->data)->in_use;
	return count;
}

bool ports_are_down_to(uint32_t percent)
{
	size_t reserve = slot_count * percent / 100;

	for (const struct le *le = pools.head; le && reserve; le = le->next) {
		if (((const struct pool *)le->data)->in_use + reserve >= slot_count)
			return true;
	}
	return false;
}

static unsigned nearness(const struct sa *own, const struct sa *signalled_to)
{
	if (sa_af(own) != sa_af(signalled_to))
		return 0;
	return address_common_bits(own, signalled_to) + sa_cmp(own, signalled_to, SA_ALL);
}

const struct media_address *ports_address_for(int family, const struct sa *signalled_to)
{
	const struct media_address *nearest = NULL;

	for (const struct le *le = addresses.head; le; le = le->next) {
		const struct media_address *at = le->data;

		if (sa_af(&at->own) == family &&
		    (!nearest ||
		     nearness(&at->own, signalled_to) > nearness(&nearest->own, signalled_to)))
			nearest = at;
	}
	return nearest;
}

bool ports_serve_family(int family)
{
	return ports_address_for(family, &(struct sa){0}) != NULL;
}

static void pool_destroy(void *arg)
{
	struct pool *pool = arg;

	list_flush(&pool->resting);
	mem_deref(pool->open);
}

static int find_pool(struct pool **result, const struct sa *address)
{
	int probe = -1;

	for (struct le *le = pools.head; le; le = le->next) {
		*result = le->data;
		if (sa_cmp(&(*result)->address, address, SA_ADDR))
			return 0;
	}

	int err = bind_socket(&probe, address, 0);

	if (err)
		return err;
	close(probe);

	struct pool *pool = *result = mem_zalloc(sizeof(*pool), pool_destroy);

	if (!pool)
		return ENOMEM;
	list_append(&pools, &pool->le, pool);
	pool->address = *address;
	pool->open = mem_zalloc(slot_count * sizeof(struct sockets *), NULL);
	return pool->open ? 0 : ENOMEM;
}

static int add_address(const struct address_setting *setting, struct problem *problem)
{
	const struct sa *own = &setting->own.hop.address;
	struct pool *pool;
	int err = find_pool(&pool, own);
	struct media_address *at = err ? NULL : mem_zalloc(sizeof(*at), NULL);

	if (!at)
		return problem_set(problem, err ? err : ENOMEM, "media_address %j: %m", own,
				   err ? err : ENOMEM);
	at->pool = pool;
	at->own = *own;
	at->advertised =
		named_hop_is_set(&setting->advertised) ? setting->advertised.hop.address : *own;
	list_append(&addresses, &at->le, at);
	return 0;
}

int ports_open(struct problem *problem)
{
	const struct port_range *range = &settings->media_ports;

	first_port = (uint16_t)(range->first + range->first % 2);
	slot_count = (size_t)(range->last + 1 - CHANNELS - first_port) / STRIDE + 1;

	const struct le *le = settings->media_addresses.head ? settings->media_addresses.head
							     : settings->listen.head;
	int err = 0;

	for (; le && !err; le = le->next)
		err = add_address(le->data, problem);
	return err;
}

void ports_close(void)
{
	list_flush(&addresses);
	list_flush(&pools);
}
