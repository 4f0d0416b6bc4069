/* Bindings and settings: who is logged on, from where, and how they answer (TS 24.379 7.3). */
#pragma once

#include "base/address.h"
#include "wire/poc_settings.h"

enum {
	STORE_BATCH = 128 /* rows that one turn of the event loop deals with */
};

/* Those that the store returns are libre objects, appended to the caller's list. */
struct binding {
	struct le le;
	char *user;
	char *client_id;
	char *sip_uri;
	bool by_register;
	bool by_token;
	int64_t expires_at;
	struct flow flow;
	char *device;	   /* of the registration with which it ends; may be NULL */
	bool is_anonymous; /* `client_id` is a stand-in */
	bool has_default_settings;

	/* Read only: from the device's registration and settings, if it has them. */
	char *contact;
	char *path;
	enum answer_mode answer_mode;
	int64_t password_mark; /* as it was at its last request; -1 if that is not known */
};

/* These two give those that have not expired, the latest to be authorised first. */
int store_bindings_of_user(struct list *bindings, const char *user);
int store_bindings_of_sip_uri(struct list *bindings, const char *sip_uri);

/* These two give a batch at most. The second goes on after a binding, or starts if that is NULL. */
int store_expired_bindings(struct list *bindings);
int store_bindings_after(struct list *bindings, const struct binding *after);

/*
 * A batch of those on UDP behind NAT, from after a binding or NULL, for which a whole number of
 * periods since they were last heard from has passed between two times.
 */
int store_bindings_to_keep_alive(struct list *bindings, const struct binding *after,
				 int64_t period_ms, int64_t from, int64_t until);

/* 0 if the two are bound, and ENOENT if not. A NULL `sip_uri` is any that a token has bound. */
int store_is_bound(const char *user, const char *sip_uri);
int store_count_bindings(int64_t *count);

int store_put_binding(const struct binding *binding);
int store_mark_binding(const struct binding *binding, int64_t password_mark);

/* The client has given its ID. What is kept under the stand-in goes along. */
int store_rename_client(const struct binding *binding, const char *client_id);

/* The bindings of a registration's device end with another's from now on. */
int store_rename_device(const char *sip_uri, const char *device, const char *new_device);

/* The device's settings stay until `settings_until`, for its next log-on. */
int store_delete_binding(const struct binding *binding, int64_t settings_until);

/* `values` NULL keeps the values that the device has. */
int store_put_settings(const char *user, const char *client_id, const struct poc_settings *values,
		       const char *entity_tag, int64_t expires_at);

/* The device whose settings have this tag. `*client_id` is a libre string. */
int store_client_by_entity_tag(char **client_id, const char *user, const char *entity_tag);

/* For each of the user's bindings, with the defaults if it has published none. */
typedef int(settings_reader)(const char *client_id, const struct poc_settings *values, void *arg);
int store_settings_of_user(const char *user, settings_reader *read, void *arg);

/* 0 if any of the user's devices has set an answer mode or has the defaults, and ENOENT if not. */
int store_has_answer_mode(const char *user);

/* A NULL `client_id` means all the user's devices. */
int store_delete_settings(const char *user, const char *client_id);
int store_delete_expired_settings(void);
