#include "wire/group.h"

#include <stdlib.h>
#include <string.h>

static void group_destroy(void *arg)
{
	struct group *group = arg;

	for (size_t i = 0; i < group->count; i++)
		mem_deref(group->members[i].id);
	mem_deref(group->members);
	mem_deref(group->id);
	mem_deref(group->constituents);
	mem_deref(group->regrouped_into);
	mem_deref(group->local_constituents);
}

int group_alloc(struct group **result, const char *id)
{
	struct group *group = mem_zalloc(sizeof(*group), group_destroy);
	int err = group ? str_dup(&group->id, id) : ENOMEM;

	*result = err ? mem_deref(group) : group;
	return err;
}

int group_add(struct group *group, const struct member *member)
{
	if (group->count == group->capacity) {
		size_t capacity = 2 * group->capacity + 8;
		struct member *members =
			mem_reallocarray(group->members, capacity, sizeof(*members), NULL);

		if (!members)
			return ENOMEM;
		group->members = members;
		group->capacity = capacity;
	}
	group->members[group->count++] = *member;
	mem_ref(member->id);
	return 0;
}

static int compare_members(const void *a, const void *b)
{
	return strcmp(((const struct member *)a)->id, ((const struct member *)b)->id);
}

void group_sort(struct group *group)
{
	struct member *kept = group->members;

	if (!group->count)
		return;
	qsort(group->members, group->count, sizeof(*kept), compare_members);
	for (struct member *next = kept + 1; next < group->members + group->count; next++) {
		if (compare_members(kept, next)) {
			*++kept = *next;
			continue;
		}
		kept->priority = MAX(kept->priority, next->priority);
		kept->rights |= next->rights;
		kept->is_dispatcher |= next->is_dispatcher;
		kept->is_invited_if_unheard |= next->is_invited_if_unheard;
		kept->required |= next->required;
		kept->must_be_affiliated |= next->must_be_affiliated;
		kept->receive_only &= next->receive_only;
		kept->counts_as_affiliated |= next->counts_as_affiliated;
		mem_deref(next->id);
	}
	group->count = (size_t)(kept + 1 - group->members);
}

static int compare_with_id(const void *id, const void *member)
{
	return strcmp(id, ((const struct member *)member)->id);
}

const struct member *group_find(const struct group *group, const char *id)
{
	if (!group || !group->count || !id)
		return NULL;
	return bsearch(id, group->members, group->count, sizeof(*group->members), compare_with_id);
}
