/* TS 24.379 6.3.2.1.10: the originating function follows a 302, and copes with a lost partner. */
#include "../seam/seam.h"
#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "served_user.h"

enum {
	REDIRECTIONS_MAX = 3
};

static int readdress(struct message *invite, const char *group, const char *type)
{
	invite->session = mem_deref(invite->session);

	invite->patience_ms = seam_patience_ms();
	return FIRST_ERROR(message_set_info(invite, INFO_REQUEST_URI, group),
			   type ? message_set_info(invite, INFO_SESSION_TYPE, type) : 0);
}

static int send_again(struct served_user *served, struct message *invite,
		      const struct destination *next)
{
	struct participation *participation = served->participation;
	struct message *refusal = NULL;
	struct leg *network;

	if (!rights_admit_call(&refusal, served, invite, next)) {
		participation_end(participation, refusal);
		mem_deref(refusal);
		return 0;
	}

	int err = router_send(&network, participation->client->call, invite, next);

	if (err)
		return err;
	log_line(LOG_INFO, "redirected %H group=%s", call_print, network->call,
		 group_named_in(invite));
	participation_redirect(participation, network);
	SHARE(served->invite, invite);
	return 0;
}

static int follow(struct served_user *served, const struct message *redirection)
{
	const char *associated = info_get(redirection->info, INFO_ASSOCIATED_GROUP_ID);
	struct message *invite = message_copy(served->invite);
	struct destination next = {0};
	int err = invite ? router_follow(&next, redirection) : ENOMEM;

	if (!err) {
		SHARE(invite->target, redirection->contact);
		err = readdress(invite, group_named_in(redirection),
				info_get(redirection->info, INFO_SESSION_TYPE));
	}
	if (!err && associated)
		err = message_set_info(invite, INFO_ASSOCIATED_GROUP_ID, associated);
	if (!err)
		err = send_again(served, invite, &next);
	destination_clear(&next);
	mem_deref(invite);
	return err;
}

/* With the called group's server gone, the caller's own group may serve the call. */
static int fall_back(struct served_user *served)
{
	char *group = seam_fallback_group(served->invite, served->participation->user->id);
	struct message *invite =
		group && !served->has_fallen_back ? message_copy(served->invite) : NULL;
	struct destination next = {0};
	int err = invite ? router_find(&next, SERVICE_NON_CONTROLLING, group) : ENOENT;

	served->has_fallen_back = true;
	if (!err) {
		invite->target = mem_deref(invite->target);
		err = readdress(invite, group, NULL);
	}
	if (!err)
		err = send_again(served, invite, &next);
	destination_clear(&next);
	mem_deref(invite);
	mem_deref(group);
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

bool redirection_take(struct served_user *served, const struct message *refusal)
{
	if (message_is_unreachable(refusal))
		return !fall_back(served);
	if (refusal->status != 302 || !refusal->contact || !group_named_in(refusal))
		return false;

	int err = ++served->redirections > REDIRECTIONS_MAX ? ELOOP : follow(served, refusal);

	if (err) {
		struct message *failure = failure_for(err);

		participation_end(served->participation, failure);
		mem_deref(failure);
	}
	return true;
}
