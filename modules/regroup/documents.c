/*
 * What regrouping makes of groups' documents. A temporary group's has the members of its
 * constituents here, and one entry for each constituent elsewhere. So a call on it is a call like
 * any other.
 */
#include "base/log.h"
#include "base/text.h"
#include "regroup.h"
#include "store/groups.h"
#include "store/regroups.h"
#include "store/store.h"

enum {
	BUCKETS = 256,
	KEPT_MAX = 8192,
};

struct kept {
	struct le le;
	struct group *group;
};

/* A call adopts each new document, so one that has not changed must stay the same object. */
static struct hash *cache;
static size_t kept_count;
static int64_t kept_version;
static uint64_t kept_generation;

static void kept_destroy(void *arg)
{
	struct kept *kept = arg;

	kept_count--;
	hash_unlink(&kept->le);
	mem_deref(kept->group);
}

static bool has_id(struct le *le, void *id)
{
	return str_cmp(((const struct kept *)le->data)->group->id, id) == 0;
}

static struct group *recall(const char *id)
{
	int64_t version = -1;

	store_profiles_version(&version);
	if (kept_count && (version != kept_version || groups_generation() != kept_generation ||
			   kept_count == KEPT_MAX))
		hash_flush(cache);
	kept_version = version;
	kept_generation = groups_generation();

	const struct kept *kept =
		list_ledata(hash_lookup(cache, hash_joaat_str(id), has_id, (void *)id));

	return kept ? kept->group : NULL;
}

static void keep(struct group *group)
{
	struct kept *kept = mem_zalloc(sizeof(*kept), kept_destroy);

	if (!kept)
		return;
	kept_count++;
	kept->group = mem_ref(group);
	hash_append(cache, hash_joaat_str(group->id), &kept->le, kept);
}

static bool is_here(enum service service, const char *group)
{
	struct destination home;
	bool is_local = !router_find(&home, service, group) && !home.identity;

	destination_clear(&home);
	return is_local;
}

bool document_is_here(const char *group)
{
	return is_here(SERVICE_NON_CONTROLLING, group);
}

char *documents_constituent_among(const struct uri_list *groups, const char *user)
{
	char *found = NULL;

	for (size_t i = 0; i < uri_list_length(groups); i++) {
		struct group *group = NULL;
		char *id = groups->uris[i];

		if (document_is_here(id) && groups_find_plain(&group, id) == GROUP_FOUND &&
		    !group->rules.disabled && group_find(group, user) &&
		    (!found || !store_is_affiliated(id, user)))
			found = id;
		mem_deref(group);
	}
	return found;
}

/* The temporary group that a group is in: a libre string, or NULL. */
static int find_bond(char **temporary_group, bool *by_message, const struct group *plain)
{
	const struct regroup *body = local_regroup_for_group(plain->id);

	*by_message = body && !body->is_provisional;
	*temporary_group = mem_ref(*by_message ? body->id : plain->regrouped_into);

	int err = *temporary_group ? 0 : store_temporary_group_of(temporary_group, plain->id);

	return err == ENOENT ? 0 : err;
}

static int add_members(struct group *to, const struct group *from)
{
	int err = 0;

	for (size_t i = 0; i < from->count && !err; i++) {
		struct member member = from->members[i];

		/* 10.1.1.5.x step 2a: who may join a chat may start its temporary group's call. */
		if (from->rules.is_chat && (member.rights & MAY_JOIN))
			member.rights |= MAY_INITIATE;
		err = group_add(to, &member);
	}
	return err;
}

/* The store refuses these, but a group management server may not. NULL if there is no objection. */
static const char *objection_to(const struct group *constituent, const char *temporary_group)
{
	struct uri_list *rows = NULL;
	char *bond = NULL;
	bool by_message;

	store_constituents(&rows, constituent->id);
	find_bond(&bond, &by_message, constituent);

	const char *objection = constituent->constituents || rows ? "it-is-a-temporary-group-itself"
				: bond && str_cmp(bond, temporary_group) != 0
					? "it-is-in-another-temporary-group"
					: NULL;

	mem_deref(rows);
	mem_deref(bond);
	return objection;
}

