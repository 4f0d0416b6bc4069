#include "call/aliases.h"

const struct alias_service *alias_service;

const char *alias_of_sender(const struct message *from_client, const struct user *user)
{
	const char *alias = info_get(from_client->info, INFO_FUNCTIONAL_ALIAS);

	return alias && alias_service && alias_service->is_active(user, alias) ? alias : NULL;
}

char *alias_presented(const struct message *vouched, const char *user, const char *group)
{
	if (info_get(vouched->info, INFO_FUNCTIONAL_ALIAS))
		return mem_ref(vouched->info->values[INFO_FUNCTIONAL_ALIAS]);
	return alias_service && group ? alias_service->bound_to(user, group) : NULL;
}
