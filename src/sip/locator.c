#include "sip/locator.h"

#include <string.h>

#include "base/log.h"
#include "base/text.h"
#include "sip/resolver.h"
#include "sip/transport.h"
#include "sip/trust.h"

enum {
	NAMES_MAX = 1024, /* the one that was used longest ago gives way */
	TARGETS_MAX = 16,
	TTL_MIN_S = 1,
	TTL_MAX_S = 3600,
	NOTHING_FOUND_S = 5,
	SHORT_WAIT_MS = 500,
	LONG_WAIT_MS = 8000,
	SHUNNED_MS = 60000, /* for an address that has failed */
};

struct target {
	struct hop hop;
	uint16_t priority;
	uint16_t weight;
	uint64_t failed_at; /* 0 for never */
};

struct targets {
	size_t count;
	struct target each[TARGETS_MAX];
};

struct name {
	struct named_hop written;
	uint32_t number;
	uint64_t used_at;
	uint64_t expires_at;
	struct targets targets;
	bool has_failed; /* the last look-up has found nothing */
	struct look_up *look_up;
	struct list waiting;
};

/* One name's queries. Each holds a reference, and the last to end gives the name its targets. */
struct look_up {
	struct name *name;
	enum sip_transp transport;
	struct targets found;
	uint32_t ttl;
	bool is_unanswered;
};

/* The query for one host's addresses. */
struct host_query {
	struct look_up *look_up;
	struct service_record service;
};

static struct name *names[NAMES_MAX];
static size_t name_count;
static bool is_closing;

static struct name *name_of(const struct flow *flow)
{
	struct name *name = names[flow->name % NAMES_MAX];

	return name && name->number == flow->name ? name : NULL;
}

static void keep_failures(struct targets *found, const struct targets *earlier)
{
	for (struct target *target = found->each; target < found->each + found->count; target++) {
		for (size_t i = 0; i < earlier->count; i++) {
			if (hop_equal(&earlier->each[i].hop, &target->hop))
				target->failed_at = earlier->each[i].failed_at;
		}
	}
}

/* While no name server answers, the old addresses serve (RFC 8767). */
static void look_up_destroy(void *arg)
{
	struct look_up *look_up = arg;
	struct name *name = look_up->name;
	uint32_t ttl = MAX(MIN(look_up->ttl, (uint32_t)TTL_MAX_S), (uint32_t)TTL_MIN_S);

	name->look_up = NULL;
	name->has_failed = !look_up->found.count;
	name->expires_at = tmr_jiffies() + 1000ULL * (name->has_failed ? NOTHING_FOUND_S : ttl);
	keep_failures(&look_up->found, &name->targets);
	if (look_up->found.count || !look_up->is_unanswered)
		name->targets = look_up->found;
	if (name->has_failed && !is_closing)
		log_sparingly(LOG_WARNING, "unresolved name=%s cause=%s", name->written.name,
			      look_up->is_unanswered ? "no-answer-from-dns" : "no-such-name");
	while (name->waiting.head) {
		struct locator_wait *wait = name->waiting.head->data;

		list_unlink(&wait->le);
		tmr_start(&wait->patience, 0, wait->handler, wait->arg);
	}
}

static void note_outcome(struct look_up *look_up, const struct resolution *resolution)
{
	look_up->is_unanswered |= resolution->err == ETIMEDOUT;
	if (!resolution->err)
		look_up->ttl = MIN(look_up->ttl, resolution->ttl);
}

/* A host's weight is shared among its addresses. */
static void on_addresses(const struct resolution *resolution, void *arg)
{
	struct host_query *query = arg;
	struct targets *found = &query->look_up->found;
	const struct service_record *service = &query->service;

	note_outcome(query->look_up, resolution);
	for (size_t i = 0; i < resolution->count && found->count < TARGETS_MAX; i++) {
		struct target *target = &found->each[found->count++];

		*target = (struct target){
			{query->look_up->transport, resolution->addresses[i]},
			service->priority,
			(uint16_t)((service->weight + resolution->count - 1) / resolution->count)};
		sa_set_port(&target->hop.address, service->port);
	}
	mem_deref(query->look_up);
	mem_deref(query);
}

static void find_host(struct look_up *look_up, const struct service_record *service)
{
	struct host_query *query = is_closing ? NULL : mem_alloc(sizeof(*query), NULL);

	look_up->is_unanswered |= !query;
	if (!query)
		return;
	*query = (struct host_query){mem_ref(look_up), *service};
	resolver_find_addresses(service->target, on_addresses, query);
}

static void find_name_itself(struct look_up *look_up)
{
	const struct named_hop *written = &look_up->name->written;
	struct service_record service = {
		.port = sip_transp_port(written->hop.transport, written->port)};

	look_up->transport = written->hop.transport;
	str_ncpy(service.target, written->name, sizeof(service.target));
	find_host(look_up, &service);
}

