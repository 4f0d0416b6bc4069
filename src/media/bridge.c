#include "media/bridge.h"

#include "media/relay.h"

struct bridge {
	struct list connected;
	struct port_set *shared[2]; /* for IPv4 and IPv6 */
};

static void bridge_destroy(void *arg)
{
	struct bridge *bridge = arg;

	for (size_t i = 0; i < ARRAY_SIZE(bridge->shared); i++)
		mem_deref(bridge->shared[i]);
}

int bridge_alloc(struct bridge **bridge)
{
	*bridge = mem_zalloc(sizeof(**bridge), bridge_destroy);
	return *bridge ? 0 : ENOMEM;
}

static struct endpoint *find_sender(struct port_set *ports, const struct packet *packet)
{
	struct endpoint *learner = NULL;
	struct le *le;

	LIST_FOREACH (&ports->users, le) {
		struct endpoint *endpoint = le->data;

		if (sa_cmp(&endpoint->addresses[packet->channel], &packet->source, SA_ALL))
			return endpoint;
		if (!learner && endpoint->learning[packet->channel] &&
		    sa_cmp(&endpoint->origin.address, &packet->source, SA_ADDR))
			learner = endpoint;
	}
	if (learner) {
		learner->addresses[packet->channel] = packet->source;
		learner->learning[packet->channel] = false;
	}
	return learner;
}

static void on_packet(struct port_set *ports, struct packet *packet)
{
	struct endpoint *sender = find_sender(ports, packet);

	if (!sender) {
		media_counts.strangers++;
		return;
	}
	if (!sender->in_bridge.list)
		return;
	if (packet->channel == CHANNEL_SPEECH)
		relay_speech(&sender->bridge->connected, sender, packet);
	else
		relay_unchanged(&sender->bridge->connected, sender, packet);
}

int bridge_ports(struct bridge *bridge, int family, bool apart, struct port_set **ports)
{
	struct port_set **shared = &bridge->shared[family == AF_INET6];

	if (apart)
		return port_set_acquire(ports, family, on_packet);
	int err = *shared ? 0 : port_set_acquire(shared, family, on_packet);
	*ports = mem_ref(*shared);
	return err;
}

void bridge_connect(struct endpoint *endpoint)
{
	if (endpoint->ports && !endpoint->in_bridge.list)
		list_append(&endpoint->bridge->connected, &endpoint->in_bridge, endpoint);
}

void bridge_disconnect(struct endpoint *endpoint)
{
	list_unlink(&endpoint->in_bridge);
}

struct floor_terms bridge_floor_terms(struct endpoint *endpoint, bool answering)
{
	(void)answering;
	return endpoint->model->floor_terms;
}
