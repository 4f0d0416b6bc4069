/* A call's media at the client: the floor decides when the voice is sent. */
#pragma once

#include "client/audio/wav.h"
#include "wire/call_control.h"
#include "wire/description.h"
#include "wire/uri_list.h"

struct talk;

struct talk_plan {
	bool full_duplex;
	bool implicit_request;
	bool only_listens; /* so that request is for the other party */
};

/* `*talk` is a libre object. */
int talk_alloc(struct talk **talk, const struct talk_plan *plan);

/* Our offer, or our answer to the last description that was taken. */
int talk_write_description(struct talk *talk, struct mbuf *mb);

/* EPROTO if it has no speech that we can play. */
int talk_take_description(struct talk *talk, struct description *theirs, bool is_offer);

/* The call is up. */
void talk_start(struct talk *talk);

/* The floor will be given to us unasked. */
void talk_expect_grant(struct talk *talk);

/* For a pre-established session, whose talk serves one call after another. */
void talk_listen_for_control(struct talk *talk,
			     void (*on_control)(const struct call_control *message));
void talk_send_control(struct talk *talk, struct call_control *message);
bool talk_has_control_line(const struct talk *talk);
void talk_plan_call(struct talk *talk, const struct talk_plan *plan);
void talk_use_floor(struct talk *talk, bool has_floor);
void talk_stop(struct talk *talk);

/* These take NULL for no call, and then fail. `priority` -1 is the user's own. */
int talk_press(struct talk *talk, int priority, struct problem *problem);
int talk_release(struct talk *talk, struct problem *problem);
int talk_toggle(struct talk *talk, struct problem *problem);

/* Has the server stop or resume sending us speech. */
int talk_mute(struct talk *talk, bool mutes, struct problem *problem);
/* With no `users`, the whole queue. Ends in EVENT_DONE or EVENT_REFUSED. */
int talk_cancel_queued(struct talk *talk, const struct uri_list *users, struct problem *problem);

/*
 * Takes the floor for it if need be, and then gives that back. Ends in EVENT_SENT, or with the
 * floor.
 */
int talk_send(struct talk *talk, struct speech *speech, struct problem *problem);

uint32_t talk_frames_sent(const struct talk *talk);
uint32_t talk_frames_heard(const struct talk *talk);

/* For "%H": a few words on who is talking. */
int talk_print(struct re_printf *pf, const struct talk *talk);
