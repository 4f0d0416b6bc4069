#include "base/settings.h"

#include <ctype.h>

#include "base/limits.h"
#include "base/log.h"
#include "base/syntax.h"
#include "base/text.h"

const char *const service_default_users[SERVICE_COUNT] = {
	[SERVICE_ORIGINATING] = "mcptt",
	[SERVICE_CONTROLLING] = "mcptt-controlling",
	[SERVICE_NON_CONTROLLING] = "mcptt-non-controlling",
	[SERVICE_TERMINATING] = "mcptt-terminating",
	[SERVICE_SESSION] = "mcptt-session",
};

static struct settings loaded;
const struct settings *settings = &loaded;

static int read_domain(void *field, const struct config_value *value, struct problem *expected)
{
	char **domain = field;
	struct pl host;
	uint16_t port;

	if (syntax_host_port(value->text, &host, &port) || host.l != value->text.l)
		return problem_set(expected, EINVAL, "expected a name such as example.org");
	int err = text_store(domain, host);
	for (char *c = *domain; !err && *c; c++)
		*c = (char)tolower((unsigned char)*c);
	return err;
}

static int read_hop(struct named_hop *named, struct pl text, struct problem *expected)
{
	if (named_hop_read(named, text))
		return problem_set(expected, EINVAL,
				   "expected transport:address:port, such as udp:192.0.2.1:5060 "
				   "or tcp:[2001:db8::1]:5060");
	if (sa_is_any(&named->hop.address))
		return problem_set(expected, EINVAL,
				   "name one address; it goes into Via and Contact");
	return 0;
}

/* An address or a name, with or without a port. A bare IPv6 address needs no brackets. */
static int read_host(struct named_hop *named, struct pl text)
{
	struct pl host = text;
	uint16_t port = 0;

	if (address_read(&named->hop.address, text, 0) && syntax_host_port(text, &host, &port))
		return EINVAL;
	return named_hop_set_host(named, host, port) || sa_is_any(&named->hop.address) ? EINVAL : 0;
}

static int read_advertised(struct address_setting *setting, struct pl rest,
			   struct problem *expected)
{
	const struct named_hop *own = &setting->own;
	struct named_hop *advertised = &setting->advertised;

	if (!rest.l)
		return 0;
	advertised->hop.transport = own->hop.transport;
	if (!text_is(text_cut_word(&rest), "advertise") || read_host(advertised, rest))
		return problem_set(expected, EINVAL,
				   "expected at most the word advertise and one address after it, "
				   "such as advertise 203.0.113.7");
	if (!own->name[0] && !advertised->name[0] &&
	    sa_af(&own->hop.address) != sa_af(&advertised->hop.address))
		return problem_set(expected, EINVAL, "the two addresses must be of one family");
	return 0;
}

static struct address_setting *add_address(struct list *all, const struct config_value *value)
{
	struct address_setting *setting = mem_zalloc(sizeof(*setting), NULL);

	if (setting) {
		list_append(all, &setting->le, setting);
		setting->line = value->line;
	}
	return setting;
}

static int check_is_new(const struct address_setting *setting, struct problem *expected)
{
	const struct named_hop *own = &setting->own;

	for (const struct le *le = setting->le.prev; le && !own->name[0]; le = le->prev) {
		const struct address_setting *earlier = le->data;

		if (hop_equal(&earlier->own.hop, &own->hop))
			return problem_set(expected, EINVAL, "already on line %u", earlier->line);
	}
	return 0;
}

static int read_listen(void *field, const struct config_value *value, struct problem *expected)
{
	struct address_setting *listen = add_address(field, value);
	struct pl rest = value->text;
	int err = listen ? read_hop(&listen->own, text_cut_word(&rest), expected) : ENOMEM;

	if (!err)
		err = read_advertised(listen, rest, expected);
	return err ? err : check_is_new(listen, expected);
}

static int read_core(void *field, const struct config_value *value, struct problem *expected)
{
	struct core_setting *core = field;
	struct pl rest = value->text;
	int err = read_hop(&core->server, text_cut_word(&rest), expected);

	core->wants_orig = text_is(rest, "orig");
	if (!err && rest.l && !core->wants_orig)
		return problem_set(expected, EINVAL,
				   "expected at most the word orig after the hop");
	return err;
}

static int read_dns_server(void *field, const struct config_value *value, struct problem *expected)
{
	struct address_setting *server = add_address(field, value);
	struct pl text = value->text;

	if (!server)
		return ENOMEM;
	text_skip(&text, "udp:");
	if (read_host(&server->own, text) || server->own.name[0])
		return problem_set(expected, EINVAL,
				   "expected an address, such as 192.0.2.53 or 192.0.2.53:5353");
	return 0;
}

