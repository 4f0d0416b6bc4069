#include "call/session_type.h"

#include "base/text.h"

static struct list types;

int session_type_add(struct session_type *type)
{
	list_append(&types, &type->le, type);
	return clause_add(type->originating) | clause_add(type->controlling) |
	       clause_add(type->terminating);
}

void session_types_clear(void)
{
	list_clear(&types);
}

static const struct session_type *find_type(const char *name)
{
	struct le *le;

	LIST_FOREACH (&types, le) {
		const struct session_type *type = le->data;

		if (text_is(text_of(name), type->name))
			return type;
	}
	return NULL;
}

static void name_parties(struct call *call, const struct message *invite, enum service role)
{
	char *const *values = invite->info ? invite->info->values : NULL;

	/* What a client says of itself counts for nothing. */
	if (values && values[INFO_CALLING_USER_ID] && role != SERVICE_ORIGINATING)
		SHARE(call->from, values[INFO_CALLING_USER_ID]);
	if (invite->callees && invite->callees->count && role != SERVICE_TERMINATING)
		SHARE(call->to, invite->callees->uris[0]);
	else if (values && values[INFO_REQUEST_URI])
		SHARE(call->to, values[INFO_REQUEST_URI]);
}

static struct message *forbidden(enum warning warning, const char *cause)
{
	return message_copy(
		&(struct message){.status = 403, .warnings.code = warning, .cause = cause});
}

void refuse_service(const struct leg_event *event, void *unused)
{
	struct leg *leg = event->leg;

	(void)unused;
	leg_close_with(&leg, forbidden(WARN_FUNCTION_NOT_ALLOWED, "no-module-serves-it"));
}

bool session_type_admits(struct admission *admission, const struct leg_event *event,
			 enum service role)
{
	const struct message *invite = event->message;
	const struct session_type *type = find_type(info_get(invite->info, INFO_SESSION_TYPE));
	struct message *refusal = NULL;
	struct leg *leg = event->leg;

	*admission = (struct admission){.call = leg->call, .request = invite, .type = type};
	name_parties(leg->call, invite, role);
	if (event->verb != LEG_INVITE || leg->ended)
		leg_close(&leg, NULL);
	else if (invite->info && invite->info->encrypted)
		leg_close_with(&leg, forbidden(WARN_CANNOT_DECRYPT, "encrypted-content"));
	else if (!type)
		refuse_service(event, NULL);
	else if (clause_admits(role == SERVICE_ORIGINATING   ? type->originating
			       : role == SERVICE_CONTROLLING ? type->controlling
							     : type->terminating,
			       admission, &refusal))
		return true;
	else
		leg_close_with(&leg, refusal);
	return false;
}
