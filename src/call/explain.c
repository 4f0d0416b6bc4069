#include "call/explain.h"

#include "base/command.h"
#include "base/text.h"
#include "call/aliases.h"
#include "call/controlling.h"
#include "call/imagined.h"
#include "call/participation.h"
#include "store/remedies.h"
#include "store/store.h"

struct explanation {
	struct mbuf steps; /* JSON objects, with commas between them */
	int err;
	char *elsewhere;
	bool reaches_someone;
	/* The first refusal. */
	uint16_t status;
	unsigned warning;
	char *advice;
	char *sql;
};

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

	explanation->err |= admission->err;
	explanation->err |= mbuf_printf(
		&explanation->steps,
		"%s{\"clause\":\"%s\",\"step\":\"%s\",\"check\":\"%s\",\"user\":%H,\"result\":\"%s\"}",
		explanation->steps.end ? "," : "", clause, step->number, step->check, json_quote,
		about.user, has_passed ? "passes" : "fails");
	if (has_passed || explanation->status)
		return;
	if (about.user && !store_user_by_id(&user, about.user))
		about.profile = user->profile;
	explanation->status = step->status;
	explanation->warning = step->warning;
	explanation->err |=
		store_remedy(&explanation->advice, &explanation->sql, step->check, &about);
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
	call->explanation->err |= text_store(&call->explanation->elsewhere, text_of(where));
}

static bool goes_elsewhere(struct call *call, const struct destination *next)
{
	char hop[HOP_TEXT_SIZE];

	if (!next->identity)
		return false;
	re_snprintf(hop, sizeof(hop), "%H", hop_print, &next->flow.peer);
	explanation_goes_on(call, hop);
	return true;
}

/* Returns false if that is another server's to judge, or nobody's. */
static bool is_served_here(struct call *call, const struct message *invite, enum service service,
			   const char *identity)
{
	static const struct step route = {"route", "route_leads_somewhere", 404, WARN_NONE};
	struct destination next;
	int err = router_find(&next, service, identity);
	bool is_here = !err && !goes_elsewhere(call, &next);

	if (err)
		explanation_note(&(struct admission){call, invite, .role = service}, "route",
				 &route, false);
	destination_clear(&next);
	return is_here;
}

static void ring(struct call *call, const struct message *invite, const struct session_type *type,
		 const char *callee)
{
	struct message *outgoing = controlling_copy(invite, callee);
	struct admission admission = {call, outgoing, type, SERVICE_TERMINATING};

	if (!outgoing)
		call->explanation->err = ENOMEM;
	else if (is_served_here(call, outgoing, SERVICE_TERMINATING, callee))
		call->explanation->reaches_someone |=
			explanation_admits(type->terminating, &admission);
	admission_clear(&admission);
	mem_deref(outgoing);
}

static void control(struct call *call, struct message *invite, const struct session_type *type)
{
	struct admission admission = {call, invite, type, SERVICE_CONTROLLING};
	bool is_admitted = explanation_admits(type->controlling, &admission);

	admission_clear(&admission);
	if (is_admitted && type->explain) {
		type->explain(call, invite);
		call->explanation->reaches_someone =
			!call->explanation->status && !call->explanation->elsewhere;
		return;
	}
	if (is_admitted && is_call_to_alias(invite))
		is_admitted = is_served_here(call, invite, SERVICE_CONTROLLING,
					     invite->callees->uris[0]) &&
			      alias_service->explain(call, invite, type);
	for (size_t i = 0; is_admitted && i < invite->callees->count; i++)
		ring(call, invite, type, invite->callees->uris[i]);
}

static void follow(struct call *call, const struct imagined *imagined)
{
	struct admission admission = {call, imagined->invite, imagined->type, SERVICE_ORIGINATING,
				      imagined->is_referred};
	struct message *refusal = NULL;
	struct message *invite = NULL;
	bool is_admitted =
		imagined->is_referred
			? explain_referred(imagined->invite, &admission, &refusal)
			: clause_admits(imagined->type->originating, &admission, &refusal);

	if (is_admitted && !goes_elsewhere(call, &admission.next)) {
		invite = participation_vouch(imagined->invite, admission.user);
		call->explanation->err |=
			invite ? imagined->type->originate(invite, &admission) : ENOMEM;
		if (!call->explanation->err)
			control(call, invite, imagined->type);
	}
	admission_clear(&admission);
	mem_deref(refusal);
	mem_deref(invite);
}

static int print(struct re_printf *json, const struct explanation *explanation, const char *kind)
{
	bool is_allowed = explanation->reaches_someone;
	bool is_refused = !is_allowed && !explanation->elsewhere;
	int err = re_hprintf(json, "{\"steps\":[%b],\"kind\":\"%s\",\"outcome\":\"%s\"",
			     explanation->steps.buf, explanation->steps.end, kind,
			     is_allowed	  ? "allowed"
			     : is_refused ? "refused"
					  : "decided-elsewhere");

	if (!is_allowed && !is_refused)
		err |= re_hprintf(json, ",\"by\":%H", json_quote, explanation->elsewhere);
	if (is_refused)
		err |= re_hprintf(json, ",\"status\":%u,\"warning\":%u,\"sql\":%H,\"advice\":%H",
				  explanation->status, explanation->warning, json_quote,
				  explanation->sql, json_quote, explanation->advice);
	return err | re_hprintf(json, "}");
}

int explain(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	struct explanation explanation = {0};
	struct imagined imagined = {0};
	struct call *call = call_alloc();

	store_read_begin();

	int err = call ? imagine_call(&imagined, arguments, problem) : ENOMEM;

	if (!err && imagined.is_referred && !explain_referred)
		err = problem_set(problem, ENOTSUP, "no module serves pre-established sessions");
	if (!err) {
		call->explanation = &explanation;
		follow(call, &imagined);
		err = explanation.err ? problem_set(problem, EIO,
						    "a check could not run; see the server's log")
				      : print(json, &explanation, imagined.type->name);
	}
	store_read_end();
	mbuf_reset(&explanation.steps);
	mem_deref(explanation.elsewhere);
	mem_deref(explanation.advice);
	mem_deref(explanation.sql);
	mem_deref(imagined.invite);
	mem_deref(call);
	return err;
}
