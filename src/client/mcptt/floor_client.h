/* The floor participant of TS 24.380 6.2.4. It reports what happens as events. */
#pragma once

#include "wire/call_control.h"
#include "wire/description.h"
#include "wire/floor_message.h"

struct floor_client;

/* Told when we may start and must stop talking. */
typedef void(permission_handler)(bool may_talk, void *arg);

/* `*floor` is a libre object with a port of its own. */
int floor_client_alloc(struct floor_client **floor, permission_handler *on_permission, void *arg);

/* Fills in the floor stream: for an offer, or with `offer`, for the answer to that. */
void floor_client_describe(const struct floor_client *floor, struct description *ours,
			   const struct description *offer);

/* Takes the other side's description. `ssrc` is that of our speech. */
void floor_client_connect(struct floor_client *floor, const struct description *theirs,
			  uint32_t ssrc);

/* The answer to an offer with an implicit request has come. */
void floor_client_follow_implicit_request(struct floor_client *floor,
					  const struct floor_terms *answer);

/* A pre-established session's messages share the port. The floor starts afresh with each call. */
void floor_client_listen_for_control(struct floor_client *floor,
				     void (*on_control)(const struct call_control *message));
void floor_client_send_control(struct floor_client *floor, struct call_control *message);
void floor_client_reset(struct floor_client *floor);

void floor_client_expect_grant(struct floor_client *floor);
/* These two are repeated until they are answered. An empty list stands for the whole queue. */
void floor_client_control_flow(struct floor_client *floor, bool resumes);
void floor_client_cancel_queued(struct floor_client *floor, const struct floor_users *users);

void floor_client_press(struct floor_client *floor, uint8_t priority);
void floor_client_release(struct floor_client *floor);

/* Call for each packet of speech that arrives. */
void floor_client_hear(struct floor_client *floor);

/* Whether we have the floor or are asking for it. */
bool floor_client_is_pressed(const struct floor_client *floor);
bool floor_client_may_talk(const struct floor_client *floor);

/* For "%H": a few words on the floor's state. */
int floor_client_print(struct re_printf *pf, const struct floor_client *floor);
