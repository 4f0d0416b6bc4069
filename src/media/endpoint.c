#include "media/endpoint.h"

#include <string.h>

#include "base/text.h"
#include "media/bridge.h"
#include "media/formats.h"
#include "media/ports_private.h"
#include "media/sources.h"

static bool is_multicast(const struct sa *address)
{
	return sa_af(address) == AF_INET ? sa_in(address) >= 0xe0000000
					 : IN6_IS_ADDR_MULTICAST(&address->u.in6.sin6_addr);
}

static bool is_reachable(const struct description *description)
{
	const struct sa *speech = &description->speech;

	return sa_port(speech) && ports_serve_family(sa_af(speech)) && !is_multicast(speech) &&
	       !is_multicast(&description->speech_control) && !description_has_names(description) &&
	       (!description_has_control_line(description) ||
		(sa_af(&description->floor) == sa_af(speech) &&
		 !is_multicast(&description->floor)));
}

bool media_offer_is_usable(const struct description *offer)
{
	for (size_t i = 0; offer && i < offer->codec_count; i++) {
		if (codec_is_amr_wb(&offer->codecs[i]))
			return is_reachable(offer);
	}
	return false;
}

void endpoint_update_lent(const struct endpoint *lender)
{
	if (!lender->lent)
		return;
	if (!sa_cmp(&lender->lent->addresses[CHANNEL_SPEECH], &lender->addresses[CHANNEL_SPEECH],
		    SA_ALL) ||
	    lender->lent->formats[0].their_type != lender->formats[0].their_type)
		bridge_note_change(lender->lent);
	memcpy(lender->lent->addresses, lender->addresses, sizeof(lender->addresses));
	memcpy(lender->lent->learning, lender->learning, sizeof(lender->learning));
	lender->lent->formats[0].our_type = lender->formats[0].our_type;
	lender->lent->formats[0].their_type = lender->formats[0].their_type;
}

/* What a party says during a call on its session holds for that call. */
static void pass_terms_to_call(const struct endpoint *lender)
{
	struct description *of_call = lender->lent->remote;

	of_call->direction = lender->remote->direction;
	of_call->floor_terms.queueing = lender->remote->floor_terms.queueing;
	of_call->floor_terms.priority = lender->remote->floor_terms.priority;
	bridge_note_change(lender->lent);
	bridge_update(lender->lent);
}

static void set_remote(struct endpoint *endpoint, struct description *remote,
		       const struct media_origin *origin)
{
	const struct description *old = endpoint->remote;

	/* If two parties name one address, its packets count for the one that named it first. */
	if (endpoint->ports && (!old || !sa_cmp(&old->speech, &remote->speech, SA_ALL) ||
				!sa_cmp(&old->speech_control, &remote->speech_control, SA_ALL) ||
				!sa_cmp(&old->floor, &remote->floor, SA_ALL))) {
		list_unlink(&endpoint->in_ports);
		list_append(&endpoint->ports->users, &endpoint->in_ports, endpoint);
	}
	sources_follow(endpoint, remote, origin);
	endpoint->origin = *origin;
	endpoint->full_duplex |= !description_has_floor(remote) && !endpoint->on_control;
	SHARE(endpoint->remote, remote);
	formats_settle_protection(endpoint);
	bridge_note_change(endpoint);
	bridge_update(endpoint);
	if (endpoint->lent)
		pass_terms_to_call(endpoint);
}

/* Parties behind NATs cannot be told apart before their ports are known, so they share none. */
static int take_ports(struct endpoint *endpoint, const struct media_address *at, bool apart)
{
	struct port_set *ports;
	int err = at ? bridge_ports(endpoint, at, apart, &ports) : EAFNOSUPPORT;

	if (err)
		return err;
	bridge_note_change(endpoint);
	list_unlink(&endpoint->in_ports);
	mem_deref(endpoint->ports);
	endpoint->ports = ports;
	list_append(&ports->users, &endpoint->in_ports, endpoint);
	return 0;
}

