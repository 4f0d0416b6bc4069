#include "call/common_checks.h"

#include "base/text.h"
#include "call/aliases.h"
#include "call/bindings.h"
#include "call/enrolments.h"
#include "call/load.h"

static struct pl namespace_of(struct pl priority)
{
	return text_trim(text_cut(&priority, '.'));
}

/* RFC 4412 4.6.2. The first two namespaces are those of RFC 8101. */
static bool priority_is_understood(struct admission *admission)
{
	const char *known[] = {"mcpttp", "mcpttq", settings->normal_priority,
			       settings->emergency_priority, settings->imminent_peril_priority};
	struct pl rest = text_of(admission->request->resource_priority);

	if (!admission->request->priority_required || !rest.l)
		return true;
	while (rest.l) {
		struct pl theirs = namespace_of(text_cut(&rest, ','));

		for (size_t i = 0; i < ARRAY_SIZE(known); i++) {
			struct pl ours = namespace_of(text_of(known[i]));

			if (!pl_casecmp(&ours, &theirs))
				return true;
		}
	}
	return false;
}

static bool priority_is_justified(struct admission *admission)
{
	const struct message *request = admission->request;

	return info_is_true(request->info, INFO_EMERGENCY) || !priority_claims_emergency(request);
}

static bool indications_agree(struct admission *admission)
{
	const struct info *info = admission->request->info;

	return !info_is_true(info, INFO_EMERGENCY) || !info_is_true(info, INFO_IMMINENT_PERIL);
}

static bool aliases_are_served(struct admission *admission)
{
	return alias_service || !is_call_to_alias(admission->request);
}

/* Finds the caller. */
static bool caller_is_bound(struct admission *admission)
{
	const char *sip_uri = admission->request->asserted_identity;

	admission->user = mem_deref(admission->user);
	if (!sip_uri || !admission_found(admission, user_behind(&admission->user, sip_uri)))
		return false;
	SHARE(admission->call->from, admission->user->id);
	return !admission->user->is_blocked &&
	       admission_found(admission, store_is_bound(admission->user->id, sip_uri));
}

/* Finds the controlling function of the calls that the caller makes to other users. */
static bool caller_has_controlling_function(struct admission *admission)
{
	int err = router_find(&admission->next, SERVICE_CONTROLLING, admission->user->id);

	return err != ENXIO && admission_found(admission, err);
}

static bool caller_is_named(struct admission *admission)
{
	return info_get(admission->request->info, INFO_CALLING_USER_ID) != NULL;
}

static bool lists_callees(struct admission *admission)
{
	return admission->request->callees && admission->request->callees->count;
}

static bool names_one_callee(struct admission *admission)
{
	return uri_list_length(admission->request->callees) == 1;
}

/* A REFER has the media of its session. */
static bool offers_speech_codec(struct admission *admission)
{
	return admission->is_referred || media_offer_is_usable(admission->request->media);
}

static bool comes_from_focus(struct admission *admission)
{
	return admission->request->focus;
}

static bool callee_has_settings(struct admission *admission)
{
	return admission_found(admission, store_has_answer_mode(info_get(admission->request->info,
									 INFO_REQUEST_URI)));
}

bool callee_is_bound(struct admission *admission)
{
	const char *id = info_get(admission->request->info, INFO_REQUEST_URI);

	if (admission->user || !id)
		return !list_isempty(&admission->bindings);
	if (!admission_found(admission, store_user_by_id(&admission->user, id)) ||
	    !admission_found(admission, store_bindings_of_user(&admission->bindings, id)))
		return false;
	/* An edit of sip_uri applies at once, though its bindings go up to a second later. */
	for (struct le *le = admission->bindings.head, *next; le; le = next) {
		struct binding *binding = le->data;

		next = le->next;
		if (!binding_holds(binding, admission->user))
			mem_deref(binding);
	}
	if (admission->bindings.head)
		SHARE(admission->user->sip_uri,
		      ((struct binding *)admission->bindings.head->data)->sip_uri);
	bindings_merge_shared_targets(&admission->bindings);
	return !list_isempty(&admission->bindings);
}

static const struct check checks[] = {
	{"has_resources", has_resources, ask_to_retry},
	{"priority_is_understood", priority_is_understood},
	{"priority_is_justified", priority_is_justified},
	{"indications_agree", indications_agree},
	{"aliases_are_served", aliases_are_served},
	{"names_one_callee", names_one_callee},
	{"caller_is_bound", caller_is_bound},
	{"caller_has_controlling_function", caller_has_controlling_function},
	{"caller_is_named", caller_is_named},
	{"lists_callees", lists_callees},
	{"offers_speech_codec", offers_speech_codec},
	{"comes_from_focus", comes_from_focus},
	{"callee_has_settings", callee_has_settings},
	{"callee_is_bound", callee_is_bound},
	{"is_about_sender", is_about_sender},
	{0},
};

int common_checks_add(void)
{
	return checks_add(checks);
}
