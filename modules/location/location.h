/* What the files of the module `location` share. */
#pragma once

#include "call/location.h"
#include "call/request_type.h"

extern struct reporting location_settings;

/* devices.c: the MESSAGEs that the server itself sends. */
void devices_open(void);
void devices_close(void);
/* Each of these three returns NULL when out of memory. */
struct message *devices_message_for_user(const char *user);
struct message *devices_message_with_location(const char *user,
					      const struct location_info *location);
struct message *devices_message_with_text(const char *user, struct pl location);
/* Takes `request` over. With no `client_id` it goes to all the user's devices. ENOENT for none. */
int devices_send(struct message *request, const char *client_id);

/* areas.c. `visit` gets the group of each area that has the position, or NULL for an alert area. */
int areas_around(struct position position, void (*visit)(char *group, void *arg), void *arg);
void areas_close(void);

/* crossings.c */
void crossings_judge(const struct binding *device, struct position position);
void crossings_close(void);

/* questions.c: asking a user's devices where they are. */
void questions_open(void);
void questions_close(void);
/* Answers `asker`'s request about `user`, now or once a device has reported. */
void question_ask(const char *user, const char *asker, const struct location_info *request);
void questions_take_report(const char *user, struct pl report);

/* requests.c */
int requests_open(void);
void requests_close(void);
/* Sends an admitted request to each target's server. `targets` may be NULL. */
void requests_pass_on(const struct message *request, char *asker, struct uri_list *targets);

/* holders.c: passes an admitted request on to the holders of the alias that it names. */
void holders_ask(const struct message *request, char *asker);
void holders_close(void);
