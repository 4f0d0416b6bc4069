#include "media/sources.h"

#include "media/bridge.h"

enum {
	SILENT_MS = 400,      /* longer than the pauses between AMR-WB's comfort noise frames */
	LATE_MS = 2000,	      /* how long after a new description the old port may still be heard */
	FORMER_MS = 10000,    /* likewise after a NAT's change, which nobody announces */
	FORGOTTEN_MS = 30000, /* by when a NAT may have dropped a silent port */
	RTCP_FIRST_TYPE = 192, /* RFC 5761 4 */
	RTCP_LAST_TYPE = 223,
	RTCP_HEADER_BYTES = 8,
	STUN_HEADER_BYTES = 20,
	STUN_COOKIE = 0x2112a442,
};

/* What a well-formed packet says of its stream. */
struct mark {
	bool has_ssrc;
	bool has_sequence;
	uint32_t ssrc;
	uint16_t sequence;
};

struct source {
	struct mark last;
	uint64_t heard_at;
	bool was_stun;
	struct sa former;
	uint64_t former_until; /* before which a packet from there is only a late one */
};

struct sources {
	struct source of[CHANNELS];
};

static uint32_t number_at(const struct packet *packet, size_t offset, size_t size)
{
	uint32_t number = 0;

	for (size_t i = 0; i < size; i++)
		number = number << 8 | packet->bytes[offset + i];
	return number;
}

/* RTP, RTCP, which floor messages are too, or STUN: the keep-alives of RFC 6263 that say anything.
 */
static bool read_mark(struct mark *mark, const struct packet *packet)
{
	const uint8_t *bytes = packet->bytes;
	size_t size = packet->size;

	*mark = (struct mark){0};
	if (size < RTCP_HEADER_BYTES)
		return false;
	if (bytes[0] >> 6 != RTP_VERSION)
		return bytes[0] >> 6 == 0 && number_at(packet, 4, 4) == STUN_COOKIE &&
		       size == STUN_HEADER_BYTES + number_at(packet, 2, 2);
	if (bytes[1] >= RTCP_FIRST_TYPE && bytes[1] <= RTCP_LAST_TYPE) {
		*mark = (struct mark){true, false, number_at(packet, 4, 4)};
		return 4 * (number_at(packet, 2, 2) + 1) <= size;
	}
	if (size < RTP_HEADER_SIZE || packet->channel == CHANNEL_CONTROL)
		return false;
	*mark = (struct mark){true, true, number_at(packet, 8, 4),
			      (uint16_t)number_at(packet, 2, 2)};
	return true;
}

static const struct sa *named_in(const struct description *description, enum channel channel)
{
	const struct sa *named[] = {&description->speech, &description->speech_control,
				    &description->floor};

	return named[channel];
}

int sources_prepare(struct endpoint *endpoint, const struct media_origin *origin)
{
	if (!origin->may_learn || endpoint->sources || endpoint->is_lent)
		return 0;
	endpoint->sources = mem_zalloc(sizeof(struct sources), NULL);
	for (enum channel channel = 0; channel < CHANNELS; channel++)
		endpoint->learning[channel] = true;
	return endpoint->sources ? 0 : ENOMEM;
}

static void learn_afresh(struct endpoint *endpoint, enum channel channel)
{
	struct source *source = &endpoint->sources->of[channel];

	if (!endpoint->learning[channel]) {
		source->former = endpoint->addresses[channel];
		source->former_until = tmr_jiffies() + LATE_MS;
	}
	endpoint->learning[channel] = true;
}

/* A mere refresh undoes nothing, and neither does the answer of one who has sent while it rang. */
void sources_follow(struct endpoint *endpoint, const struct description *remote,
		    const struct media_origin *origin)
{
	const struct description *old = endpoint->remote;
	bool is_elsewhere = !sa_cmp(&origin->address, &endpoint->origin.address, SA_ADDR);
	/* A NAT that has given the signalling a new port has forgotten the other ports too. */
	bool is_remapped = !sa_cmp(&origin->address, &endpoint->origin.address, SA_PORT);
	bool learns = origin->may_learn && endpoint->sources;

	for (enum channel channel = 0; channel < CHANNELS; channel++) {
		const struct sa *named = named_in(remote, channel);
		bool has_moved =
			!old ? !learns || endpoint->learning[channel] || is_elsewhere
			     : sa_port(named) && (is_elsewhere ||
						  !sa_cmp(named_in(old, channel), named, SA_ALL));

		if (!learns)
			endpoint->learning[channel] = false;
		else if (has_moved || is_remapped)
			learn_afresh(endpoint, channel);
		if (has_moved && (origin->is_trusted || sa_cmp(named, &origin->address, SA_ADDR)))
			endpoint->addresses[channel] = *named;
		else if (has_moved)
			sa_init(&endpoint->addresses[channel], AF_UNSPEC);
	}
}

bool sources_await_packet(const struct endpoint *endpoint, enum channel channel)
{
	return endpoint->learning[channel] &&
	       (endpoint->origin.behind_nat ||
		!sa_cmp(&endpoint->addresses[channel], &endpoint->origin.address, SA_ADDR));
}

