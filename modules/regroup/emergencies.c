/* An emergency is the temporary group's. Here it passes between that and the constituents. */
#include "base/errors.h"
#include "joined_calls.h"
#include "store/store.h"

bool emergency_rests_on(const char *group, const char *declarer)
{
	enum urgency whole = ORDINARY;
	enum urgency without = ORDINARY;

	return declarer && !store_urgency(&whole, group, NULL) && whole &&
	       !store_urgency_without(&without, group, declarer) && without < whole;
}

void emergency_withdraw(const char *group, const char *declarer)
{
	store_settle_declarations();

	int err = store_write_begin();

	store_write_end(err ? err : store_withdraw_urgency(group, declarer));
}

void emergency_let_go(struct group *group, const char *declarer)
{
	if (emergency_rests_on(group->id, declarer))
		CALLS->end_emergency(group, NULL, "no-longer-regrouped");
	else
		emergency_withdraw(group->id, declarer);
}

int emergency_take_over(const struct group *temporary)
{
	int err = 0;

	for (size_t i = 0; i < uri_list_length(temporary->local_constituents) && !err; i++) {
		const char *constituent = temporary->local_constituents->uris[i];
		enum urgency its = ORDINARY;
		enum urgency ours = ORDINARY;

		err = FIRST_ERROR(store_urgency(&its, constituent, NULL),
				  store_urgency(&ours, temporary->id, NULL));
		if (!err && its > ours) {
			err = store_write_begin();
			err = store_write_end(err ? err
						  : store_declare(temporary->id, constituent, its));
		}
	}
	return err;
}

void emergency_follow_cancellation(struct link *link, const struct message *first)
{
	struct call_facts call = CALLS->about_call(link->call);

	if (link != link->joined->uplink || urgency_in(first) >= call.urgency ||
	    !emergency_rests_on(call.group->id, link->group))
		return;
	CALLS->note_told(link->party, ORDINARY);
	CALLS->end_emergency(call.group, NULL, "cancelled-meanwhile");
}

/* The partner stands for whoever has declared on its side. */
static void adopt(struct link *link, const struct message *declaration)
{
	struct member member = {.id = link->group, .rights = MAY_DO_ALL, .is_group = true};

	CALLS->note_told(link->party, urgency_in(declaration));
	CALLS->declare(&(struct admission){CALLS->about_party(link->party).leg->call, declaration,
					   .group = CALLS->about_call(link->call).group,
					   .member = &member},
		       false);
}

void emergency_follow_answer(struct link *link, const struct message *answer)
{
	emergency_follow_cancellation(link, answer);
	if (urgency_in(answer) > CALLS->about_party(link->party).told)
		adopt(link, answer);
}

/* A 403 that says no more counts too, unless the partner has never taken the emergency up. */
void emergency_follow_response(struct link *link, const struct message *response)
{
	enum info_element indication =
		link->told_before == EMERGENCY ? INFO_EMERGENCY : INFO_IMMINENT_PERIL;
	bool cancels = CALLS->about_party(link->party).told < link->told_before;
	bool stands = info_get(response->info, indication)
			      ? info_is_true(response->info, indication)
			      : response->status == 403 && link->claim != CLAIM_REFUSED;

	/* To refuse a further declarer says nothing of the state. */
	if (CALLS->about_party(link->party).told != link->told_before || response->status < 300)
		link->claim = !cancels && response->status >= 300 ? CLAIM_REFUSED : CLAIM_NONE;
	if (!link->is_up || !cancels || !stands || response->status < 300)
		return;

	struct message *declaration = message_copy(NULL);

	if (declaration && !message_set_flag(declaration, indication, true))
		adopt(link, declaration);
	mem_deref(declaration);
}