/* A party keeps its ports unless it has moved to where they will not do. */
static int take_ports_for(struct endpoint *endpoint, const struct description *offer,
			  const struct media_origin *origin)
{
	const struct port_set *ports = endpoint->ports;
	bool has_moved = !ports || !endpoint->remote ||
			 !sa_cmp(&offer->speech, &endpoint->remote->speech, SA_ADDR) ||
			 !sa_cmp(&origin->address, &endpoint->origin.address, SA_ADDR);

	if (ports && (!has_moved || endpoint->lent))
		return 0;

	const struct media_address *at = ports_address_for(sa_af(&offer->speech), &origin->local);
	bool is_held = sa_is_any(&offer->speech);
	bool apart = !endpoint->on_control &&
		     bridge_keeps_apart(endpoint, origin, is_held ? NULL : &offer->speech);

	return ports && ports->at == at && !(apart && ports->is_shared)
		       ? 0
		       : take_ports(endpoint, at, apart);
}

static void leave_bridge(struct endpoint *endpoint)
{
	bridge_disconnect(endpoint);
	list_unlink(&endpoint->in_ports);
	endpoint->ports = mem_deref(endpoint->ports);
	bridge_add_party(NULL, endpoint);
}

static bool may_be_talking(const struct endpoint *endpoint)
{
	return endpoint->in_bridge.list && (!endpoint->participant || endpoint->trunk ||
					    floor_is_held_by(endpoint->participant));
}

void endpoint_close(struct endpoint *endpoint)
{
	if (!endpoint)
		return;
	/* A BYE must not overtake the last words before it. */
	if (may_be_talking(endpoint))
		port_set_catch_up(endpoint->ports);
	leave_bridge(endpoint);
}

static void endpoint_destroy(void *arg)
{
	struct endpoint *endpoint = arg;

	leave_bridge(endpoint);
	mem_deref(endpoint->sources);
	mem_deref(endpoint->remote);
	mem_deref(endpoint->model);
	mem_deref(endpoint->keys);
	mem_deref(endpoint->identity);
	mem_deref(endpoint->details.alias);
	mem_deref(endpoint->declarers);
	mem_deref(endpoint->missed);
	mem_deref(endpoint->claim);
	mem_deref(endpoint->tapped);
	mem_deref(endpoint->lent);
}

/* With no `bridge`, it starts one of its own. NULL when out of memory. */
static struct endpoint *endpoint_alloc(struct bridge *bridge, const struct media_origin *origin,
				       bool is_lent)
{
	struct endpoint *endpoint = mem_zalloc(sizeof(*endpoint), endpoint_destroy);
	struct bridge *own = NULL;

	if (!endpoint)
		return NULL;
	endpoint->origin = *origin;
	endpoint->is_lent = is_lent;
	endpoint->session_id = rand_u64() >> 33;
	if (sources_prepare(endpoint, origin) || (!bridge && bridge_alloc(&own)))
		return mem_deref(endpoint);
	bridge_add_party(bridge ? bridge : own, endpoint);
	mem_deref(own);
	return endpoint;
}

int endpoint_from_offer(struct endpoint **endpoint, struct description *offer,
			const struct media_origin *origin)
{
	*endpoint = endpoint_alloc(NULL, origin, false);
	if (!*endpoint)
		return ENOMEM;
	set_remote(*endpoint, offer, origin);
	return 0;
}

int endpoint_for_callee(struct endpoint **result, struct endpoint *caller,
			const struct media_origin *origin)
{
	int family = sa_af(&origin->address);

	if (!caller->bridge)
		return ENOTCONN;
	struct endpoint *endpoint = endpoint_alloc(caller->bridge, origin, false);
	if (!endpoint)
		return ENOMEM;
	formats_offer(endpoint, caller->remote);
	if (!ports_serve_family(family))
		family = sa_af(&caller->remote->speech);

	int err = take_ports_for(caller, caller->remote, &caller->origin);

	if (!err)
		err = take_ports(endpoint, ports_address_for(family, &origin->local),
				 bridge_keeps_apart(endpoint, origin, NULL));
	*result = err ? mem_deref(endpoint) : endpoint;
	return err;
}

