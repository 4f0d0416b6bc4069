/*
 * Dialogs (RFC 3261 12). libre's cannot reach a client over the flow that it came by. A request
 * outside any dialog is sent on one that is started and never established.
 */
#pragma once

#include "base/address.h"
#include "sip/credentials.h"
#include "sip/delivery.h"

typedef void(dialog_request_handler)(const struct sip_msg *request, void *arg);

/* Embed it, zeroed, and end with dialog_clear. */
struct dialog {
	struct le le;
	char *call_id;
	char local_tag[17];
	char *remote_tag; /* NULL until established */
	char *local;	  /* these two are From and To as we send them, the first without its tag */
	char *remote;
	char *target;
	char *routes; /* the route set, as one Route header's value; NULL if empty */
	uint32_t local_sequence;
	int64_t remote_sequence; /* -1 before the first request */
	unsigned max_forwards;	 /* of the first request */
	struct flow flow;	 /* by which the dialog began */
	struct flow next_hop;
	bool has_named_route; /* the first route, or else the target, has a host name */
	char *charging_id;    /* the icid-value of a dialog with the SIP core (RFC 7315) */
	bool is_through_peer; /* that flow was a trusted peer's then */
	struct hop source;    /* where its owner last sent from */
	char *owner;	      /* the remote identity, which may move the dialog to a new flow */
	struct credentials *credentials; /* a client's; borrowed */
	dialog_request_handler *on_request;
	void *arg;
};

/* Where a first request goes, and in whose name. */
struct dialog_plan {
	struct flow flow;
	const char *uri;
	const char *from;
	const char *to;
	unsigned max_forwards;
	struct credentials *credentials;
	const char *path; /* of the registration that it goes to (RFC 3327); may be NULL */
};

enum {
	MAX_FORWARDS = 70
};

int dialog_start(struct dialog *dialog, const struct dialog_plan *plan);

/* As the receiver of a first request. EBADMSG if that has no usable Contact or Record-Route. */
int dialog_accept(struct dialog *dialog, const struct sip_msg *request);

/*
 * As its sender, from a response or from a subscription's NOTIFY. On a zeroed dialog, this makes
 * the one that `response` alone describes.
 */
int dialog_establish(struct dialog *dialog, const struct sip_msg *response);

/* Takes a new Contact from a re-INVITE, an UPDATE or their 2xx. */
void dialog_refresh_target(struct dialog *dialog, const struct sip_msg *msg);

/* Has the dialog's requests delivered, once their sender and their CSeq have been checked. */
int dialog_listen(struct dialog *dialog, dialog_request_handler *on_request, void *arg);

void dialog_clear(struct dialog *dialog);

/* `rest` is a libre format for further headers and the body. See delivery_start. */
int dialog_send(struct dialog *dialog, struct delivery **request, const char *method,
		sip_resp_h *on_response, void *arg, const char *rest, ...);

/* Whether a response is a challenge that the next request can meet. `*count` bounds them. */
bool dialog_meets_challenge(struct dialog *dialog, const struct sip_msg *response, unsigned *count);

/* For "%H": a Contact header with no more than our address. */
int dialog_print_contact(struct re_printf *pf, const struct dialog *dialog);

/* For "%H": the P-Charging-Vector of a response, if the dialog is with the SIP core. */
int dialog_print_charging(struct re_printf *pf, const struct dialog *dialog);

/* Whether its peer is a client on UDP, to which a request should fit one packet. */
bool dialog_is_short_of_room(const struct dialog *dialog);

int dialog_acknowledge(struct dialog *dialog, uint32_t sequence);

/* For a request whose outcome changes nothing. */
sip_resp_h ignore_response;

/* The listening dialog that a message belongs to, or NULL. */
struct dialog *dialog_find(const struct sip_msg *msg);

void dialog_deliver(struct dialog *dialog, const struct sip_msg *request);

/* An owner who has logged on again over a new flow takes the dialogs of the old one along. */
void dialogs_move(const char *owner, const struct hop *old_peer, const struct flow *flow);

size_t dialog_count(void);
void dialogs_close(void);