static int read_peer(void *field, const struct config_value *value, struct problem *expected)
{
	struct peer_setting *peer = mem_zalloc(sizeof(*peer), NULL);
	struct pl rest = value->text;

	if (!peer)
		return ENOMEM;
	list_append(field, &peer->le, peer);
	int err = network_read(&peer->network, text_cut_word(&rest));
	peer->learn_media = text_is(rest, "learn_media");
	if (err || (rest.l && !peer->learn_media))
		return problem_set(expected, EINVAL,
				   "expected one address or network, such as 192.0.2.0/24, and "
				   "after it at most the word learn_media");
	return 0;
}

static int read_tls_peer(void *field, const struct config_value *value, struct problem *expected)
{
	struct pl rest = value->text;
	struct pl name = text_cut_word(&rest);
	struct peer_setting *peer = mem_zalloc(sizeof(*peer) + name.l + 1, NULL);
	struct pl after_network = rest;
	struct pl host;
	uint16_t port;

	if (!peer)
		return ENOMEM;
	list_append(field, &peer->le, peer);
	pl_strcpy(&name, peer->name, name.l + 1);
	if (!network_read(&peer->network, text_cut_word(&after_network)))
		rest = after_network;
	peer->learn_media = text_is(rest, "learn_media");
	if (syntax_host_port(name, &host, &port) || host.l != name.l ||
	    (rest.l && !peer->learn_media))
		return problem_set(expected, EINVAL,
				   "expected the name in its certificate, and after it at most its "
				   "address or network and the word learn_media");
	return 0;
}

static int read_media_address(void *field, const struct config_value *value,
			      struct problem *expected)
{
	struct address_setting *media = add_address(field, value);
	struct pl rest = value->text;

	if (!media)
		return ENOMEM;
	if (read_host(&media->own, text_cut_word(&rest)) || media->own.port)
		return problem_set(expected, EINVAL, "expected an address of this machine");

	int err = read_advertised(media, rest, expected);

	if (!err && media->advertised.port)
		return problem_set(expected, EINVAL, "the ports are those of media_ports");
	return err ? err : check_is_new(media, expected);
}

static int read_ports(void *field, const struct config_value *value, struct problem *expected)
{
	struct pl rest = value->text;
	uint64_t first;
	uint64_t last;

	if (text_number(text_trim(text_cut(&rest, '-')), UINT16_MAX, &first) ||
	    text_number(text_trim(rest), UINT16_MAX, &last) || !first ||
	    first + first % 2 + 2 > last)
		return problem_set(expected, EINVAL,
				   "expected a range such as 20000-29999, with room for an even "
				   "port and the two after it");
	*(struct port_range *)field = (struct port_range){(uint16_t)first, (uint16_t)last};
	return 0;
}

int settings_read_name(void *field, const struct config_value *value, struct problem *expected)
{
	struct le *le;

	if (!syntax_is_token(value->text))
		return problem_set(expected, EINVAL, "expected one name on each line");
	LIST_FOREACH (field, le) {
		const struct name_setting *earlier = le->data;

		if (text_is(value->text, earlier->name))
			return problem_set(expected, EINVAL, "already on line %u", earlier->line);
	}
	struct name_setting *setting = mem_zalloc(sizeof(*setting) + value->text.l + 1, NULL);
	if (!setting)
		return ENOMEM;
	for (size_t i = 0; i < value->text.l; i++)
		setting->name[i] = (char)tolower((unsigned char)value->text.p[i]);
	setting->line = value->line;
	list_append(field, &setting->le, setting);
	return 0;
}

static int read_log_level(void *field, const struct config_value *value, struct problem *expected)
{
	return log_level_read(field, value->text, expected);
}

/* RFC 4412 3.1 */
static int read_priority(void *field, const struct config_value *value, struct problem *expected)
{
	struct pl level = value->text;
	struct pl space = text_cut(&level, '.');

	if (!syntax_is_token(space) || !syntax_is_token(level) || pl_strchr(&level, '.'))
		return problem_set(expected, EINVAL,
				   "a namespace and a priority, such as mcpttp.15");
	return text_store(field, value->text);
}

#define AT(field) .offset = offsetof(struct settings, field)
#define LIVE(field) CONFIG_LIVE(struct settings, field)

