/* What a SIP leg does during the call: re-INVITE, UPDATE and INFO, in both directions. */
#include "base/text.h"
#include "call/legs/sip_leg_private.h"
#include "call/legs/tapping.h"
#include "call/message_sip.h"
#include "media/bridge.h"
#include "sip/header.h"
#include "sip/reply.h"
#include "sip/transport.h"

static const struct message no_message;

/* TS 24.379 6.4: of the later offers, only one that declares an emergency or imminent peril can ask
 * for the floor. */
static bool requests_floor(const struct message *request)
{
	return request->media && request->media->floor_terms.implicit_request &&
	       (info_is_true(request->info, INFO_EMERGENCY) ||
		info_is_true(request->info, INFO_IMMINENT_PERIL));
}

int sip_leg_send_modify(struct sip_leg *sip, const struct message *request)
{
	if (sip->sending || session_invite(sip->session)) {
		leg_post_collision(&sip->leg);
		return 0;
	}
	sip->sending = mem_ref((struct message *)request);
	endpoint_pass_keys(sip->endpoint, request->media);
	if (request->rings)
		session_let_ring(sip->session);
	if (requests_floor(request))
		bridge_pass_on_request(sip->endpoint);
	return 0;
}

int sip_leg_send_modified(struct sip_leg *sip, const struct message *response)
{
	struct message *request = sip->received;
	enum sdp_role role = SDP_NONE;
	int err;

	if (!request)
		return 0;
	sip->received = NULL;
	if (response->status >= 300) {
		err = sip_leg_respond(sip, response->status, response, role);
	} else if (request->media &&
		   endpoint_take_offer(sip->endpoint, request->media, &sip->received_origin)) {
		err = sip_leg_respond(sip, 488, &no_message, role);
	} else {
		if (request->media || sip->answer_comes_in_ack)
			role = request->media ? SDP_ANSWER : SDP_OFFER;
		endpoint_pass_keys(sip->endpoint, response->media);
		if (requests_floor(request))
			bridge_take_request(sip->endpoint, response->media);
		if (sip->neighbour.is_server)
			tapping_note_change(sip->endpoint, request);
		err = sip_leg_respond(sip, 200, response, role);
	}
	mem_deref(request);
	return err;
}

static bool has_bodies(const struct message *info)
{
	return info->info || info->location || info->mikey || info->floor_request;
}

int sip_leg_send_info(struct sip_leg *sip, const struct message *request)
{
	struct message bodies = {.info = request->info,
				 .location = request->location,
				 .mikey = request->mikey,
				 .floor_request = request->floor_request};
	struct mbuf *content = mbuf_alloc(512);

	/* An INFO that is lost is no reason to end the call. */
	if (content && has_bodies(request) &&
	    !mbuf_printf(content, "Info-Package: %s\r\n",
			 request->floor_request ? FLOOR_REQUEST_PACKAGE : INFO_PACKAGE) &&
	    !sip_leg_write(sip, content, &bodies, SDP_NONE))
		session_info(sip->session, content);
	mem_deref(content);
	return 0;
}

static void take_refresh_answer(struct sip_leg *sip, const struct sip_msg *msg,
				struct message *answer)
{
	(void)msg;
	if (answer && answer->status < 300 && answer->media && !sip_leg_take_answer(sip, answer))
		sip_leg_end(sip, 488, "unusable-sdp-answer");
}

static void take_wanted_answer(struct sip_leg *sip, const struct sip_msg *msg,
			       struct message *answer)
{
	take_refresh_answer(sip, msg, answer);
	if (sip->neighbour.is_server && answer && answer->status < 300)
		tapping_note_change(sip->endpoint, sip->sending);
	sip->sending = mem_deref(sip->sending);
	leg_post(&sip->leg, LEG_MODIFIED, answer);
}

