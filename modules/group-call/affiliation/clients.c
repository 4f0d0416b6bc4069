/* TS 24.379 9.2.2.3.4 and 9.2.2.3.5: by which clients a member is affiliated, and who watches that.
 */
#include "affiliation.h"
#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/watchers.h"
#include "store/groups.h"

enum {
	RESOURCE_SIZE = 2 * IDENTITY_MAX + 2
};

static const char *resource_for(char resource[RESOURCE_SIZE], const char *group, const char *user)
{
	re_snprintf(resource, RESOURCE_SIZE, "%s %s", group, user);
	return resource;
}

/* `*document` is the caller's to release, also on failure. */
static int read_clients(struct presence **document, const char *group, const char *user)
{
	int err = presence_alloc(document, ABOUT_GROUPS, group, user);

	return err ? err : store_affiliated_clients(*document);
}

static int describe(struct message *notice, const char *resource)
{
	struct pl user = text_of(resource);
	char *group = NULL;
	int err = text_store(&group, text_cut_word(&user));

	if (!err)
		err = read_clients(&notice->presence, group, user.p);
	notice->asserted_identity = mem_ref(settings->identities[SERVICE_CONTROLLING]);
	mem_deref(group);
	return err;
}

static const struct topic topic = {describe};

static void watch(struct leg *leg, const struct message *request, struct group *group)
{
	char resource[RESOURCE_SIZE];

	if (group)
		watchers_add(&topic, resource_for(resource, group->id, user_named_in(request)), leg,
			     request);
	else
		leg_close_with(&leg, message_response(403, WARN_NO_GROUP_DOCUMENT));
}

void clients_take_subscribe(struct leg *leg, const struct message *request)
{
	if (group_named_in(request) && user_named_in(request))
		groups_serve(leg, request, watch);
	else
		leg_close_with(&leg, message_ending(403, "no-subject-or-user-named"));
}

void clients_changed(const char *group, const char *user, char *request_id)
{
	char resource[RESOURCE_SIZE];

	watchers_notify(&topic, resource_for(resource, group, user), request_id);
}

static bool lists(const struct presence *document, const char *client)
{
	for (size_t i = 0; i < document->count; i++) {
		if (str_cmp(document->entries[i].client, client) == 0)
			return true;
	}
	return false;
}

int clients_keep(const char *group, const char *user, const struct presence *published,
		 bool *has_new)
{
	struct presence *known = NULL;
	int err = read_clients(&known, group, user);

	*has_new = false;
	for (size_t i = 0; !err && i < published->count; i++)
		*has_new |=
			published->entries[i].client && !lists(known, published->entries[i].client);
	if (!err && (*has_new || known->count != published->count))
		err = store_set_affiliated_clients(group, user, published);
	mem_deref(known);
	return err;
}
