#include "call/common_checks.h"

#include "base/text.h"
#include "call/check.h"
#include "store/bindings.h"

/* Finds the caller. */
static bool caller_is_bound(struct admission *admission)
{
	const char *sip_uri = admission->request->asserted_identity;

	if (!sip_uri ||
	    !admission_found(admission, store_user_by_sip_uri(&admission->user, sip_uri)))
		return false;
	SHARE(admission->call->from, admission->user->id);
	return admission_found(admission, store_is_bound(admission->user->id, sip_uri));
}

/* Finds the controlling function of the calls that the caller makes to other users. */
static bool caller_has_controlling_function(struct admission *admission)
{
	int err = router_find(&admission->next, SERVICE_CONTROLLING, admission->user->id);

	return err != EHOSTUNREACH && admission_found(admission, err);
}

static bool caller_is_named(struct admission *admission)
{
	return info_get(admission->request->info, INFO_CALLING_USER_ID) != NULL;
}

static bool lists_callees(struct admission *admission)
{
	return admission->request->callees && admission->request->callees->count;
}

static bool offers_speech_codec(struct admission *admission)
{
	return media_offer_is_usable(admission->request->media);
}

static bool comes_from_focus(struct admission *admission)
{
	return admission->request->focus;
}

/* Finds the callee, and the callee's bindings. */
static bool callee_is_bound(struct admission *admission)
{
	const char *id = info_get(admission->request->info, INFO_REQUEST_URI);

	if (!id || !admission_found(admission, store_user_by_id(&admission->user, id)) ||
	    !admission_found(admission, store_bindings_of_user(&admission->bindings, id)))
		return false;
	/* An edit of sip_uri applies at once, though its bindings go up to a second later. */
	for (struct le *le = admission->bindings.head, *next; le; le = next) {
		struct binding *binding = le->data;

		next = le->next;
		if (str_cmp(binding->sip_uri, admission->user->sip_uri) != 0)
			mem_deref(binding);
	}
	return !list_isempty(&admission->bindings);
}

static const struct check checks[] = {
	{"caller_is_bound", caller_is_bound},
	{"caller_has_controlling_function", caller_has_controlling_function},
	{"caller_is_named", caller_is_named},
	{"lists_callees", lists_callees},
	{"offers_speech_codec", offers_speech_codec},
	{"comes_from_focus", comes_from_focus},
	{"callee_is_bound", callee_is_bound},
	{0},
};

int common_checks_add(void)
{
	return checks_add(checks);
}