/* 6.3.5.2 step 8b */
static uint16_t add_constituent(struct group *group, char *id)
{
	struct member link = {
		.id = id, .rights = MAY_DO_ALL, .is_group = true, .counts_as_affiliated = true};
	struct group *constituent;

	if (!document_is_here(id))
		return group_add(group, &link) ? 500 : GROUP_FOUND;

	uint16_t status = groups_find_plain(&constituent, id);

	if (status != GROUP_FOUND)
		return status == GROUP_UNKNOWN && group->by_message ? GROUP_FOUND : status;

	const char *objection = objection_to(constituent, group->id);

	if (objection)
		log_line(LOG_WARNING, "constituent-refused group=%s into=%s cause=%s", id,
			 group->id, objection);
	else if (!constituent->rules.disabled &&
		 (add_members(group, constituent) ||
		  uri_list_add(&group->local_constituents, text_of(id))))
		status = 500;
	mem_deref(constituent);
	return status;
}

static uint16_t add_constituents(struct group *group, struct uri_list *constituents)
{
	uint16_t status = GROUP_FOUND;

	group->constituents = mem_ref(constituents);
	for (size_t i = 0; i < constituents->count; i++) {
		uint16_t added = add_constituent(group, constituents->uris[i]);

		/* All that are yet to come are asked for at once. */
		if (added != GROUP_FOUND)
			status = added;
		if (status != GROUP_FOUND && status != GROUP_PENDING)
			break;
	}
	return status;
}

static int add_users(struct group *group, const struct uri_list *users, const struct group *model)
{
	int err = 0;

	for (size_t i = 0; i < users->count && !err; i++) {
		const struct member *listed = group_find(model, users->uris[i]);
		struct member member =
			listed ? *listed
			       : (struct member){.id = users->uris[i], .rights = MAY_DO_ALL};

		member.counts_as_affiliated = true;
		err = group_add(group, &member);
	}
	return err;
}

static uint16_t make_regroup(struct group **made, const struct regroup *body)
{
	struct group *model;
	uint16_t status = groups_find_plain(&model, body->preconfigured);

	if (status != GROUP_FOUND)
		return status;
	if (group_alloc(made, body->id)) {
		status = 500;
	} else {
		(*made)->rules = model->rules;
		(*made)->rules.preconfigured_only = false;
		(*made)->by_message = true;
		if (body->groups)
			status = add_constituents(*made, body->groups);
		else if (add_users(*made, body->users, model))
			status = 500;
	}
	mem_deref(model);
	return status;
}

static int copy_plain(struct group **copy, const struct group *plain)
{
	int err = group_alloc(copy, plain->id);

	if (!err)
		(*copy)->rules = plain->rules;
	for (size_t i = 0; i < plain->count && !err; i++)
		err = group_add(*copy, &plain->members[i]);
	return err;
}

/* `*made` stays NULL for a group that regrouping does not touch. */
static uint16_t make_from_plain(struct group **made, const struct group *plain)
{
	struct uri_list *constituents = mem_ref(plain->constituents);
	uint16_t status = GROUP_FOUND;
	bool by_message = false;
	char *bond = NULL;
	int err = constituents ? 0 : store_constituents(&constituents, plain->id);

	if (!err && !constituents)
		err = find_bond(&bond, &by_message, plain);
	if (!err && (constituents || bond))
		err = copy_plain(made, plain);
	if (!err && constituents) {
		status = add_constituents(*made, constituents);
	} else if (!err && bond) {
		(*made)->regrouped_into = mem_ref(bond);
		(*made)->by_message = by_message;
		(*made)->host_is_remote = !is_here(SERVICE_CONTROLLING, bond);
	}
	mem_deref(constituents);
	mem_deref(bond);
	return err ? 500 : status;
}

uint16_t documents_complete(struct group **group, const char *id, uint16_t status)
{
	const struct regroup *body = owner_find_active(id);

	if (!body && status != GROUP_FOUND)
		return status;

	struct group *made = mem_ref(recall(id));

	if (made) {
		status = GROUP_FOUND;
	} else {
		status = body ? make_regroup(&made, body) : make_from_plain(&made, *group);
		if (status != GROUP_FOUND)
			made = mem_deref(made);
		if (made) {
			group_sort(made);
			keep(made);
		}
	}
	if (made || status != GROUP_FOUND)
		SHARE(*group, made);
	mem_deref(made);
	return status;
}

int documents_open(void)
{
	return hash_alloc(&cache, BUCKETS);
}

void documents_close(void)
{
	hash_flush(cache);
	cache = mem_deref(cache);
}
