/*
 * TS 24.379 9A.4: binding an alias to groups. The groups' server keeps the binding, and so does the
 * user's, since only that is sure to know whether the alias is active.
 */
#include "base/errors.h"
#include "base/identity.h"
#include "base/log.h"
#include "call/explain.h"
#include "call/participation.h"
#include "functional_alias.h"
#include "store/aliases.h"
#include "store/store.h"

#define REQUEST_TYPE "fa-group-binding-req"

enum {
	BINDINGS_MAX = 256 /* of one user */
};

/* clang-format off */
static const struct step originating_steps[] = {
	{"sender",  "caller_is_bound",            404, WARN_USER_UNKNOWN},
	{"right",   "may_bind_aliases",           403, WARN_MAY_NOT_BIND},
	{"target",  "names_alias_and_groups",     403, WARN_BINDING_UNCLEAR},
	{"taken",   "groups_have_no_other_alias", 403, WARN_BOUND_TO_ANOTHER},
	{0},
};

static const struct step controlling_steps[] = {
	{"right",   "may_bind_aliases",           403, WARN_MAY_NOT_BIND},
	{"target",  "names_alias_and_groups",     403, WARN_BINDING_UNCLEAR},
	{"taken",   "groups_have_no_other_alias", 403, WARN_BOUND_TO_ANOTHER},
	{0},
};
/* clang-format on */

static const struct clause originating = {"9A.4.2", originating_steps};
static const struct clause controlling = {"9A.4.3", controlling_steps};

char *binding_alias_for(const char *user, const char *group)
{
	char *alias = NULL;

	if (!store_bound_alias(&alias, user, group) && store_alias_is_active(user, alias) &&
	    store_holds_alias(user, alias))
		return mem_deref(alias);
	return alias;
}

static bool binds(const struct message *request)
{
	return info_is_true(request->info, INFO_BINDING);
}

static const char *alias_in(const struct message *request)
{
	return info_get(request->info, binds(request) ? INFO_BINDING_ALIAS : INFO_UNBINDING_ALIAS);
}

static const char *sender_of(const struct admission *admission)
{
	return admission->user ? admission->user->id
			       : info_get(admission->request->info, INFO_CALLING_USER_ID);
}

/* A user whom only another server knows has been judged there. */
static bool may_bind_aliases(struct admission *admission)
{
	if (!sender_of(admission))
		return false;
	if (!admission->user &&
	    !admission_found(admission, store_user_by_id(&admission->user, sender_of(admission))))
		return !admission->err;
	return admission->user->may[RIGHT_BIND_ALIAS];
}

static bool names_alias_and_groups(struct admission *admission)
{
	const struct message *request = admission->request;

	return info_get(request->info, INFO_BINDING) && alias_in(request) && request->callees &&
	       request->callees->count && !request->callees->unreadable;
}

static bool groups_have_no_other_alias(struct admission *admission)
{
	const struct message *request = admission->request;
	char *bound = NULL;
	bool is_taken = false;

	for (size_t i = 0; binds(request) && i < request->callees->count && !is_taken; i++)
		is_taken =
			admission_found(admission, store_bound_alias(&bound, sender_of(admission),
								     request->callees->uris[i])) &&
			str_cmp(bound, alias_in(request)) != 0;
	mem_deref(bound);
	return !is_taken;
}

static const struct check checks[] = {
	{"may_bind_aliases", may_bind_aliases},
	{"names_alias_and_groups", names_alias_and_groups},
	{"groups_have_no_other_alias", groups_have_no_other_alias},
	{0},
};

int binding_keep(const struct message *vouched)
{
	const char *user = info_get(vouched->info, INFO_CALLING_USER_ID);
	const struct uri_list *groups = vouched->callees;
	int err = store_write_begin();

	for (size_t i = 0; i < groups->count && !err; i++)
		err = binds(vouched) ? store_bind_alias(user, groups->uris[i], alias_in(vouched),
							BINDINGS_MAX)
				     : store_unbind_alias(user, groups->uris[i], alias_in(vouched));
	return store_write_end(err);
}

struct message *binding_response(int err)
{
	return err == E2BIG ? message_ending(403, "too-many-alias-bindings")
	       : err	    ? message_for_error(err)
			    : message_response(200, WARN_NONE);
}

static void take_at_originating(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &originating, leg, request)) {
		struct message *vouched = participation_vouch(request, admission.user);

		binding_relay(leg, vouched);
		mem_deref(vouched);
	}
	admission_clear(&admission);
}

static void take_at_controlling(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &controlling, leg, request)) {
		int err = binding_keep(request);

		if (!err)
			log_line(LOG_INFO, "alias-%s alias=%s user=%s groups=%zu",
				 binds(request) ? "bound" : "unbound", alias_in(request),
				 sender_of(&admission), request->callees->count);
		leg_close_with(&leg, binding_response(err));
	}
	admission_clear(&admission);
}

static bool claims(const struct message *request)
{
	return info_is(request->info, INFO_REQUEST_TYPE, REQUEST_TYPE);
}

static int prepare_trial(struct message *request, const char *alias)
{
	return FIRST_ERROR(message_set_flag(request, INFO_BINDING, true),
			   message_set_info(request, INFO_BINDING_ALIAS, alias));
}

int group_bindings_open(void)
{
	static struct request_type type = {
		.method = METHOD_MESSAGE,
		.claims = claims,
		.roles[SERVICE_ORIGINATING] = take_at_originating,
		.roles[SERVICE_CONTROLLING] = take_at_controlling,
	};
	static struct trial_kind trial = {.word = "bind=",
					  .request = "alias-binding-request",
					  .prepare = prepare_trial,
					  .originating = &originating,
					  .controlling = &controlling};

	request_type_add(&type);
	trial_kind_add(&trial);
	return FIRST_ERROR(checks_add(checks), clause_add(&originating), clause_add(&controlling));
}
