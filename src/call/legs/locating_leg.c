#include "call/legs/locating_leg.h"

#include "base/log.h"
#include "call/legs/request_leg.h"
#include "sip/locator.h"

struct locating_leg {
	struct leg leg;
	struct leg *located; /* NULL while it waits */
	struct locator_wait wait;
	struct message *request;
	struct sip_target target;
	char *uri; /* the target borrows these two */
	char *to;
	leg_starter *start;
	void *arg;
};

int leg_start_on_network(struct leg **leg, struct call *call, const struct message *request,
			 const struct sip_target *target, void *unused)
{
	(void)unused;
	return call->is_request ? request_leg_send(leg, call, request, target)
				: sip_leg_invite(leg, call, request, target);
}

static int pass_on(struct leg *leg, enum leg_verb verb, const struct message *message)
{
	struct leg *located = ((struct locating_leg *)leg)->located;

	if (located)
		leg_send(located, verb, message);
	return 0;
}

static void close_locating_leg(struct leg *leg, const struct message *message)
{
	struct locating_leg *locating = (struct locating_leg *)leg;

	locator_stop_waiting(&locating->wait);
	leg_close(&locating->located, message);
}

static void pass_back(const struct leg_event *event, void *leg)
{
	if (leg_event_ends(event))
		leg_post_end(leg, event->message);
	else
		leg_post(leg, event->verb, event->message);
}

static int report_no_address(const struct flow *flow)
{
	log_sparingly(LOG_WARNING,
		      "unreachable server=%H cause=\"no address%s that a listen line suits\"",
		      locator_print, flow, flow->needs_trust ? " of a trusted peer" : "");
	return EHOSTUNREACH;
}

static void on_located(void *arg)
{
	struct locating_leg *locating = arg;
	struct flow *flow = &locating->target.flow;
	int err = locator_choose(flow, UINT64_MAX)
			  ? locating->start(&locating->located, locating->leg.call,
					    locating->request, &locating->target, locating->arg)
			  : report_no_address(flow);
	struct message *failure = err ? message_for_error(err) : NULL;

	if (err)
		leg_post_end(&locating->leg, failure);
	else
		leg_set_handler(locating->located, pass_back, locating);
	mem_deref(failure);
	locating->request = mem_deref(locating->request);
}

static void locating_destroy(void *arg)
{
	struct locating_leg *locating = arg;

	mem_deref(locating->request);
	mem_deref(locating->uri);
	mem_deref(locating->to);
	leg_clear(&locating->leg);
}

int locating_leg_start(struct leg **leg, struct call *call, const struct message *request,
		       const struct sip_target *target, leg_starter *start, void *arg)
{
	static const struct leg_kind kind = {pass_on, close_locating_leg};

	if (!locator_must_wait(&target->flow, false))
		return sa_isset(&target->flow.peer.address, SA_ADDR)
			       ? start(leg, call, request, target, arg)
			       : report_no_address(&target->flow);

	struct locating_leg *locating = mem_zalloc(sizeof(*locating), locating_destroy);

	if (!locating)
		return ENOMEM;
	leg_init(&locating->leg, &kind, call, false);
	if (str_dup(&locating->uri, target->uri) || str_dup(&locating->to, target->to)) {
		mem_deref(locating);
		return ENOMEM;
	}
	locating->request = mem_ref((struct message *)request);
	locating->target =
		(struct sip_target){target->flow, locating->uri, locating->to, target->is_server};
	locating->start = start;
	locating->arg = arg;
	locator_wait(&locating->wait, &target->flow, false, on_located, locating);
	*leg = &locating->leg;
	return 0;
}
