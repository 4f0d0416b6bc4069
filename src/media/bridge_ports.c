/* Which of a call's parties share its ports, so that one sendmmsg reaches them all. */
#include "media/bridge_private.h"

static bool has_address(const struct endpoint *party, const struct sa *address)
{
	return sa_cmp(&party->origin.address, address, SA_ADDR) ||
	       sa_cmp(&party->addresses[CHANNEL_SPEECH], address, SA_ADDR);
}

bool bridge_keeps_apart(const struct endpoint *endpoint, const struct media_origin *origin,
			const struct sa *named)
{
	if (!origin->may_learn)
		return false;
	if (origin->behind_nat || (named && !sa_cmp(named, &origin->address, SA_ADDR)))
		return true;
	for (const struct le *le = endpoint->bridge->parties.head; le; le = le->next) {
		if (le->data != endpoint && has_address(le->data, &origin->address))
			return true;
	}
	return false;
}

static bool may_have_learner(const struct bridge *bridge)
{
	const struct le *le = bridge->parties.head;

	while (le && !((const struct endpoint *)le->data)->origin.may_learn)
		le = le->next;
	return le || bridge->is_for_group;
}

/* A port from which a source is learnt must be one that its party's neighbours cannot guess. */
int bridge_ports(const struct endpoint *endpoint, const struct media_address *at, bool apart,
		 struct port_set **ports)
{
	struct bridge *bridge = endpoint->bridge;
	struct port_set **shared = &bridge->shared;

	while (*shared && (*shared)->at != at)
		shared = &(*shared)->next_shared;
	if (apart || (*shared && endpoint->origin.may_learn && !(*shared)->is_random))
		return port_set_acquire(ports, at, true, bridge_take_packet);

	int err = *shared ? 0
			  : port_set_acquire(shared, at, may_have_learner(bridge),
					     bridge_take_packet);

	if (!err)
		(*shared)->is_shared = true;
	*ports = mem_ref(*shared);
	return err;
}