static bool is_ahead(const struct mark *mark, const struct mark *last)
{
	return mark->has_sequence && last->has_sequence &&
	       (int16_t)(mark->sequence - last->sequence) > 0;
}

/* A packet from where the party was before, and which does not show that it is back there. */
static bool is_late(const struct endpoint *endpoint, const struct packet *packet,
		    const struct mark *mark)
{
	const struct source *source = &endpoint->sources->of[packet->channel];

	if (!sa_cmp(&source->former, &packet->source, SA_ALL))
		return false;
	if (!endpoint->learning[packet->channel] && mark->has_sequence && source->last.has_sequence)
		return !is_ahead(mark, &source->last);
	return tmr_jiffies() < source->former_until;
}

static void hear(struct endpoint *endpoint, const struct packet *packet, const struct mark *mark)
{
	struct source *source = &endpoint->sources->of[packet->channel];

	if (endpoint->learning[packet->channel] && !is_late(endpoint, packet, mark))
		endpoint->learning[packet->channel] = false;
	source->heard_at = tmr_jiffies();
	source->was_stun = !mark->has_ssrc;
	if (mark->has_ssrc)
		source->last = *mark;
}

/* A neighbour behind the same NAT does not know the SSRC. A talker may have another for each burst.
 */
static bool goes_on(const struct endpoint *endpoint, enum channel channel, const struct mark *mark)
{
	const struct source *all = endpoint->sources->of;
	uint64_t silent_ms = tmr_jiffies() - all[channel].heard_at;
	bool knows_ssrc = false;

	for (enum channel each = 0; each < CHANNELS; each++) {
		if (mark->has_ssrc && all[each].last.has_ssrc && all[each].last.ssrc == mark->ssrc)
			return silent_ms >= SILENT_MS;
		knows_ssrc |= all[each].last.has_ssrc;
	}
	/* STUN has none, so there only the end of the party's keep-alives shows a change. */
	return (!knows_ssrc || (all[channel].was_stun && !mark->has_ssrc)) &&
	       silent_ms >= FORGOTTEN_MS;
}

/* One with no sign of NAT takes its SDP's port back from whoever at its address was quicker. */
static bool is_named_by(const struct endpoint *endpoint, const struct packet *packet)
{
	return endpoint->remote &&
	       sa_cmp(named_in(endpoint->remote, packet->channel), &packet->source, SA_ALL) &&
	       (endpoint->learning[packet->channel] ||
		(!endpoint->origin.behind_nat &&
		 sa_cmp(&endpoint->origin.address, &packet->source, SA_ADDR)));
}

static bool may_be_from(const struct endpoint *endpoint, const struct packet *packet,
			const struct mark *mark)
{
	if (!endpoint->sources || !endpoint->origin.may_learn || !endpoint->version ||
	    is_late(endpoint, packet, mark))
		return false;
	return is_named_by(endpoint, packet) ||
	       (sa_cmp(&endpoint->origin.address, &packet->source, SA_ADDR) &&
		(endpoint->learning[packet->channel] || goes_on(endpoint, packet->channel, mark)));
}

static struct endpoint *learn(struct port_set *ports, const struct packet *packet, bool *is_found)
{
	struct le *le = ports->users.head;
	struct mark mark;

	if (!read_mark(&mark, packet))
		return NULL;
	while (le && !may_be_from(le->data, packet, &mark))
		le = le->next;
	if (!le)
		return NULL;

	struct endpoint *endpoint = le->data;
	struct source *source = &endpoint->sources->of[packet->channel];

	*is_found = endpoint->learning[packet->channel];
	hear(endpoint, packet, &mark);
	if (!*is_found)
		source->former = endpoint->addresses[packet->channel];
	source->former_until = tmr_jiffies() + FORMER_MS;
	endpoint->addresses[packet->channel] = packet->source;
	bridge_note_change(endpoint);
	return endpoint;
}

static struct endpoint *find_known(struct port_set *ports, const struct packet *packet)
{
	enum channel channel = packet->channel;
	struct endpoint *last = ports->last_talker;

	if (channel == CHANNEL_SPEECH && last &&
	    sa_cmp(&last->addresses[channel], &packet->source, SA_ALL))
		return last;

	struct le *le = ports->users.head;

	while (le &&
	       !sa_cmp(&((struct endpoint *)le->data)->addresses[channel], &packet->source, SA_ALL))
		le = le->next;
	if (le && channel == CHANNEL_SPEECH)
		ports->last_talker = le->data;
	return list_ledata(le);
}

struct endpoint *sources_find_sender(struct port_set *ports, const struct packet *packet,
				     bool *is_found)
{
	struct endpoint *sender = find_known(ports, packet);
	struct mark mark;

	if (!sender)
		return learn(ports, packet, is_found);
	if (sender->sources && read_mark(&mark, packet)) {
		*is_found = sender->learning[packet->channel] && sender->origin.behind_nat;
		hear(sender, packet, &mark);
	}
	return sender;
}
