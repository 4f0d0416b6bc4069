/* The core's configuration keys. docs/configuration.md describes each. */
#pragma once

#include "base/address.h"
#include "base/config.h"
#include "base/log.h"

#define DEFAULT_CONFIG_PATH "/etc/mcpttd/mcpttd.conf"

enum service {
	SERVICE_ORIGINATING,
	SERVICE_CONTROLLING,
	SERVICE_NON_CONTROLLING,
	SERVICE_TERMINATING,
	SERVICE_SESSION,
	SERVICE_COUNT,
};

/* The user part of each service's default identity. */
extern const char *const service_default_users[SERVICE_COUNT];

/* A `listen` or a `media_address`. The server resolves the names in them when it starts. */
struct address_setting {
	struct le le;
	struct named_hop own;
	struct named_hop advertised; /* what others are told; unset if that is `own` */
	unsigned line;
};

struct core_setting {
	struct named_hop server; /* unset for none */
	bool wants_orig;
};

struct peer_setting {
	struct le le;
	struct network network;
	bool learn_media;
	char name[]; /* only a tls_peer has it */
};

static inline bool peer_has_network(const struct peer_setting *peer)
{
	return sa_af(&peer->network.address) != AF_UNSPEC;
}

struct name_setting {
	struct le le;
	unsigned line;
	char name[];
};

struct port_range {
	uint16_t first;
	uint16_t last;
};

/* The timers and counters keep their names from TS 24.380 11.1. */
struct floor_settings {
	uint32_t t1_ms;
	uint32_t t2_ms;
	uint32_t t3_ms;
	uint32_t t4_ms;
	uint32_t t7_ms;
	uint32_t c7;
	uint32_t t8_ms;
	uint32_t t9_ms;
	uint32_t t20_ms;
	uint32_t c20;
	uint32_t queue_size;
	uint32_t max_priority;
	uint32_t pre_emptive_priority;
	bool extended_fields;
};

struct settings {
	char *domain;
	char *identities[SERVICE_COUNT];
	struct list listen;	   /* struct address_setting */
	struct list trusted_peers; /* struct peer_setting */
	struct list tls_peers;	   /* likewise */
	struct core_setting sip_core;
	struct list media_addresses; /* struct address_setting; if empty, those of `listen` */
	struct list dns_servers;     /* likewise; if empty, the system's */
	uint32_t media_dscp;
	uint32_t sip_dscp;
	uint32_t nat_keep_alive;
	struct port_range media_ports;
	struct list codecs;  /* struct name_setting */
	struct list modules; /* struct name_setting */
	char *module_folder; /* or NULL */
	char *profiles_db;
	char *state_db;
	char *control_socket;
	enum log_level log_level;
	uint32_t max_body_size;
	uint32_t session_expires;
	uint32_t no_answer_timeout;
	uint32_t call_record_days;
	uint32_t call_record_max;
	uint32_t event_days;
	uint32_t event_max;
	uint32_t unheard_timeout;
	char *normal_priority; /* these three are Resource-Priority values */
	char *emergency_priority;
	char *imminent_peril_priority;
	struct floor_settings floor;
};

/* What settings_load read. */
extern const struct settings *settings;

int settings_load(struct config *config, struct problem *problem);
void settings_unload(void);

/* These three return NULL if no line applies. `names` are a certificate's, with spaces between. */
const struct peer_setting *settings_trusted_peer(const struct sa *address);
const struct peer_setting *settings_tls_peer_at(const struct sa *address);
const struct peer_setting *settings_certified_peer(const char *names, const struct sa *address);

/* Whether a line loads that module. */
bool settings_have_module(const char *name);

/* For a repeatable key, into a list of struct name_setting. */
config_reader settings_read_name;

/* Checks the whole file, and then does as config_stage. */
int settings_stage(struct list *staged, struct mbuf *restart, struct config *config,
		   const struct config *started, struct problem *problem);
