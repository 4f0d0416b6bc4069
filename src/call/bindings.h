/*
 * The life of bindings (TS 24.379 7.3). What changes them runs inside the caller's write
 * transaction, and returns 0 or an errno.
 */
#pragma once

#include "call/sip_leg.h"
#include "store/bindings.h"
#include "store/users.h"

/* Without a limit in the profile, a further device displaces the one heard from longest ago. */
enum {
	DEVICES_MAX = 16
};

enum {
	CLIENT_ID_MAX = 255
};

enum binding_cause {
	BINDING_LOGGED_OFF,
	BINDING_DEREGISTERED,
	BINDING_EXPIRED,
	BINDING_DISPLACED,
	BINDING_USER_REMOVED,
	BINDING_BLOCKED,
	BINDING_PASSWORD_CHANGED,
};

/* A binding that merely runs out does not cut a call short. */
static inline bool binding_takes_calls_along(enum binding_cause cause)
{
	return cause == BINDING_LOGGED_OFF || cause >= BINDING_USER_REMOVED;
}

extern const char *const binding_cause_names[];

/* Each handler may be NULL. The first two run inside the write transaction. */
struct binding_observer {
	struct le le;
	void (*on_device_gone)(const struct binding *binding, bool was_last);
	/* The user's last binding has ended. */
	void (*on_user_gone)(const char *user, enum binding_cause cause);
	/* The operator has edited the profiles. */
	void (*on_profiles_edited)(void);
	/* Inside the write transaction: a device has logged on, perhaps not for the first time.
	 * One log-on may bring several calls: go by the user and the client ID. */
	int (*on_logged_on)(const struct user *user, const char *client_id);
	/* A device of the user's has used a password that is the user's no longer. */
	void (*on_password_changed)(const char *user);
};

/* Starts ending the bindings that expire, and those of users whom the operator removes. */
void bindings_open(void);
void bindings_close(void);

/* `observer` is kept. */
void bindings_observe(struct binding_observer *observer);

/* Gives the MCPTT ID that a valid access token names, or EACCES and a cause for the log. */
typedef int(token_verifier)(char **user, const char *token, const char **cause);

/* While a module has set it, tokens bind SIP identities to users, and `user.sip_uri` does not. */
extern token_verifier *verify_token;

/* The user who is logged on under a SIP identity, or else the one whose identity it is. */
int user_behind(struct user **user, const char *sip_uri);
bool is_a_users_identity(const char *sip_uri);

/* 0 if the user is logged on, and ENOENT if not. */
int user_is_logged_on(const struct user *user);

/* False if the user is blocked, or if the user's row, or the way in which users are authorised, has
 * changed since. */
bool binding_holds(const struct binding *binding, const struct user *user);

/* Makes or renews a binding, and counts the user's devices. EUSERS at the profile's limit. */
int binding_make(const struct user *user, const struct binding *wanted, size_t *devices);

/* Tells the observers. */
int bindings_tell_log_on(const struct user *user, const char *client_id);

/* Also moves the device's calls, if the flow is a new one. */
int binding_renew(struct binding *binding, const struct flow *flow, int64_t expires_at);

int binding_end(const struct binding *binding, enum binding_cause cause);

/* In a transaction of its own. It counts the devices. */
int bindings_end_user(const char *user, enum binding_cause cause, uint32_t *count);

/* Which of a SIP identity's bindings belong to a device. */
struct device {
	const char *sip_uri;
	const char *client_id;	/* decides, if a binding has it */
	const struct hop *peer; /* decides last; NULL for any trusted peer */
	const char
		*registered_as; /* its registration's device, which decides second; may be NULL */
};

/* Appends the device's bindings. */
int bindings_of_device(struct list *bindings, const struct device *device);

/* Appends the sender's binding. ENOENT unless we can tell which of the user's devices that is. */
int bindings_of_sender(struct list *bindings, const struct message *message,
		       const struct user *user);

/* A request has given the sender's client ID. If its binding has none yet, it takes that. */
int bindings_name_sender(const struct message *message, const struct user *user,
			 const char *client_id);
int binding_name(const struct binding *anonymous, const char *client_id);

/*
 * A device has begun afresh, so its identity's calls are asked whether they are still there. With
 * `may_be_restart`, they count against no limit meanwhile.
 */
void bindings_doubt_calls(const char *sip_uri, bool may_be_restart);

int bindings_end_device(const struct device *device, enum binding_cause cause);

/* After a new REGISTER: moves them to its flow, and renews those that a REGISTER made. */
int bindings_follow_device(const struct device *device, const struct flow *flow,
			   int64_t expires_at);

/* Where requests to the device go. It borrows from the binding. */
struct sip_target binding_target(const struct binding *binding);

/* Devices behind one SIP core share one request, which the core forks. Manual wins among them. */
void bindings_merge_shared_targets(struct list *devices);
