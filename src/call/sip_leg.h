/*
 * A leg that is a dialog on the network. It owns its party's endpoint, and deals by itself with
 * what concerns that party alone: refreshes, hold, and moves to another address.
 */
#pragma once

#include "call/leg.h"
#include "sip/dialog.h"

/* Where a request goes on the network. */
struct sip_target {
	struct flow flow;
	const char *uri;
	const char *to;
	bool is_server;
	const char *path; /* may be NULL */
};

/* It borrows from both. */
struct dialog_plan sip_target_plan(const struct sip_target *target, const struct message *request);

/* Answers a bad INVITE itself. Otherwise `role` gets the leg with the LEG_INVITE. */
void sip_leg_receive(const struct sip_msg *invite, const char *identity, bool from_server,
		     leg_handler *role);

int sip_leg_invite(struct leg **leg, struct call *call, const struct message *invite,
		   const struct sip_target *target);

/* Whether a client with this SIP identity has a call or a session. */
bool sip_legs_are_open_to(const char *sip_uri);

/* As session_doubt, for each of those. With `discounts`, their calls are in doubt meanwhile. */
void sip_legs_doubt(const char *sip_uri, uint32_t ms, bool discounts);

/* Ends every call, from both sides. */
void sip_legs_end_all(const struct message *ending);

/*
 * These four are for a leg that is known to be a SIP leg. The first is NULL once that has ended.
 */
struct dialog *sip_leg_dialog(const struct leg *leg);
struct neighbour *sip_leg_neighbour(struct leg *leg);
bool sip_leg_is_named(const struct leg *leg, struct pl uri);
int sip_leg_print_contact(struct re_printf *pf, const struct leg *leg);

/* The client's dialogs have moved to a new flow, and its media is to come from there too. */
void sip_legs_follow(const char *sip_uri);

/* Gets each REFER that comes inside a leg's dialog, and must answer it. */
extern void (*sip_leg_referee)(const struct sip_msg *refer, const char *owner);
