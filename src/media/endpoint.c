#include "media/endpoint.h"

#include <string.h>

#include "base/settings.h"
#include "base/text.h"
#include "media/bridge.h"

static bool is_allowed(const struct codec *codec)
{
	struct le *le;

	LIST_FOREACH (&settings->codecs, le) {
		if (text_is(codec->name, ((const struct name_setting *)le->data)->name))
			return true;
	}
	return false;
}

static bool is_multicast(const struct sa *address)
{
	return sa_af(address) == AF_INET ? sa_in(address) >= 0xe0000000
					 : IN6_IS_ADDR_MULTICAST(&address->u.in6.sin6_addr);
}

static bool is_reachable(const struct description *description)
{
	const struct sa *speech = &description->speech;

	return sa_port(speech) && ports_serve_family(sa_af(speech)) && !is_multicast(speech) &&
	       !is_multicast(&description->speech_control) &&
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

static void add_format(struct endpoint *endpoint, const struct codec *codec)
{
	uint32_t key = codec_key(codec);

	/* The first of its kind stands for the others. */
	const struct codec *first = description_codec(endpoint->model, key);
	if (endpoint->format_count < ENDPOINT_FORMATS_MAX && first && first == codec)
		endpoint->formats[endpoint->format_count++] =
			(struct format){codec,
					key,
					codec->payload_type,
					codec->payload_type,
					codec_twin_key(codec),
					codec_is_octet_aligned(codec)};
}

/* An offer of ours puts the MCPTT codec first. An answer keeps the callee's order. */
static void set_model(struct endpoint *endpoint, struct description *model, bool for_offer)
{
	SHARE(endpoint->model, model);
	SHARE(endpoint->keys, model);
	endpoint->secure |= description_is_secure(model);
	endpoint->full_duplex |= !description_has_floor(model) && !endpoint->on_control;
	endpoint->format_count = 0;
	for (size_t i = 0; for_offer && i < model->codec_count; i++) {
		if (codec_is_amr_wb(&model->codecs[i]))
			add_format(endpoint, &model->codecs[i]);
	}
	for (size_t i = 0; i < model->codec_count; i++) {
		if (codec_is_amr_wb(&model->codecs[i]) ? !for_offer : is_allowed(&model->codecs[i]))
			add_format(endpoint, &model->codecs[i]);
	}
}

/* An answer of ours uses the offer's payload types (RFC 3264 6.1). */
static void keep_common_formats(struct endpoint *endpoint, bool they_offered)
{
	size_t kept = 0;

	for (size_t i = 0; i < endpoint->format_count; i++) {
		struct format format = endpoint->formats[i];
		const struct codec *theirs = description_codec(endpoint->remote, format.key);

		if (!theirs)
			continue;
		format.their_type = theirs->payload_type;
		if (they_offered)
			format.our_type = theirs->payload_type;
		endpoint->formats[kept++] = format;
	}
	endpoint->format_count = kept;
	bridge_note_change(endpoint);
	endpoint_update_lent(endpoint);
}

static bool sends_from_elsewhere(const struct media_origin *origin, const struct sa *named)
{
	return origin->may_learn && !sa_cmp(named, &origin->address, SA_ADDR) &&
	       sa_af(named) == sa_af(&origin->address);
}

void endpoint_update_lent(const struct endpoint *standing)
{
	if (!standing->lent)
		return;
	if (!sa_cmp(&standing->lent->addresses[CHANNEL_SPEECH],
		    &standing->addresses[CHANNEL_SPEECH], SA_ALL) ||
	    standing->lent->formats[0].their_type != standing->formats[0].their_type)
		bridge_note_change(standing->lent);
	memcpy(standing->lent->addresses, standing->addresses, sizeof(standing->addresses));
	memcpy(standing->lent->learning, standing->learning, sizeof(standing->learning));
	standing->lent->formats[0].our_type = standing->formats[0].our_type;
	standing->lent->formats[0].their_type = standing->formats[0].their_type;
}

/* What a party says during a call on its session holds for that call. */
static void pass_terms_to_call(const struct endpoint *standing)
{
	struct description *of_call = standing->lent->remote;

	of_call->direction = standing->remote->direction;
	of_call->floor_terms.queueing = standing->remote->floor_terms.queueing;
	of_call->floor_terms.priority = standing->remote->floor_terms.priority;
	bridge_note_change(standing->lent);
	bridge_update(standing->lent);
}

static void set_remote(struct endpoint *endpoint, struct description *remote,
		       const struct media_origin *origin)
{
	const struct description *old = endpoint->remote;
	const struct sa *named[] = {&remote->speech, &remote->speech_control, &remote->floor};
	bool moved = !old || !sa_cmp(&origin->address, &endpoint->origin.address, SA_ADDR) ||
		     !sa_cmp(&old->speech, &remote->speech, SA_ALL) ||
		     !sa_cmp(&old->speech_control, &remote->speech_control, SA_ALL) ||
		     (description_has_control_line(remote) &&
		      !sa_cmp(&old->floor, &remote->floor, SA_ALL));
	/* A NAT that has given the signalling a new port has forgotten the other ports too. */
	bool remapped = !sa_cmp(&origin->address, &endpoint->origin.address, SA_PORT);

	/* A mere refresh must not undo what was learnt. */
	for (size_t i = 0; i < CHANNELS; i++) {
		bool learnt_while_ringing = !old && sa_port(&endpoint->addresses[i]);

		if (learnt_while_ringing && sends_from_elsewhere(origin, &remote->speech))
			continue;
		if (moved)
			endpoint->addresses[i] = *named[i];
		if (moved || remapped)
			endpoint->learning[i] = sends_from_elsewhere(origin, &remote->speech);
	}
	/* If two parties name one address, its packets count for the one that named it first. */
	if (moved && endpoint->ports) {
		list_unlink(&endpoint->in_ports);
		list_append(&endpoint->ports->users, &endpoint->in_ports, endpoint);
	}
	endpoint->origin = *origin;
	endpoint->secure |= description_is_secure(remote);
	endpoint->full_duplex |= !description_has_floor(remote) && !endpoint->on_control;
	SHARE(endpoint->remote, remote);
	bridge_note_change(endpoint);
	bridge_update(endpoint);
	if (endpoint->lent)
		pass_terms_to_call(endpoint);
}

/* Parties behind NATs cannot be told apart before their ports are known, so they share none. */
static int take_ports(struct endpoint *endpoint, int family, bool of_its_own)
{
	struct port_set *ports;

	if (endpoint->ports && sa_af(&endpoint->ports->address) == family)
		return 0;
	int err = bridge_ports(endpoint->bridge, family, of_its_own, &ports);
	if (err)
		return err;
	bridge_note_change(endpoint);
	list_unlink(&endpoint->in_ports);
	mem_deref(endpoint->ports);
	endpoint->ports = ports;
	list_append(&ports->users, &endpoint->in_ports, endpoint);
	return 0;
}

static int take_ports_for(struct endpoint *endpoint, const struct description *offer,
			  const struct media_origin *origin)
{
	return take_ports(endpoint, sa_af(&offer->speech),
			  sends_from_elsewhere(origin, &offer->speech));
}

void endpoint_close(struct endpoint *endpoint)
{
	if (!endpoint)
		return;
	bridge_disconnect(endpoint);
	list_unlink(&endpoint->in_ports);
	endpoint->ports = mem_deref(endpoint->ports);
	endpoint->bridge = mem_deref(endpoint->bridge);
}

static void endpoint_destroy(void *arg)
{
	struct endpoint *endpoint = arg;

	endpoint_close(endpoint);
	mem_deref(endpoint->remote);
	mem_deref(endpoint->model);
	mem_deref(endpoint->keys);
	mem_deref(endpoint->identity);
	mem_deref(endpoint->missed);
	mem_deref(endpoint->claim);
	mem_deref(endpoint->lent);
}

static struct endpoint *endpoint_alloc(const struct media_origin *origin)
{
	struct endpoint *endpoint = mem_zalloc(sizeof(*endpoint), endpoint_destroy);

	if (endpoint) {
		endpoint->origin = *origin;
		endpoint->session_id = rand_u64() >> 33;
	}
	return endpoint;
}

int endpoint_from_offer(struct endpoint **result, struct description *offer,
			const struct media_origin *origin)
{
	struct endpoint *endpoint = endpoint_alloc(origin);
	int err = endpoint ? bridge_alloc(&endpoint->bridge) : ENOMEM;

	if (!err)
		set_remote(endpoint, offer, origin);
	*result = err ? mem_deref(endpoint) : endpoint;
	return err;
}

int endpoint_for_callee(struct endpoint **result, struct endpoint *caller,
			const struct media_origin *origin)
{
	int family = sa_af(&origin->address);

	if (!caller->bridge)
		return ENOTCONN;
	struct endpoint *endpoint = endpoint_alloc(origin);
	if (!endpoint)
		return ENOMEM;
	endpoint->bridge = mem_ref(caller->bridge);
	set_model(endpoint, caller->remote, true);
	if (!ports_serve_family(family))
		family = sa_af(&caller->remote->speech);
	/* It may open its ports before its answer has reached us. */
	bool behind_nat = origin->may_learn && origin->behind_nat;
	for (size_t i = 0; i < CHANNELS; i++)
		endpoint->learning[i] = behind_nat;
	int err = take_ports_for(caller, caller->remote, &caller->origin);
	if (!err)
		err = take_ports(endpoint, family, behind_nat);
	*result = err ? mem_deref(endpoint) : endpoint;
	return err;
}

int endpoint_lend(struct endpoint *standing, struct description *remote, struct endpoint *caller)
{
	if (caller && !caller->bridge)
		return ENOTCONN;
	struct endpoint *lent = endpoint_alloc(&standing->origin);
	int err = !lent	   ? ENOMEM
		  : caller ? take_ports_for(caller, caller->remote, &caller->origin)
			   : bridge_alloc(&lent->bridge);

	if (err) {
		mem_deref(lent);
		return err;
	}
	if (caller) {
		lent->bridge = mem_ref(caller->bridge);
		set_model(lent, caller->remote, true);
	}
	set_remote(lent, remote, &standing->origin);
	keep_common_formats(lent, true);
	lent->ports = mem_ref(standing->ports);
	standing->lent = lent;
	endpoint_update_lent(standing);
	return 0;
}

/* A session keeps the first AMR-WB of its party's offer, and no key outlasts its call. */
static void keep_one_codec(struct endpoint *standing)
{
	set_model(standing, standing->remote, true);
	standing->format_count = 1;
	standing->keys = mem_deref(standing->keys);
}

static void follow_idle_offer(struct endpoint *standing)
{
	keep_one_codec(standing);
	standing->idle_terms = standing->remote->floor_terms;
}

int endpoint_follow(struct endpoint *endpoint, struct description *far_end)
{
	if (endpoint->on_control)
		follow_idle_offer(endpoint);
	else
		set_model(endpoint, far_end, false);
	keep_common_formats(endpoint, true);
	if (!endpoint->format_count)
		return EPROTO;
	return take_ports_for(endpoint, endpoint->remote, &endpoint->origin);
}

static bool is_savp(const struct description *description)
{
	return text_contains(description_stream(description, STREAM_SPEECH)->protocol, "SAVP");
}

bool endpoint_accepts(const struct endpoint *endpoint, const struct description *description)
{
	/* Once the call is up, the far end goes on sending what it chose. */
	bool is_up = endpoint->in_bridge.list || endpoint->lent;
	size_t candidates = is_up ? 1 : endpoint->format_count;

	if (!is_reachable(description))
		return false;
	if (endpoint->on_control && !is_up)
		return description_has_control_line(description) &&
		       media_offer_is_usable(description);
	if (endpoint->lent && sa_af(&description->speech) != sa_af(&endpoint->remote->speech))
		return false;
	/* Nobody escapes the floor, or the keys, by a later description. */
	if (is_up && ((endpoint->lent ? !description_has_control_line(description)
				      : endpoint_has_floor(endpoint) &&
						!description_has_floor(description)) ||
		      is_savp(endpoint->remote) != is_savp(description)))
		return false;
	for (size_t i = 0; i < candidates; i++) {
		const struct format *format = &endpoint->formats[i];

		if (!text_is(format->codec->name, "telephone-event") &&
		    description_codec(description, format->key))
			return true;
	}
	return false;
}

int endpoint_take_offer(struct endpoint *endpoint, struct description *offer,
			const struct media_origin *origin)
{
	int err = take_ports_for(endpoint, offer, origin);

	if (err)
		return err;
	set_remote(endpoint, offer, origin);
	if (endpoint->on_control && !endpoint->lent)
		follow_idle_offer(endpoint);
	keep_common_formats(endpoint, true);
	return 0;
}

int endpoint_take_answer(struct endpoint *endpoint, struct description *answer)
{
	if (sa_af(&answer->speech) != sa_af(&endpoint->ports->address))
		return EAFNOSUPPORT;
	set_remote(endpoint, answer, &endpoint->origin);
	if (endpoint->on_control && !endpoint->lent)
		keep_one_codec(endpoint);
	keep_common_formats(endpoint, false);
	return 0;
}

bool endpoint_keys_change(const struct endpoint *endpoint, const struct description *offer)
{
	for (size_t i = 0; i < offer->key_count; i++) {
		if (i >= endpoint->remote->key_count ||
		    pl_cmp(&offer->keys[i], &endpoint->remote->keys[i]))
			return true;
	}
	return false;
}

void endpoint_pass_keys(struct endpoint *endpoint, struct description *far_end)
{
	if (!far_end || !far_end->key_count)
		return;
	SHARE(endpoint->keys, far_end);
	endpoint->secure = true;
	if (endpoint->lent)
		endpoint->lent->secure = true;
}

bool endpoint_has_floor(const struct endpoint *endpoint)
{
	return !endpoint->full_duplex;
}
