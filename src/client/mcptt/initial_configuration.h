/* The UE initial configuration (TS 24.484 7.2): what a client learns from its one URL. */
#pragma once

#include "base/address.h"
#include "base/problem.h"
#include "web/fetch.h"

/* A libre object. */
struct initial_configuration {
	char *domain;
	char *service; /* these three are SIP identities */
	char *cms;
	char *gms;
	char *cms_root; /* these two do not end in "/" */
	char *gms_root;
	char *authorisation_endpoint;
	char *token_endpoint;
	char *sip_server; /* a hop: the one that suits the URL best */
};

/* `url` is the XCAP root, or the server's URL with no path. The plan's own URL is not used. */
int initial_configuration_fetch(struct fetch **fetch, const char *url, const char *device,
				const struct fetch_plan *plan);

/* The problem is in words for the client's user. */
int initial_configuration_read(struct initial_configuration **configuration, const char *url,
			       const struct fetched *fetched, struct problem *problem);