static void find_services(struct look_up *look_up, enum sip_transp transport);

/* RFC 3263 4.1 and 4.2. If the servers are silent, the name's own address is not the answer. */
static void on_services(const struct resolution *resolution, void *arg)
{
	struct look_up *look_up = arg;
	const struct name *name = look_up->name;

	note_outcome(look_up, resolution);
	for (size_t i = 0; i < resolution->count; i++) {
		if (resolution->services[i].target[0])
			find_host(look_up, &resolution->services[i]);
	}
	if (resolution->err == ENOENT && name->written.is_any_transport &&
	    look_up->transport == SIP_TRANSP_UDP)
		find_services(look_up, SIP_TRANSP_TCP);
	else if (resolution->err == ENOENT || (resolution->err && !name->targets.count))
		find_name_itself(look_up);
	mem_deref(look_up);
}

static void find_services(struct look_up *look_up, enum sip_transp transport)
{
	static const char *const prefixes[] = {
		[SIP_TRANSP_UDP] = "_sip._udp",
		[SIP_TRANSP_TCP] = "_sip._tcp",
		[SIP_TRANSP_TLS] = "_sips._tcp",
	};
	char service[sizeof("_sips._tcp.") + HOST_NAME_SIZE];

	look_up->transport = transport;
	re_snprintf(service, sizeof(service), "%s.%s", prefixes[transport],
		    look_up->name->written.name);
	resolver_find_services(service, on_services, mem_ref(look_up));
}

/* RFC 6761 6.4. Clients that can be reached only over their own flow write such names. */
static bool is_never_found(const char *host)
{
	const char *last_dot = strrchr(host, '.');

	return strcmp(last_dot ? last_dot + 1 : host, "invalid") == 0;
}

static void refresh(struct name *name)
{
	if (name->look_up || tmr_jiffies() < name->expires_at || is_never_found(name->written.name))
		return;

	struct look_up *look_up = mem_zalloc(sizeof(*look_up), look_up_destroy);

	if (!look_up)
		return;
	look_up->name = name;
	look_up->ttl = UINT32_MAX;
	name->look_up = look_up;
	if (name->written.port)
		find_name_itself(look_up);
	else
		find_services(look_up, name->written.hop.transport);
	mem_deref(look_up);
}

static bool is_written(const struct name *name, const struct named_hop *server)
{
	const struct named_hop *written = &name->written;

	return written->port == server->port && written->hop.transport == server->hop.transport &&
	       written->is_any_transport == server->is_any_transport &&
	       strcmp(written->name, server->name) == 0;
}

/* A place's numbers differ by NAMES_MAX, so an old flow does not take a new name for its own. */
static struct name *add_name(const struct named_hop *server)
{
	struct name *name = NULL;

	if (name_count < NAMES_MAX && (name = mem_zalloc(sizeof(*name), NULL))) {
		name->number = (uint32_t)name_count;
		names[name_count++] = name;
	} else {
		for (size_t i = 0; i < name_count; i++) {
			if (!names[i]->look_up && (!name || names[i]->used_at < name->used_at))
				name = names[i];
		}
	}
	if (name)
		*name = (struct name){*server, name->number + NAMES_MAX};
	return name;
}

static struct name *find_name(const struct named_hop *server)
{
	struct name *name = NULL;

	for (size_t i = 0; i < name_count && !name; i++)
		name = is_written(names[i], server) ? names[i] : NULL;
	if (!name && !(name = add_name(server)))
		return NULL;
	name->used_at = tmr_jiffies();
	refresh(name);
	return name;
}

void locator_flow(struct flow *flow, const struct named_hop *server, bool needs_trust)
{
	const struct name *name = server->name[0] ? find_name(server) : NULL;

	*flow = (struct flow){.peer = server->hop, .proxied = true, .needs_trust = needs_trust};
	if (name) {
		flow->name = name->number;
		locator_choose(flow, UINT64_MAX);
	}
}

/* After a failure, nobody who has an address waits to see whether the next try does better. */
bool locator_must_wait(const struct flow *flow, bool has_other_way)
{
	const struct name *name = flow->name ? name_of(flow) : NULL;

	return name && name->look_up &&
	       !(name->has_failed && (has_other_way || name->targets.count));
}

static void on_impatience(void *arg)
{
	struct locator_wait *wait = arg;

	list_unlink(&wait->le);
	wait->handler(wait->arg);
}

