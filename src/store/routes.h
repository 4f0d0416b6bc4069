/* The table `route`: what lives on another server. */
#pragma once

/* A libre object. Each of its strings may be NULL. */
struct route_row {
	char *server;
	char *domain;
	char *service_identity;
};

/* The row that matches `identity` most closely. */
int store_route(struct route_row **route, const char *identity, const char *role);