static const struct config_key keys[] = {
	{"domain", read_domain, AT(domain), .required = true},
	{"listen", read_listen, AT(listen), .required = true, .repeatable = true},
	{"trusted_peer", read_peer, LIVE(trusted_peers), .repeatable = true,
	 .clear = config_clear_list},
	{"tls_peer", read_tls_peer, LIVE(tls_peers), .repeatable = true,
	 .clear = config_clear_list},
	{"sip_core", read_core, LIVE(sip_core)},
	{"dns_server", read_dns_server, AT(dns_servers), .repeatable = true},
	{"nat_keep_alive", config_read_number, LIVE(nat_keep_alive), "20", 0, 3600},
	{"sip_dscp", config_read_number, AT(sip_dscp), "40", 0, 63},
	{"media_dscp", config_read_number, AT(media_dscp), "46", 0, 63},
	{"media_address", read_media_address, AT(media_addresses), .repeatable = true},
	{"media_ports", read_ports, AT(media_ports), "20000-29999"},
	{"allow_codec", settings_read_name, LIVE(codecs), .repeatable = true,
	 .clear = config_clear_list},
	{"module", settings_read_name, AT(modules), .repeatable = true},
	{"module_folder", config_read_path, AT(module_folder)},
	{"profiles_db", config_read_path, AT(profiles_db), "profiles.db"},
	{"state_db", config_read_path, AT(state_db), "state.db"},
	{"control_socket", config_read_path, AT(control_socket), "control.sock"},
	{"log_level", read_log_level, LIVE(log_level), "info"},
	{"max_body_size", config_read_number, AT(max_body_size), "65536", 1024, 1 << 20},
	{"session_expires", config_read_number, LIVE(session_expires), "1800", 90, 86400},
	{"no_answer_timeout", config_read_number, LIVE(no_answer_timeout), "60", 1, 300},
	{"call_record_days", config_read_number, LIVE(call_record_days), "90", 1, 3650},
	{"call_record_max", config_read_number, LIVE(call_record_max), "100000", 0, 10000000},
	{"event_days", config_read_number, LIVE(event_days), "365", 1, 3650},
	{"event_max", config_read_number, LIVE(event_max), "100000", 1, 10000000},
	{"unheard_timeout", config_read_number, LIVE(unheard_timeout), "5", 1, 300},
	{"normal_resource_priority", read_priority, LIVE(normal_priority), "mcpttp.0",
	 .clear = config_clear_object},
	{"emergency_resource_priority", read_priority, LIVE(emergency_priority), "mcpttp.15",
	 .clear = config_clear_object},
	{"imminent_peril_resource_priority", read_priority, LIVE(imminent_peril_priority),
	 "mcpttp.10", .clear = config_clear_object},
	{"floor_t1_ms", config_read_number, LIVE(floor.t1_ms), "4000", 100, 6000},
	{"floor_t2_ms", config_read_number, LIVE(floor.t2_ms), "30000", 100, UINT16_MAX * 1000},
	{"floor_t3_ms", config_read_number, LIVE(floor.t3_ms), "3000", 0, 60000},
	{"floor_t4_ms", config_read_number, LIVE(floor.t4_ms), "30000", 0, UINT32_MAX},
	{"floor_t7_ms", config_read_number, LIVE(floor.t7_ms), "1000", 100, 60000},
	{"floor_c7", config_read_number, LIVE(floor.c7), "1", 1, 100},
	{"floor_t8_ms", config_read_number, LIVE(floor.t8_ms), "1000", 100, 60000},
	{"floor_t9_ms", config_read_number, LIVE(floor.t9_ms), "5000", 0, 60000},
	{"floor_t20_ms", config_read_number, LIVE(floor.t20_ms), "1000", 100, 60000},
	{"floor_c20", config_read_number, LIVE(floor.c20), "3", 1, 100},
	{"floor_queue_size", config_read_number, LIVE(floor.queue_size), "32", 0, 250},
	{"floor_max_priority", config_read_number, LIVE(floor.max_priority), "255", 0, 255},
	{"floor_pre_emptive_priority", config_read_number, LIVE(floor.pre_emptive_priority), "1", 1,
	 256},
	{"floor_extended_fields", config_read_switch, LIVE(floor.extended_fields), "no"},
	{"originating_identity", config_read_identity, AT(identities[SERVICE_ORIGINATING])},
	{"controlling_identity", config_read_identity, AT(identities[SERVICE_CONTROLLING])},
	{"non_controlling_identity", config_read_identity, AT(identities[SERVICE_NON_CONTROLLING])},
	{"terminating_identity", config_read_identity, AT(identities[SERVICE_TERMINATING])},
	{"session_identity", config_read_identity, AT(identities[SERVICE_SESSION])},
	{0},
};

static int default_identities(struct settings *values, const char *path, struct problem *problem)
{
	for (size_t i = 0; i < SERVICE_COUNT; i++) {
		if (!values->identities[i] && re_sdprintf(&values->identities[i], "sip:%s@%s",
							  service_default_users[i], values->domain))
			return problem_set(problem, ENOMEM, "out of memory");
		for (size_t earlier = 0; earlier < i; earlier++) {
			if (str_cmp(values->identities[i], values->identities[earlier]) == 0)
				return problem_set(problem, EINVAL,
						   "%s: two services have the identity %s", path,
						   values->identities[i]);
		}
	}
	return 0;
}