void sip_leg_on_reanswer(const struct sip_msg *response, bool wanted, void *arg)
{
	struct sip_leg *sip = arg;
	struct message *result = response ? message_read_final(response, &sip->neighbour)
					  : message_ending(487, "withdrawn");

	sip_leg_use_early_answer(sip, response, result);
	sip_leg_resolve_hosts(sip, response, result,
			      wanted ? take_wanted_answer : take_refresh_answer);
	mem_deref(result);
}

static bool concerns_far_end(const struct sip_leg *sip, const struct message *request)
{
	return request->info || request->mikey ||
	       (request->media && endpoint_keys_change(sip->endpoint, request->media));
}

/* RFC 3261 8.2.3 */
static bool refuses_body(struct sip_leg *sip, const struct sip_msg *msg)
{
	struct pl handling = PL_INIT;
	struct mbuf accepted = {0};
	const char *fault;
	struct body body;

	syntax_parameter(header_get(msg, "Content-Disposition"), "handling", &handling);
	if (message_split_body(&body, msg, &fault) || !body.other_count ||
	    text_is(handling, "optional") || body.others[0].content.p != body_text(msg).p)
		return false;
	mbuf_printf(&accepted, "Accept: %H\r\n" NO_BODY, body_print_types, NULL);
	session_refuse(sip->session, 415, NULL, accepted.end ? &accepted : NULL);
	mbuf_reset(&accepted);
	return true;
}

static void take_offer(struct sip_leg *sip, const struct sip_msg *msg, struct message *request)
{
	struct flow flow;

	if (request->media && !endpoint_accepts(sip->endpoint, request->media)) {
		session_refuse(sip->session, 488, NULL, NULL);
		return;
	}
	flow_of(&flow, msg);
	sip->received = mem_ref(request);
	sip->received_origin = sip_leg_origin(&flow);
	sip->answer_comes_in_ack = !request->media && method_is(msg, "INVITE");
	if (!sip->leg.answered)
		sip_leg_keep_early_answer(sip, msg, request);
	if (sip->leg.answered && concerns_far_end(sip, request))
		leg_post(&sip->leg, LEG_MODIFY, request);
	else if (sip_leg_send_modified(sip, &no_message))
		sip_leg_end(sip, 500, "unreachable");
}

void sip_leg_on_offer(const struct sip_msg *msg, void *arg)
{
	struct sip_leg *sip = arg;
	struct message *request = NULL;
	const char *fault = NULL;

	if (refuses_body(sip, msg))
		return;
	if (message_read(&request, msg, &sip->neighbour, &fault))
		session_refuse(sip->session, fault ? 400 : 500, fault, NULL);
	else if (request->unopened)
		sip_leg_respond(
			sip, 403,
			&(struct message){.status = 403, .warnings.code = request->unopened},
			SDP_NONE);
	else
		sip_leg_resolve_hosts(sip, msg, request, take_offer);
	mem_deref(request);
}

void sip_leg_on_ack(const struct sip_msg *ack, void *arg)
{
	struct sip_leg *sip = arg;

	bridge_hold_floor_messages(sip->endpoint, false);
	if (!ack || !sip->answer_comes_in_ack)
		return;
	sip->answer_comes_in_ack = false;
	struct message *answer = message_read_leniently(ack, &sip->neighbour);
	sip_leg_resolve_hosts(sip, ack, answer, take_refresh_answer);
	mem_deref(answer);
}

uint16_t sip_leg_on_info(const struct sip_msg *msg, void *arg)
{
	struct sip_leg *sip = arg;
	struct message *request;
	const char *fault;
	int err = message_read(&request, msg, &sip->neighbour, &fault);

	if (err)
		return err == EBADMSG ? 400 : 500;

	enum warning unopened = request->unopened;

	if (unopened)
		message_reply(msg, &sip->neighbour,
			      &(struct message){.status = 403, .warnings.code = unopened}, NULL);
	else if (has_bodies(request))
		leg_post(&sip->leg, LEG_INFO, request);
	mem_deref(request);
	return unopened ? 0 : 200;
}
