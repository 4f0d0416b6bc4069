/*
 * What a temporary group means to a participating function. Its user's group may be joined on
 * another server, so this works whether or not this one has the module `regroup`.
 */
#include "../participating/served_user.h"
#include "base/text.h"
#include "media/bridge.h"
#include "seam.h"

/* Some clients name their constituent as the calling group. */
int seam_originate(struct message *invite, const struct admission *admission)
{
	const char *group = group_named_in(invite);
	const char *calling = info_get(admission->request->info, INFO_CALLING_GROUP_ID);
	int err = 0;

	if (calling && str_cmp(calling, group) != 0 &&
	    !info_get(invite->info, INFO_ASSOCIATED_GROUP_ID))
		err = message_set_info(invite, INFO_ASSOCIATED_GROUP_ID, calling);
	if (!regroup_service || !admission->next.identity)
		return err;

	char *constituent = seam_fallback_group(invite, admission->user->id);

	if (constituent)
		invite->patience_ms = seam_patience_ms();
	mem_deref(constituent);
	return err;
}

uint32_t seam_patience_ms(void)
{
	return regroup_service ? *regroup_service->patience_ms : 0;
}

char *seam_fallback_group(const struct message *invite, const char *user)
{
	char *named = invite->info->values[INFO_ASSOCIATED_GROUP_ID];

	if (named || !regroup_service)
		return mem_ref(named);
	return regroup_service->constituent_for(group_named_in(invite), user);
}

char *seam_own_group(const struct info *info)
{
	char *constituent = info ? info->values[INFO_ASSOCIATED_GROUP_ID] : NULL;

	return constituent || !info ? constituent : info->values[INFO_CALLING_GROUP_ID];
}

char *seam_host_group(const struct info *info)
{
	return info->values[INFO_ASSOCIATED_GROUP_ID] ? info->values[INFO_CALLING_GROUP_ID] : NULL;
}

/* It comes after a merge or a split. */
bool seam_renames_call(const struct message *info)
{
	return info_get(info->info, INFO_CALLING_GROUP_ID) &&
	       !info_get(info->info, INFO_EMERGENCY) &&
	       !info_get(info->info, INFO_IMMINENT_PERIL) && !info->info->non_acknowledged_users;
}

static const char *call_of(const struct served_user *served)
{
	return served->host_group ? served->host_group : served->group;
}

bool seam_user_has_call(const char *user, const struct info *invitation)
{
	const char *called = info_get(invitation, INFO_CALLING_GROUP_ID);

	for (const struct served_user *served = NULL; (served = served_user_next(user, served));) {
		if (str_cmp(call_of(served), called) == 0 &&
		    str_cmp(served->group, seam_own_group(invitation)) != 0)
			return true;
	}
	return false;
}

static bool hears_the_same(const struct served_user *served, const struct served_user *other)
{
	return other != served && other->endpoint && !other->endpoint->is_deaf &&
	       str_cmp(call_of(served), call_of(other)) == 0 &&
	       sa_cmp(&served->endpoint->remote->speech, &other->endpoint->remote->speech, SA_ADDR);
}

/* A merge drops nobody, so one who was in both calls keeps both dialogs. */
void seam_silence_twins(const char *user)
{
	for (const struct served_user *served = NULL; (served = served_user_next(user, served));) {
		const struct served_user *other = NULL;

		if (!served->endpoint)
			continue;
		while (served->host_group && (other = served_user_next(user, other)) &&
		       !hears_the_same(served, other))
			;
		if (served->endpoint->is_deaf != (other != NULL))
			bridge_set_deaf(served->endpoint, other != NULL);
	}
}
