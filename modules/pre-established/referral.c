#include "call/message_sip.h"
#include "call/sip_leg.h"
#include "pre_established.h"
#include "sip/header.h"
#include "sip/incoming.h"
#include "sip/reply.h"

enum {
	WAIT_MS = 25000,      /* its sender gives up after 32 s */
	SUBSCRIPTION_S = 360, /* longer than any call rings */
};

struct referral {
	struct pre_established *established;
	struct incoming *refer; /* until it is answered */
	struct tmr patience;
	bool notifies;
	uint32_t sequence;
	struct dialog own; /* for the NOTIFYs of a REFER from outside the session's dialog */
};

static void referral_destroy(void *arg)
{
	struct referral *referral = arg;

	tmr_cancel(&referral->patience);
	if (referral->refer)
		incoming_refuse(referral->refer, 500, NULL, NULL);
	mem_deref(referral->refer);
	dialog_clear(&referral->own);
}

int referral_alloc(struct referral **result, const struct sip_msg *refer,
		   struct pre_established *established)
{
	struct referral *referral = mem_zalloc(sizeof(*referral), referral_destroy);

	if (!referral)
		return ENOMEM;
	referral->established = established;
	referral->notifies = !header_lists(refer, "Refer-Sub", "false");
	referral->sequence = refer->cseq.num;
	int err = referral->notifies && !refer->to.tag.l ? dialog_accept(&referral->own, refer) : 0;
	if (!err)
		err = incoming_alloc(&referral->refer, refer, NULL, NULL);
	*result = err ? mem_deref(referral) : referral;
	return err;
}

static struct dialog *dialog_of(struct referral *referral)
{
	return referral->own.call_id ? &referral->own : sip_leg_dialog(referral->established->sip);
}

static void notify(struct referral *referral, uint16_t status)
{
	struct dialog *dialog = dialog_of(referral);
	char fragment[64];
	char state[32] = "terminated;reason=noresource";

	if (!referral->notifies || !dialog)
		return;
	if (status < 200)
		re_snprintf(state, sizeof(state), "active;expires=%u", SUBSCRIPTION_S);
	int size = re_snprintf(fragment, sizeof(fragment), "SIP/2.0 %u %s\r\n", status,
			       reason_phrase(status));
	dialog_send(dialog, NULL, "NOTIFY", ignore_response, NULL,
		    "%HEvent: refer;id=%u\r\nSubscription-State: %s\r\n"
		    "Content-Type: message/sipfrag;version=2.0\r\nContent-Length: %d\r\n\r\n%s",
		    sip_leg_print_contact, referral->established->sip, referral->sequence, state,
		    size, fragment);
}

static void accept_now(void *arg)
{
	struct referral *referral = arg;
	struct mbuf *content = mbuf_alloc(256);

	if (content &&
	    !mbuf_printf(content, "%H%s" NO_BODY, sip_leg_print_contact, referral->established->sip,
			 referral->notifies ? "" : "Refer-Sub: false\r\n"))
		incoming_accept(referral->refer, content);
	mem_deref(content);
	referral->refer = mem_deref(referral->refer);
	notify(referral, 100);
}

void referral_accept(struct referral *referral, bool may_wait)
{
	if (may_wait)
		tmr_start(&referral->patience, WAIT_MS, accept_now, referral);
	else
		accept_now(referral);
}

bool referral_conclude(struct referral **holder, const struct message *outcome)
{
	struct referral *referral = *holder;
	struct mbuf content = {0};

	if (!referral)
		return false;
	uint16_t status = outcome->status ? outcome->status : 480;
	bool refuses = referral->refer && status >= 300;

	if (refuses)
		incoming_refuse(referral->refer, status, outcome->reason,
				message_write(&content, outcome, NULL,
					      sip_leg_neighbour(referral->established->sip))
					? NULL
					: &content);
	else if (referral->refer)
		accept_now(referral);
	if (!refuses)
		notify(referral, status);
	mbuf_reset(&content);
	*holder = mem_deref(referral);
	return refuses;
}
