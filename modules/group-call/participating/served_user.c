#include "served_user.h"
#include "../seam/seam.h"
#include "base/text.h"

struct served_user *served_user_next(const char *user, const struct served_user *previous)
{
	const struct participation *each = previous ? previous->participation : NULL;

	while ((each = participation_next(user, each))) {
		if (each->type->take_part == participating_take_part && each->procedure)
			return each->procedure;
	}
	return NULL;
}

static void served_user_destroy(void *arg)
{
	struct served_user *served = arg;

	declaration_close(served);
	seam_silence_twins(served->participation->user->id);
	mem_deref(served->group);
	mem_deref(served->host_group);
	mem_deref(served->session);
	mem_deref(served->endpoint);
	mem_deref(served->client_id);
	mem_deref(served->change);
	mem_deref(served->invite);
	mem_deref(served->implicit);
}

struct served_user *served_user_alloc(struct participation *participation)
{
	struct served_user *served = mem_zalloc(sizeof(*served), served_user_destroy);

	if (served)
		served->participation = participation;
	participation->procedure = served;
	return served;
}

void served_user_note_groups(struct served_user *served, const struct info *info)
{
	SHARE(served->group, seam_own_group(info));
	SHARE(served->host_group, seam_host_group(info));
	if (served->session)
		SHARE(served->session->host_group, served->host_group);
	seam_silence_twins(served->participation->user->id);
}

void served_user_note_endpoint(struct served_user *served, struct endpoint *endpoint)
{
	SHARE(served->endpoint, endpoint);
	seam_silence_twins(served->participation->user->id);
}
