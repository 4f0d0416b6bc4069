#include "call/local_leg.h"

#include "call/legs/tapping.h"

struct local_leg {
	struct leg leg;
	struct local_leg *far_end; /* NULL once either has closed */
};

static int local_send(struct leg *leg, enum leg_verb verb, const struct message *message)
{
	struct local_leg *far_end = ((struct local_leg *)leg)->far_end;

	if (verb == LEG_ANSWER)
		tapping_note_answer(leg->call, message);
	if (far_end)
		leg_post(&far_end->leg, verb, message);
	return 0;
}

static void local_close(struct leg *leg, const struct message *message)
{
	struct local_leg *far_end = ((struct local_leg *)leg)->far_end;

	if (!far_end)
		return;
	far_end->far_end = NULL;
	leg_post_end(&far_end->leg, message);
}

static const struct leg_kind local_kind = {local_send, local_close};

static void local_destroy(void *arg)
{
	leg_clear(arg);
}

static struct local_leg *local_alloc(struct call *call, bool inbound)
{
	struct local_leg *local = mem_zalloc(sizeof(*local), local_destroy);

	if (local)
		leg_init(&local->leg, &local_kind, call, inbound);
	return local;
}

int local_leg_send(struct leg **leg, struct call *call, const struct message *request,
		   leg_handler *role, void *arg)
{
	struct local_leg *near_end = local_alloc(call, false);
	struct local_leg *far_end = near_end ? local_alloc(call, true) : NULL;

	if (!far_end) {
		mem_deref(near_end);
		return ENOMEM;
	}
	near_end->far_end = far_end;
	far_end->far_end = near_end;
	tapping_note_invite(call, request);
	leg_set_handler(&far_end->leg, role, arg);
	leg_post(&far_end->leg, call->is_request ? LEG_REQUEST : LEG_INVITE, request);
	*leg = &near_end->leg;
	return 0;
}
