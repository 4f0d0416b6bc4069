/* Who the client is, and how it is to behave. */
#pragma once

#include "base/address.h"
#include "libre/certificates.h"
#include "wire/poc_settings.h"

enum exit_status {
	EXIT_COMMAND_FAILED = 1,
	EXIT_USAGE = 2,
	EXIT_NOT_LOGGED_ON = 3,
};

/* A timer of TS 24.380 11.1, and how many times its message is sent. */
struct repeat {
	uint32_t ms;
	uint32_t count;
};

struct options {
	struct hop server;
	struct sa local;
	struct certificate_files tls;
	const char *tls_name;
	char *start_url;  /* NULL unless it starts as a handset does */
	const char *name; /* as it was given */
	char *user;	  /* the MCPTT ID */
	char *sip_uri;
	bool has_server; /* from the command line */
	char *domain;
	char *service;
	char *password;
	char *client_id;
	const char *token;
	enum answer_mode answer_mode;
	bool octet_aligned;
	const char *recording;
	const char *script;
	bool json;
	bool interactive;
	const char *audio_device; /* NULL: the default one if interactive, and else none */
	struct speech *speech;	  /* said instead of the microphone's sound */

	uint8_t priority;
	bool queueing;
	struct repeat t100; /* Floor Release */
	struct repeat t101; /* Floor Request */
	struct repeat t103; /* the end of received speech */
	struct repeat t104; /* Floor Queue Position Request */

	const char *kms_user;
	const char *user_profile;
	const char *ue_config;
};

extern struct options options;

/* A name is resolved once, by the system, and to IPv4 if it has that. */
int options_set_server(struct pl hop, struct problem *problem);

/* Reads "bob", "bob@example.org" or a whole URI. */
int options_identity(char **identity, struct pl name);
