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
