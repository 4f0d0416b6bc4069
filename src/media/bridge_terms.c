/* What our offers and answers say of the floor. */
#include "base/settings.h"
#include "media/bridge_private.h"

/* Some clients read only one digit of mc_priority, so we offer more only if the caller has. */
enum {
	OFFERED_PRIORITY = 9
};

void bridge_pass_on_request(struct endpoint *endpoint)
{
	endpoint->mentions_request = !endpoint->bridge->floor && !endpoint->on_control;
}

void bridge_take_request(struct endpoint *endpoint, const struct description *far_end)
{
	const struct endpoint *in_call = endpoint->lent ? endpoint->lent : endpoint;

	if (!in_call->bridge->floor)
		endpoint->mentions_request = far_end && far_end->floor_terms.implicit_request;
	else if (in_call->participant && !in_call->trunk &&
		 (in_call->in_emergency || in_call->in_peril))
		endpoint->mentions_request = floor_ask(in_call->participant);
}

static struct floor_terms first_offer_terms(struct endpoint *endpoint)
{
	uint32_t priority = endpoint->rights.apply
				    ? endpoint->rights.priority
				    : MAX((uint32_t)endpoint->model->floor_terms.priority,
					  (uint32_t)OFFERED_PRIORITY);

	endpoint->offered_priority = (uint8_t)MIN(settings->floor.max_priority, priority);
	return (struct floor_terms){
		.queueing = settings->floor.queue_size && !floor_cuts_in(endpoint->bridge->floor),
		.has_priority = endpoint->offered_priority > 0,
		.priority = endpoint->offered_priority,
	};
}

/* TS 24.380 14.3: only what the party's own description has. */
static struct floor_terms agreed_terms(struct endpoint *endpoint)
{
	const struct floor_terms *theirs = &endpoint->remote->floor_terms;
	struct floor_member member = bridge_member_of(endpoint);
	struct floor_terms ours = {
		.queueing = member.queueing,
		.has_priority = theirs->has_priority,
		.priority = member.max_priority,
		.no_floor_control = endpoint->lent ? !endpoint_has_floor(endpoint->lent)
						   : endpoint->idle_terms.no_floor_control,
		.has_ssrc = theirs->has_ssrc,
		.ssrc = (uint32_t)endpoint->session_id,
	};

	/* A trunk's request would name nobody behind it. */
	if (!endpoint->in_bridge.list && !endpoint->trunk) {
		ours.implicit_request = endpoint->requests_floor =
			theirs->implicit_request && !member.receive_only && !endpoint->joins_late;
		ours.granted = ours.implicit_request && theirs->granted && !endpoint->on_control &&
			       floor_is_free_for(endpoint->bridge->floor, &member);
	}
	return ours;
}

struct floor_terms bridge_floor_terms(struct endpoint *endpoint)
{
	struct floor_terms terms = endpoint->model->floor_terms;

	if (endpoint->bridge->floor || endpoint->on_control)
		terms = endpoint->remote ? agreed_terms(endpoint) : first_offer_terms(endpoint);
	if (endpoint->in_bridge.list || endpoint->lent) {
		terms.granted = false;
		terms.implicit_request = endpoint->mentions_request;
		endpoint->mentions_request = false;
	}
	return terms;
}
