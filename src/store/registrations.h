/* The devices that register with this server itself. */
#pragma once

#include "base/address.h"

/* Those that the store returns are libre objects, appended to the caller's list. */
struct registration {
	struct le le;
	char *sip_uri;
	char *device;
	char *contact;
	char *call_id;
	uint32_t cseq;
	int64_t expires_at;
	struct flow flow;
};

/* Returns NULL when out of memory. It owns its strings. */
struct registration *registration_alloc(void);

/* The one that expires last comes first. Expired ones stay until they are deleted. */
int store_registrations_of(struct list *registrations, const char *sip_uri);

/* A batch at most. */
int store_expired_registrations(struct list *registrations);

int store_put_registration(const struct registration *registration);
int store_delete_registration(const struct registration *registration);
