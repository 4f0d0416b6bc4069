/* What the command line asked for. */
#pragma once

#include "base/address.h"
#include "wire/poc_settings.h"

enum exit_status {
	EXIT_COMMAND_FAILED = 1,
	EXIT_USAGE = 2,
	EXIT_NOT_LOGGED_ON = 3,
};

struct options {
	struct hop server;
	struct sa local;
	char *user; /* the SIP identity */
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
};

extern struct options options;

/* Returns -1 to go on, or the status to exit with. */
int options_read(int argc, char *argv[]);
void options_free(void);

/* Reads "bob", "bob@example.org" or a whole URI. */
int options_identity(char **identity, struct pl name);
