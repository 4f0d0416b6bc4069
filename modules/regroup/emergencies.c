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

void emergency_follow_answer(struct link *link, const struct message *answer)
{
	struct member member = {.id = link->group, .rights = MAY_DO_ALL, .is_group = true};

	emergency_follow_cancellation(link, answer);

	struct party_facts party = CALLS->about_party(link->party);

	if (urgency_in(answer) <= party.told)
		return;
	CALLS->note_told(link->party, urgency_in(answer));
	CALLS->declare(&(struct admission){party.leg->call, answer,
					   .group = CALLS->about_call(link->call).group,
					   .member = &member},
		       false);
}
