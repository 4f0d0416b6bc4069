#include "call/routing/explanation.h"

#include "base/command.h"
#include "base/errors.h"
#include "base/text.h"
#include "store/remedies.h"

bool (*explain_referred)(struct message *invite, struct admission *admission,
			 struct message **refusal);

static struct remedy_subjects subjects_of(const struct admission *admission)
{
	const struct message *request = admission->request;
	const char *caller = info_get(request->info, INFO_CALLING_USER_ID);
	const char *addressee = info_get(request->info, INFO_REQUEST_URI);
	bool is_callee = admission->role == SERVICE_TERMINATING;

	return (struct remedy_subjects){
		.user = is_callee ? addressee : caller,
		.profile = admission->user ? admission->user->profile : NULL,
		.other = is_callee	    ? caller
			 : request->callees ? request->callees->uris[0]
					    : NULL,
		.group = admission->group ? admission->group->id : addressee,
		.alias = info_get(request->info, INFO_FUNCTIONAL_ALIAS),
		.called_alias = info_get(request->info, INFO_CALLED_FUNCTIONAL_ALIAS),
	};
}

void explanation_note(const struct admission *admission, const char *clause,
		      const struct step *step, bool has_passed)
{
	struct explanation *explanation = admission->call->explanation;
	struct remedy_subjects about = subjects_of(admission);
	struct user *user = NULL;

	error_keep(&explanation->err, admission->err);
	error_keep(
		&explanation->err,
		mbuf_printf(
			&explanation->steps,
			"%s{\"clause\":\"%s\",\"step\":\"%s\",\"check\":\"%s\",\"user\":%H,\"result\":\"%s\"}",
			explanation->steps.end ? "," : "", clause, step->number, step->check,
			json_quote, about.user, has_passed ? "passes" : "fails"));
	if (has_passed || explanation->status)
		return;
	if (about.user && !store_user_by_id(&user, about.user))
		about.profile = user->profile;
	explanation->status = step->status;
	explanation->warning = step->warning;
	error_keep(&explanation->err,
		   store_remedy(&explanation->advice, &explanation->sql, step->check, &about));
	mem_deref(user);
}

bool explanation_admits(const struct clause *clause, struct admission *admission)
{
	struct message *refusal = NULL;
	bool is_admitted = clause_admits(clause, admission, &refusal);

	mem_deref(refusal);
	return is_admitted;
}

void explanation_goes_on(struct call *call, const char *where)
{
	error_keep(&call->explanation->err,
		   text_store(&call->explanation->elsewhere, text_of(where)));
}
