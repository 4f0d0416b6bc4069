/* TS 24.379 6.3.2.1.10: the originating function follows a 302, and copes with a lost partner. */
#include "base/log.h"
#include "base/text.h"
#include "seat.h"

enum {
	REDIRECTIONS_MAX = 3
};

static int readdress(struct message *invite, const char *group, const char *type)
{
	invite->session = mem_deref(invite->session);

	invite->patience_ms = regroup_service ? *regroup_service->patience_ms : 0;
	return message_set_info(invite, INFO_REQUEST_URI, group) |
	       (type ? message_set_info(invite, INFO_SESSION_TYPE, type) : 0);
}

static int send_again(struct seat *seat, struct message *invite, const struct destination *next)
{
	struct participation *participation = seat->participation;
	struct leg *network;
	int err = router_send(&network, participation->client->call, invite, next);

	if (err)
		return err;
	log_line(LOG_INFO, "redirected %H group=%s", call_print, network->call,
		 group_named_in(invite));
	participation_redirect(participation, network);
	SHARE(seat->invite, invite);
	return 0;
}

static int follow(struct seat *seat, const struct message *redirection)
{
	const char *constituent = info_get(redirection->info, INFO_ASSOCIATED_GROUP_ID);
	struct message *invite = message_copy(seat->invite);
	struct destination next = {0};
	int err = invite ? router_follow(&next, redirection) : ENOMEM;

	if (!err) {
		SHARE(invite->target, redirection->contact);
		err = readdress(invite, group_named_in(redirection),
				info_get(redirection->info, INFO_SESSION_TYPE));
	}
	if (!err && constituent)
		err = message_set_info(invite, INFO_ASSOCIATED_GROUP_ID, constituent);
	if (!err)
		err = send_again(seat, invite, &next);
	destination_clear(&next);
	mem_deref(invite);
	return err;
}

/* With the temporary group's server gone, the caller's own constituent serves the call. */
static int fall_back(struct seat *seat)
{
	const char *named = info_get(seat->invite->info, INFO_ASSOCIATED_GROUP_ID);
	char *found = named || !regroup_service
			      ? NULL
			      : regroup_service->constituent_for(group_named_in(seat->invite),
								 seat->participation->user->id);
	const char *constituent = named ? named : found;
	struct message *invite =
		constituent && !seat->has_fallen_back ? message_copy(seat->invite) : NULL;
	struct destination next = {0};
	int err = invite ? router_find(&next, SERVICE_NON_CONTROLLING, constituent) : ENOENT;

	seat->has_fallen_back = true;
	if (!err) {
		invite->target = mem_deref(invite->target);
		err = readdress(invite, constituent, NULL);
	}
	if (!err)
		err = send_again(seat, invite, &next);
	destination_clear(&next);
	mem_deref(invite);
	mem_deref(found);
	return err;
}

static struct message *failure_for(int err)
{
	if (err == ELOOP)
		return message_ending(482, "redirection-loop");
	if (err == ENXIO)
		return message_copy(&(struct message){.status = 404,
						      .warnings.code = WARN_NO_CONTROLLING_FUNCTION,
						      .cause = "redirection-leads-nowhere"});
	return message_for_error(err);
}

bool redirection_take(struct seat *seat, const struct message *refusal)
{
	if (message_is_unreachable(refusal))
		return !fall_back(seat);
	if (refusal->status != 302 || !refusal->contact || !group_named_in(refusal))
		return false;

	int err = ++seat->redirections > REDIRECTIONS_MAX ? ELOOP : follow(seat, refusal);

	if (err) {
		struct message *failure = failure_for(err);

		participation_end(seat->participation, failure);
		mem_deref(failure);
	}
	return true;
}