int endpoint_lend(struct endpoint *lender, struct description *remote, struct endpoint *caller)
{
	if (caller && !caller->bridge)
		return ENOTCONN;
	struct endpoint *lent =
		endpoint_alloc(caller ? caller->bridge : NULL, &lender->origin, true);
	int err = !lent	   ? ENOMEM
		  : caller ? take_ports_for(caller, caller->remote, &caller->origin)
			   : 0;

	if (err) {
		mem_deref(lent);
		return err;
	}
	if (caller)
		formats_offer(lent, caller->remote);
	set_remote(lent, remote, &lender->origin);
	formats_keep_common(lent, true);
	lent->ports = mem_ref(lender->ports);
	lender->lent = lent;
	endpoint_update_lent(lender);
	return 0;
}

/* A session keeps the first AMR-WB of its party's offer, and no key outlasts its call. */
static void keep_one_codec(struct endpoint *lender)
{
	formats_offer(lender, lender->remote);
	lender->format_count = 1;
	lender->keys = mem_deref(lender->keys);
}

static void follow_idle_offer(struct endpoint *lender)
{
	keep_one_codec(lender);
	lender->idle_terms = lender->remote->floor_terms;
}

int endpoint_follow(struct endpoint *endpoint, struct description *far_end)
{
	if (endpoint->on_control)
		follow_idle_offer(endpoint);
	else
		formats_answer(endpoint, far_end);
	formats_keep_common(endpoint, true);
	if (!endpoint->format_count)
		return EPROTO;
	return take_ports_for(endpoint, endpoint->remote, &endpoint->origin);
}

bool endpoint_accepts(const struct endpoint *endpoint, const struct description *description)
{
	if (!is_reachable(description))
		return false;
	if (endpoint->on_control && !endpoint->lent)
		return description_has_control_line(description) &&
		       media_offer_is_usable(description);
	if (endpoint->lent && (sa_af(&description->speech) != sa_af(&endpoint->remote->speech) ||
			       !description_has_control_line(description)))
		return false;
	/* Nobody escapes the floor by a later description. */
	if (endpoint->in_bridge.list && endpoint_has_floor(endpoint) &&
	    !description_has_floor(description))
		return false;
	return formats_suit(endpoint, description);
}

void endpoint_move(struct endpoint *endpoint, const struct media_origin *origin)
{
	if (endpoint->remote && endpoint->sources && origin->may_learn &&
	    sa_af(&origin->address) == sa_af(&endpoint->origin.address) &&
	    !sa_cmp(&origin->address, &endpoint->origin.address, SA_ADDR))
		set_remote(endpoint, endpoint->remote, origin);
}

int endpoint_take_offer(struct endpoint *endpoint, struct description *offer,
			const struct media_origin *origin)
{
	int err = sources_prepare(endpoint, origin);

	if (!err)
		err = take_ports_for(endpoint, offer, origin);
	if (err)
		return err;
	set_remote(endpoint, offer, origin);
	if (endpoint->on_control && !endpoint->lent)
		follow_idle_offer(endpoint);
	formats_keep_common(endpoint, true);
	return 0;
}

int endpoint_take_answer(struct endpoint *endpoint, struct description *answer)
{
	if (sa_af(&answer->speech) != sa_af(&endpoint->ports->address))
		return EAFNOSUPPORT;
	set_remote(endpoint, answer, &endpoint->origin);
	if (endpoint->on_control && !endpoint->lent)
		keep_one_codec(endpoint);
	else if (!endpoint->secure)
		endpoint->keys =
			mem_deref(endpoint->keys); /* declined, and not to be offered again */
	formats_keep_common(endpoint, false);
	return 0;
}

bool endpoint_has_floor(const struct endpoint *endpoint)
{
	return !endpoint->full_duplex;
}
