#include "call/session_type.h"

#include "base/errors.h"
#include "base/text.h"
#include "call/groups.h"

static struct list types;

int session_type_add(struct session_type *type)
{
	list_append(&types, &type->le, type);
	return FIRST_ERROR(clause_add(type->originating), clause_add(type->controlling),
			   clause_add(type->terminating));
}

void session_types_clear(void)
{
	list_clear(&types);
}

const struct session_type *session_type_find(const char *name)
{
	struct le *le;

	LIST_FOREACH (&types, le) {
		const struct session_type *type = le->data;

		if (text_is(text_of(name), type->name))
			return type;
	}
	return NULL;
}

void refuse_service(const struct leg_event *event, void *unused)
{
	(void)unused;
	role_may_begin(event, SERVICE_ORIGINATING, false);
}

/* 6.3.5.2 steps 5c and 5d: whatever type it names, a call to a group is the group's to refuse. */
static bool is_for_group(const struct message *invite)
{
	struct group *group = NULL;
	const char *id = info_get(invite->info, INFO_REQUEST_URI);
	bool found = id && !invite->callees && groups_find(&group, id) != GROUP_UNKNOWN;

	mem_deref(group);
	return found;
}

static const struct session_type *type_of(const struct message *invite, enum service role)
{
	const struct session_type *type =
		session_type_find(info_get(invite->info, INFO_SESSION_TYPE));

	if (role == SERVICE_TERMINATING || !group_service)
		return type;
	if (invite->session ||
	    (role == SERVICE_CONTROLLING && !(type && type->is_group) && is_for_group(invite)))
		return group_service->type_of_session(invite);
	return type;
}

bool session_type_admits(struct admission *admission, const struct leg_event *event,
			 enum service role)
{
	const struct session_type *type = type_of(event->message, role);

	*admission = (struct admission){event->leg->call, event->message, type, role};
	if (!role_may_begin(event, role, type != NULL) || !type)
		return false;
	return clause_admits_leg(role == SERVICE_ORIGINATING   ? type->originating
				 : role == SERVICE_CONTROLLING ? type->controlling
							       : type->terminating,
				 admission, event->leg);
}
