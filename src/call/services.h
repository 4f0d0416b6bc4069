/* The front door: takes each request that is outside a dialog to the service that it is for. */
#pragma once

#include <stdbool.h>

#include "base/problem.h"

struct sip_msg;

/* Gets a REGISTER that a client sends for itself, and must answer it. */
typedef void(registrar)(const struct sip_msg *request, const char *identity);

/* Sets up the core's roles and checks. Call before any module starts. */
int services_open(struct problem *problem);

void services_set_registrar(registrar *take_register);

/* Gets each REFER, from inside a dialog too, and must answer it. `identity` may be NULL. */
typedef void(referee)(const struct sip_msg *request, const char *identity);
void services_set_referee(referee *take_refer);

/* For a REFER inside a dialog of `owner`'s. */
void services_take_refer(const struct sip_msg *request, const char *owner);

/* Serves SUBSCRIBE to xcap-diff (RFC 5875), at any identity of our domain. */
struct document_server {
	/* It must answer the request. `identity` may be NULL. */
	void (*take_subscribe)(const struct sip_msg *request, const char *identity);
	void (*wind_down)(void);
};
void services_set_document_server(const struct document_server *server);

/*
 * Sees each request first. If it returns true, it has kept the request, for a bounded time, and
 * later hands it to services_resume.
 */
typedef bool(usher)(const struct sip_msg *request);
void services_set_usher(usher *keeps);
void services_resume(const struct sip_msg *request);

/* Starts listening, with the store open. */
int services_listen(struct problem *problem);

/* Ends every call, and refuses new requests with 503. */
void services_wind_down(void);

/* Call after services_wind_down, and after the modules have stopped. */
void services_close(void);
