#include "call/aliases.h"

const struct alias_service *alias_service;

const char *alias_of_sender(const struct message *from_client, const struct user *user)
{
	const char *alias = info_get(from_client->info, INFO_FUNCTIONAL_ALIAS);

	return alias && alias_service && alias_service->is_active(user, alias) ? alias : NULL;
}
