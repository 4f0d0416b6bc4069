/* The devices that are registered: with this server itself, or with a SIP core that tells us. */
#pragma once

#include <strings.h>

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
	char *path;
	char *third_party; /* the To of the core's REGISTER; NULL if the device has sent its own */
	bool has_logged_off;
	bool may_have_restarted; /* by its last REGISTER */
	bool has_published;	 /* its token, since it started */
};

/* Whether a registration's device is a +sip.instance, and not just a Contact. */
static inline bool device_is_instance(const char *device)
{
	return device[0] && strncasecmp(device, "sip", 3) != 0;
}

/* Returns NULL when out of memory. It owns its strings. */
struct registration *registration_alloc(void);

/* The one that expires last comes first. Expired ones stay until they are deleted. */
int store_registrations_of(struct list *registrations, const char *sip_uri);

/* Of all the identities that a core's REGISTERs with this To have registered. */
int store_third_party_registrations(struct list *registrations, const char *to);

/* A batch at most. */
int store_expired_registrations(struct list *registrations);

int store_put_registration(const struct registration *registration);
int store_delete_registration(const struct registration *registration);
