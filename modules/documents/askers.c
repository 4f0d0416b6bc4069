/* Who asks for documents, where no token says so. */
#include "base/text.h"
#include "call/bindings.h"
#include "documents.h"

/* A proxy is trusted too, and what it says of a stranger must not make that one a server. */
static bool is_controlling_function(const char *identity)
{
	struct pl rest = text_of(identity);
	const struct le *le = documents_settings.group_readers.head;

	while (le && str_cmp(((const struct name_setting *)le->data)->name, identity) != 0)
		le = le->next;
	return le || str_cmp(identity, settings->identities[SERVICE_CONTROLLING]) == 0 ||
	       (text_skip(&rest, "sip:") &&
		text_is(text_cut(&rest, '@'), service_default_users[SERVICE_CONTROLLING]));
}

int askers_identify(struct asker *asker, const char *identity, bool is_from_peer)
{
	struct user *user = NULL;
	int err = identity ? user_behind(&user, identity) : EACCES;

	if (err == ENOENT && is_from_peer)
		err = store_user_by_id(&user, identity);
	*asker = (struct asker){.scopes = ALL_SCOPES};
	if (user && !user->is_blocked)
		asker->user = mem_ref(user->id);
	asker->is_server = err == ENOENT && is_from_peer && is_controlling_function(identity);
	mem_deref(user);
	return asker->user || asker->is_server ? 0 : err && err != ENOENT ? err : EACCES;
}