static const struct peer_setting *find_peer(const struct list *peers, const struct sa *address)
{
	const struct peer_setting *closest = NULL;
	struct le *le;

	LIST_FOREACH (peers, le) {
		const struct peer_setting *peer = le->data;

		if (network_contains(&peer->network, address) &&
		    (!closest || peer->network.prefix > closest->network.prefix))
			closest = peer;
	}
	return closest;
}

static bool may_reach(const struct named_hop *own, const struct named_hop *server)
{
	return own->hop.transport == server->hop.transport &&
	       (own->name[0] || server->name[0] ||
		sa_af(&own->hop.address) == sa_af(&server->hop.address));
}

/* The addresses of a name are judged when they are known. */
static int check_sip_core(const struct settings *values, const char *path, struct problem *problem)
{
	const struct named_hop *core = &values->sip_core.server;
	const struct sa *address = &core->hop.address;
	bool is_tls = core->hop.transport == SIP_TRANSP_TLS;
	struct le *le;

	if (!named_hop_is_set(core))
		return 0;
	if (core->name[0] && !values->trusted_peers.head && !(is_tls && values->tls_peers.head))
		return problem_set(problem, EINVAL,
				   "%s: sip_core needs a trusted_peer line for the addresses of %s",
				   path, core->name);
	if (!core->name[0] && !find_peer(&values->trusted_peers, address) &&
	    !(is_tls && find_peer(&values->tls_peers, address)))
		return problem_set(problem, EINVAL,
				   "%s: sip_core needs the line \"trusted_peer %j\"", path,
				   address);
	LIST_FOREACH (&values->listen, le) {
		if (may_reach(&((const struct address_setting *)le->data)->own, core))
			return 0;
	}
	return problem_set(problem, EINVAL,
			   "%s: sip_core needs a listen line of its transport and address family",
			   path);
}

static int load(struct settings *values, struct config *config, struct problem *problem)
{
	int err = config_apply(config, keys, values, problem);

	if (err)
		return err;
	err = default_identities(values, config_path(config), problem);
	return err ? err : check_sip_core(values, config_path(config), problem);
}

static void unload(struct settings *values)
{
	for (size_t i = 0; i < SERVICE_COUNT; i++)
		mem_deref(values->identities[i]);
	list_flush(&values->listen);
	list_flush(&values->media_addresses);
	list_flush(&values->dns_servers);
	list_flush(&values->trusted_peers);
	list_flush(&values->tls_peers);
	list_flush(&values->codecs);
	list_flush(&values->modules);
	mem_deref(values->domain);
	mem_deref(values->normal_priority);
	mem_deref(values->emergency_priority);
	mem_deref(values->imminent_peril_priority);
	mem_deref(values->module_folder);
	mem_deref(values->profiles_db);
	mem_deref(values->state_db);
	mem_deref(values->control_socket);
	*values = (struct settings){0};
}

int settings_load(struct config *config, struct problem *problem)
{
	int err = config_apply(config, limit_keys, &limits, problem);

	return err ? err : load(&loaded, config, problem);
}

int settings_stage(struct list *staged, struct mbuf *restart, struct config *config,
		   const struct config *started, struct problem *problem)
{
	struct settings trial = {0};
	int err = config_stage(staged, restart, config, started, limit_keys, &limits, problem);

	if (!err)
		err = load(&trial, config, problem);
	unload(&trial);
	return err ? err : config_stage(staged, restart, config, started, keys, &loaded, problem);
}

void settings_unload(void)
{
	unload(&loaded);
}

const struct peer_setting *settings_trusted_peer(const struct sa *address)
{
	return find_peer(&loaded.trusted_peers, address);
}

const struct peer_setting *settings_tls_peer_at(const struct sa *address)
{
	return find_peer(&loaded.tls_peers, address);
}

const struct peer_setting *settings_certified_peer(const char *names, const struct sa *address)
{
	const struct peer_setting *anywhere = NULL;
	struct le *le;

	LIST_FOREACH (&loaded.tls_peers, le) {
		const struct peer_setting *peer = le->data;

		if (!text_lists(text_of(names), peer->name))
			continue;
		if (network_contains(&peer->network, address))
			return peer;
		if (!peer_has_network(peer))
			anywhere = peer;
	}
	return anywhere;
}

bool settings_have_module(const char *name)
{
	const struct le *le = settings->modules.head;

	while (le && !text_is(text_of(((const struct name_setting *)le->data)->name), name))
		le = le->next;
	return le != NULL;
}
