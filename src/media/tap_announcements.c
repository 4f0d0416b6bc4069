/* Floor messages and speech come by different ports, so either may overtake the other. */
#include "base/identity.h"
#include "media/tap_private.h"

enum {
	/* After so many, a server is taken to send all its talkers under one SSRC, unmarked. */
	STRAGGLERS_MAX = 3
};

static void forget(struct named_talker *talker)
{
	talker->user = mem_deref(talker->user);
	talker->alias = mem_deref(talker->alias);
}

static void let_next_talk(struct announcements *heard)
{
	forget(&heard->present);
	heard->present = heard->next;
	heard->next = (struct named_talker){0};
	heard->is_early = !heard->has_next;
	heard->has_next = false;
}

void announcements_take_taken(struct announcements *heard, const struct floor_message *taken)
{
	forget(&heard->next);
	if (taken->fields[FIELD_GRANTED_PARTY].present)
		identity_read(&heard->next.user, taken->fields[FIELD_GRANTED_PARTY].text);
	if (taken->fields[FIELD_ALIAS].present)
		identity_read(&heard->next.alias, taken->fields[FIELD_ALIAS].text);

	bool is_repeated = !heard->is_idle && !heard->has_next &&
			   str_cmp(heard->next.user, heard->present.user) == 0;

	heard->has_next = !is_repeated;
	heard->is_idle = false;
	heard->stragglers = 0;
	if (heard->is_early)
		let_next_talk(heard);
	else if (is_repeated)
		forget(&heard->next);
}

void announcements_take_idle(struct announcements *heard)
{
	heard->is_idle = true;
	heard->is_early = false;
}

bool announcements_take_speech(struct announcements *heard, uint32_t ssrc, bool has_marker)
{
	bool begins = !heard->has_spoken || ssrc != heard->ssrc ||
		      (has_marker && (heard->has_next || heard->is_idle)) ||
		      (heard->has_next && heard->stragglers++ == STRAGGLERS_MAX);

	if (!begins)
		return false;
	heard->is_idle &= heard->has_next;
	heard->has_spoken = true;
	heard->ssrc = ssrc;
	let_next_talk(heard);
	return true;
}

void announcements_clear(struct announcements *heard)
{
	forget(&heard->present);
	forget(&heard->next);
	*heard = (struct announcements){0};
}