void locator_wait(struct locator_wait *wait, const struct flow *flow, bool has_other_way,
		  void (*handler)(void *arg), void *arg)
{
	struct name *name = name_of(flow);

	locator_stop_waiting(wait);
	wait->handler = handler;
	wait->arg = arg;
	list_append(&name->waiting, &wait->le, wait);
	tmr_start(&wait->patience,
		  has_other_way || name->targets.count ? SHORT_WAIT_MS : LONG_WAIT_MS,
		  on_impatience, wait);
}

void locator_stop_waiting(struct locator_wait *wait)
{
	list_unlink(&wait->le);
	tmr_cancel(&wait->patience);
}

static bool is_usable(const struct target *target, const struct flow *flow, uint64_t began)
{
	const struct hop *hop = &target->hop;

	return target->failed_at < began && transport_reaches(hop) &&
	       (!flow->needs_trust || trust_peer(hop) ||
		(hop->transport == SIP_TRANSP_TLS &&
		 settings_certified_peer(locator_host(flow), &hop->address)));
}

/* The lower, the better. Of those that have failed lately, the first to fail is tried first. */
static uint64_t rank_of(const struct target *target)
{
	bool is_shunned = target->failed_at && tmr_jiffies() - target->failed_at < SHUNNED_MS;

	return is_shunned ? UINT16_MAX + target->failed_at : target->priority;
}

/* RFC 2782: among equals, each is chosen in proportion to its weight. With none, the first is. */
bool locator_choose(struct flow *flow, uint64_t began)
{
	const struct name *name = name_of(flow);
	const struct target *best = NULL;
	uint64_t weights = 0;

	for (size_t i = 0; name && i < name->targets.count; i++) {
		const struct target *target = &name->targets.each[i];

		if (!is_usable(target, flow, began) || (best && rank_of(target) > rank_of(best)))
			continue;
		if (!best || rank_of(target) < rank_of(best)) {
			best = target;
			weights = 0;
		}
		weights += target->weight;
		if (weights && rand_u64() % weights < target->weight)
			best = target;
	}
	if (best)
		flow->peer = best->hop;
	return best != NULL;
}

bool locator_has_another(const struct flow *flow, uint64_t began)
{
	const struct name *name = flow->name ? name_of(flow) : NULL;

	for (size_t i = 0; name && i < name->targets.count; i++) {
		const struct target *target = &name->targets.each[i];

		if (!hop_equal(&target->hop, &flow->peer) && is_usable(target, flow, began))
			return true;
	}
	return false;
}

void locator_note_failure(const struct flow *flow)
{
	struct name *name = flow->name ? name_of(flow) : NULL;

	for (size_t i = 0; name && i < name->targets.count; i++) {
		if (hop_equal(&name->targets.each[i].hop, &flow->peer))
			name->targets.each[i].failed_at = tmr_jiffies();
	}
}

bool locator_choose_at(struct flow *flow, const struct sa *address)
{
	const struct name *name = name_of(flow);
	bool found = false;

	for (size_t i = 0; name && i < name->targets.count; i++) {
		const struct hop *hop = &name->targets.each[i].hop;

		if (sa_cmp(&hop->address, address, found ? SA_ALL : SA_ADDR)) {
			flow->peer = *hop;
			found = true;
		}
	}
	return found;
}

static const struct hop *first_in_family(const struct name *name, int family)
{
	for (size_t i = 0; name && i < name->targets.count; i++) {
		if (sa_af(&name->targets.each[i].hop.address) == family)
			return &name->targets.each[i].hop;
	}
	return NULL;
}

bool locator_address(struct sa *address, const struct flow *flow, int family)
{
	const struct hop *hop = first_in_family(name_of(flow), family);

	if (hop) {
		*address = hop->address;
		sa_set_port(address, 0);
	}
	return hop != NULL;
}

const char *locator_host(const struct flow *flow)
{
	const struct name *name = flow->name ? name_of(flow) : NULL;

	return name ? name->written.name : NULL;
}

int locator_print(struct re_printf *pf, const struct flow *flow)
{
	const struct name *name = flow->name ? name_of(flow) : NULL;

	return name ? named_hop_print(pf, &name->written) : hop_print(pf, &flow->peer);
}

int locator_resolve_now(struct named_hop *named, int family, struct problem *problem)
{
	if (!named->name[0])
		return 0;

	const struct name *name = find_name(named);

	resolver_wait();

	const struct hop *hop = first_in_family(name, family == AF_UNSPEC ? AF_INET : family);

	if (!hop && family == AF_UNSPEC)
		hop = first_in_family(name, AF_INET6);
	if (!hop)
		return problem_set(problem, ENOENT, "no address is found for %s", named->name);
	named->hop = *hop;
	return 0;
}

void locator_close(void)
{
	is_closing = true;
	resolver_close();
	while (name_count) {
		name_count--;
		names[name_count] = mem_deref(names[name_count]);
	}
}
