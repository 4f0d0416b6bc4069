#include "call/explain.h"

#include "base/command.h"
#include "base/errors.h"
#include "base/text.h"
#include "call/aliases.h"
#include "call/controlling.h"
#include "call/groups.h"
#include "call/operator/trial_call.h"
#include "call/participation.h"
#include "call/routing/explanation.h"
#include "store/store.h"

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
		 const struct clause *clause, const char *callee)
{
	struct message *outgoing = controlling_copy(invite, callee);
	struct admission admission = {call, outgoing, type, SERVICE_TERMINATING};

	if (!outgoing)
		call->explanation->err = ENOMEM;
	else if (is_served_here(call, outgoing, SERVICE_TERMINATING, callee))
		call->explanation->reaches_someone |= explanation_admits(clause, &admission);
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
		ring(call, invite, type, type->terminating, invite->callees->uris[i]);
}

static void follow(struct call *call, const struct trial_call *trial)
{
	struct admission admission = {call, trial->invite, trial->type, SERVICE_ORIGINATING,
				      trial->is_referred};
	struct message *refusal = NULL;
	struct message *invite = NULL;
	bool is_admitted = trial->is_referred
				   ? explain_referred(trial->invite, &admission, &refusal)
				   : clause_admits(trial->type->originating, &admission, &refusal);

	if (is_admitted && !goes_elsewhere(call, &admission.next)) {
		invite = participation_vouch(trial->invite, admission.user);
		error_keep(&call->explanation->err,
			   invite ? trial->type->originate(invite, &admission) : ENOMEM);
		if (!call->explanation->err)
			control(call, invite, trial->type);
	}
	admission_clear(&admission);
	mem_deref(refusal);
	mem_deref(invite);
}

static bool controlling_admits(struct call *call, const struct message *request,
			       const struct clause *clause)
{
	struct admission admission = {call, request, .role = SERVICE_CONTROLLING};
	const char *group = info_get(request->info, INFO_REQUEST_URI);

	if (!is_served_here(call, request, SERVICE_CONTROLLING,
			    group ? group : request->callees->uris[0]))
		return false;
	if (group)
		groups_find(&admission.group, group);

	bool is_admitted = explanation_admits(clause, &admission);

	mem_deref(admission.group);
	admission_clear(&admission);
	return is_admitted;
}

static void follow_request(struct call *call, const struct message *request,
			   const struct trial_kind *kind)
{
	struct admission admission = {call, request, .role = SERVICE_ORIGINATING};
	bool is_admitted =
		explanation_admits(kind->originating, &admission) &&
		(!kind->controlling || controlling_admits(call, request, kind->controlling));

	admission_clear(&admission);
	call->explanation->reaches_someone = is_admitted && !kind->terminating;
	for (size_t i = 0; is_admitted && kind->terminating && i < request->callees->count; i++)
		ring(call, request, NULL, kind->terminating, request->callees->uris[i]);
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
		error_keep(&err,
			   re_hprintf(json, ",\"by\":%H", json_quote, explanation->elsewhere));
	if (is_refused)
		error_keep(&err,
			   re_hprintf(json,
				      ",\"status\":%u,\"warning\":%u,\"sql\":%H,\"advice\":%H",
				      explanation->status, explanation->warning, json_quote,
				      explanation->sql, json_quote, explanation->advice));
	return FIRST_ERROR(err, re_hprintf(json, "}"));
}

int explain(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	struct explanation explanation = {0};
	struct trial_call trial = {0};
	struct call *call = call_alloc();

	store_read_begin();

	int err = call ? trial_call_read(&trial, arguments, problem) : ENOMEM;

	if (!err && trial.is_referred && !explain_referred)
		err = problem_set(problem, ENOTSUP, "no module serves pre-established sessions");
	if (!err) {
		call->explanation = &explanation;
		if (trial.type)
			follow(call, &trial);
		else
			follow_request(call, trial.invite, trial.kind);
		err = explanation.err ? problem_set(problem, EIO,
						    "a check could not run; see the server's log")
				      : print(json, &explanation,
					      trial.type ? trial.type->name : trial.kind->request);
	}
	store_read_end();
	mbuf_reset(&explanation.steps);
	mem_deref(explanation.elsewhere);
	mem_deref(explanation.advice);
	mem_deref(explanation.sql);
	mem_deref(trial.invite);
	mem_deref(call);
	return err;
}
