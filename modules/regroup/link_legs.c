/*
 * A link has a dialog between a temporary group's server and a constituent's. To the group's call
 * it is one more party. What sets it apart is done here, in between: it is watched, and it hands
 * over the floor (TS 24.379 10.1.1.5.2.3, TS 24.380 6.5).
 */
#include "base/text.h"
#include "call/local_leg.h"
#include "media/bridge.h"
#include "regroup.h"

enum {
	CLAIM_MS = 1000 /* from a 200 with floor-taken to its INFO */
};

struct link_legs {
	struct leg *inner; /* to the group's call */
	struct leg *outer; /* to the other server */
	enum trunk trunk;
	struct destination partner; /* if we have invited it */
	struct endpoint *endpoint;
	bool merges; /* the constituent's call was running when it was invited */
	struct message *held_answer;
	struct tmr claim_timer;
};

static void end(struct link_legs *link, const struct message *ending)
{
	leg_close(&link->inner, ending);
	leg_close(&link->outer, ending);
	tmr_cancel(&link->claim_timer);
	destination_clear(&link->partner);
	mem_deref(link->endpoint);
	mem_deref(link->held_answer);
	mem_deref(link);
}

static void fail(struct link_legs *link, struct message *ending)
{
	end(link, ending);
	mem_deref(ending);
}

/* Takes `claim`, which may be NULL, over. */
static void send_claim(struct link_legs *link, struct floor_request *claim)
{
	if (!claim)
		return;

	struct message *info = message_copy(&(struct message){.floor_request = claim});

	leg_send(link->outer, LEG_INFO, info);
	mem_deref(info);
	mem_deref(claim);
}

static struct floor_request *our_claim(const struct link_legs *link)
{
	return link->trunk == TRUNK_TO_SUPERIOR ? bridge_claim(link->endpoint) : NULL;
}

static void answer_partner(struct link_legs *link, const struct message *original)
{
	struct floor_request *claim = our_claim(link);
	struct message *answer = message_copy(original);

	if (answer && (claim || link->merges) &&
	    message_set_info(answer, INFO_FLOOR_STATE, claim ? "floor-taken" : "floor-idle"))
		answer = mem_deref(answer);
	if (answer)
		answer->patience_ms = regroup_settings.partner_timeout_ms;
	leg_send(link->outer, LEG_ANSWER, answer);
	send_claim(link, claim);
	mem_deref(answer);
}

static void on_inner_event(const struct leg_event *event, void *arg)
{
	struct link_legs *link = arg;

	if (leg_event_ends(event))
		end(link, event->message);
	else if (event->verb == LEG_ANSWER)
		answer_partner(link, event->message);
	else
		leg_send(link->outer, event->verb, event->message);
}

static void pass_answer(void *arg)
{
	struct link_legs *link = arg;

	tmr_cancel(&link->claim_timer);
	if (link->held_answer)
		leg_send(link->inner, LEG_ANSWER, link->held_answer);
	link->held_answer = mem_deref(link->held_answer);
}

/* 10.1.1.4.2 note 11: the floor is not decided until a talker that was announced is known. */
static void take_answer(struct link_legs *link, const struct message *answer)
{
	link->endpoint = mem_ref(answer->endpoint);
	link->endpoint->trunk = link->trunk;
	link->held_answer = mem_ref((struct message *)answer);
	partner_note_heard(&link->partner);
	send_claim(link, our_claim(link));
	if (link->trunk == TRUNK_TO_CONSTITUENT &&
	    info_is(answer->info, INFO_FLOOR_STATE, "floor-taken"))
		tmr_start(&link->claim_timer, CLAIM_MS, pass_answer, link);
	else
		pass_answer(link);
}

static void on_outer_event(const struct leg_event *event, void *arg)
{
	struct link_legs *link = arg;
	const struct message *message = event->message;

	if (leg_event_ends(event)) {
		if (message_is_unreachable(message))
			partner_note_lost(&link->partner);
		end(link, message);
	} else if (event->verb == LEG_ANSWER) {
		take_answer(link, message);
	} else if (event->verb == LEG_INFO && message->floor_request) {
		if (link->endpoint && link->trunk == TRUNK_TO_CONSTITUENT)
			bridge_take_claim(link->endpoint, message->floor_request);
		pass_answer(link);
	} else {
		pass_answer(link);
		leg_send(link->inner, event->verb, message);
	}
}

static struct link_legs *link_legs_alloc(struct leg *leg, enum trunk trunk)
{
	struct link_legs *link = mem_zalloc(sizeof(*link), NULL);

	if (link)
		link->trunk = trunk;
	else
		leg_close(&leg, NULL);
	return link;
}

static int find_partner(struct link_legs *link, const char *group)
{
	return router_find(&link->partner,
			   link->trunk == TRUNK_TO_SUPERIOR ? SERVICE_CONTROLLING
							    : SERVICE_NON_CONTROLLING,
			   group);
}

/* Only an invitation of a constituent names the temporary group as the caller's. */
void link_legs_out(const struct leg_event *event, void *unused)
{
	const struct message *original = event->message;
	bool is_down = info_get(original->info, INFO_CALLING_GROUP_ID);
	struct link_legs *link =
		link_legs_alloc(event->leg, is_down ? TRUNK_TO_CONSTITUENT : TRUNK_TO_SUPERIOR);

	(void)unused;
	if (!link)
		return;
	link->inner = event->leg;
	if (leg_event_ends(event) || link->inner->ended) {
		end(link, NULL);
		return;
	}
	if (find_partner(link, info_get(original->info, INFO_REQUEST_URI)) ||
	    !link->partner.identity) {
		fail(link, regroup_refusal(404, WARN_NO_CONTROLLING_FUNCTION, "no-route"));
		return;
	}
	/* An INVITE would be repeated for half a minute, and might ring members long after its
	 * time. */
	if (!partner_may_be_tried(&link->partner)) {
		fail(link, message_ending(480, "unreachable"));
		return;
	}

	struct message *invite = message_copy(original);

	if (invite)
		invite->patience_ms = regroup_settings.partner_timeout_ms;

	int err = invite ? router_send(&link->outer, link->inner->call, invite, &link->partner)
			 : ENOMEM;

	mem_deref(invite);
	if (err) {
		fail(link, message_for_error(err));
		return;
	}
	leg_set_handler(link->inner, on_inner_event, link);
	leg_set_handler(link->outer, on_outer_event, link);
}

static void enter(struct leg *leg, const struct message *invite, struct group *group)
{
	if (group)
		group_service->enter(leg, invite, group,
				     invite->endpoint->trunk == TRUNK_TO_SUPERIOR
					     ? FROM_SUPERIOR
					     : FROM_CONSTITUENT,
				     NULL);
	else
		leg_close_with(&leg, message_response(404, WARN_NO_GROUP_DOCUMENT));
}

static void arrive(const struct leg_event *event, void *unused)
{
	(void)unused;
	if (role_may_begin(event, SERVICE_CONTROLLING, true))
		groups_serve(event->leg, event->message, enter);
}

void link_legs_in(struct leg *leg, const struct message *invite, enum entrance entrance)
{
	bool is_from_above = entrance == FROM_SUPERIOR;
	struct link_legs *link =
		link_legs_alloc(leg, is_from_above ? TRUNK_TO_SUPERIOR : TRUNK_TO_CONSTITUENT);

	if (!link)
		return;
	link->outer = leg;
	link->endpoint = mem_ref(invite->endpoint);
	link->endpoint->trunk = link->trunk;
	link->merges =
		is_from_above && group_service->has_call(info_get(invite->info, INFO_REQUEST_URI));
	find_partner(link, info_get(invite->info,
				    is_from_above ? INFO_CALLING_GROUP_ID : INFO_CALLING_USER_ID));
	partner_note_heard(&link->partner);

	int err = local_leg_send(&link->inner, leg->call, invite, arrive, NULL);

	if (err) {
		fail(link, message_for_error(err));
		return;
	}
	leg_set_handler(link->inner, on_inner_event, link);
	leg_set_handler(link->outer, on_outer_event, link);
}
