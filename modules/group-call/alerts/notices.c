/* TS 24.379 6.3.3.1.11: MESSAGEs from the controlling function to a group's members. */
#include "../affiliation/affiliation.h"
#include "../controlling/controlling.h"
#include "../seam/seam.h"
#include "alerts.h"
#include "base/log.h"
#include "base/settings.h"
#include "call/pacer.h"
#include "call/request_type.h"
#include "sip/dialog.h"

enum {
	MAILINGS_MAX = 4096
};

struct mailing {
	struct le le;
	struct job job;
	struct message *notice;
	struct group *group;
	bool *addressees;
	size_t next;
};

static struct list mailings;
static size_t mailing_count;

struct message *notice_alloc(const char *group, const char *user)
{
	struct message *notice = message_copy(&(struct message){
		.method = METHOD_MESSAGE,
		.max_forwards = MAX_FORWARDS,
		.asserted_identity = settings->identities[SERVICE_CONTROLLING],
	});

	if (notice && (message_set_info(notice, INFO_CALLING_GROUP_ID, group) ||
		       message_set_info(notice, INFO_CALLING_USER_ID, user)))
		return mem_deref(notice);
	return notice;
}

void notice_send_by(struct message *notice, enum service service, const char *addressee)
{
	struct leg *leg;

	if (notice && !message_set_info(notice, INFO_REQUEST_URI, addressee) &&
	    !request_start(&leg, notice, service, addressee))
		leg_set_handler(leg, leg_close_on_response, NULL);
	mem_deref(notice);
}

void notice_send_to(struct message *notice, const char *user)
{
	notice_send_by(notice, SERVICE_TERMINATING, user);
}

static void mailing_destroy(void *arg)
{
	struct mailing *mailing = arg;

	mailing_count--;
	list_unlink(&mailing->le);
	job_stop(&mailing->job);
	mem_deref(mailing->notice);
	mem_deref(mailing->group);
	mem_deref(mailing->addressees);
}

static bool send_next(void *arg)
{
	struct mailing *mailing = arg;

	while (mailing->next < mailing->group->count && !mailing->addressees[mailing->next])
		mailing->next++;
	if (mailing->next == mailing->group->count) {
		mem_deref(mailing);
		return false;
	}
	const struct member *member = &mailing->group->members[mailing->next++];

	notice_send_by(message_copy(mailing->notice),
		       member->is_group ? SERVICE_NON_CONTROLLING : SERVICE_TERMINATING,
		       member->id);
	return true;
}

static void leave_out(struct mailing *mailing, const char *user)
{
	const struct member *member = group_find(mailing->group, user);

	if (member)
		mailing->addressees[member - mailing->group->members] = false;
}

void notice_send(struct message *notice, struct group *group, enum audience audience)
{
	const struct group_call *call = audience == ALL_OTHERS ? NULL : call_of_group(group->id);
	struct mailing *mailing = notice && mailing_count < MAILINGS_MAX
					  ? mem_zalloc(sizeof(*mailing), mailing_destroy)
					  : NULL;

	mailing_count += mailing != NULL;
	if (!mailing || members_affiliated(&mailing->addressees, group)) {
		log_line(LOG_ERROR, "notice-failed group=%s", group->id);
		mem_deref(mailing);
		mem_deref(notice);
		return;
	}
	mailing->notice = notice;
	mailing->group = mem_ref(group);
	leave_out(mailing, user_named_in(notice));
	seam()->leave_out(mailing->addressees, notice, group);
	for (const struct party *party = NULL; (party = party_next(call, party));) {
		struct party_facts facts = party_about(party);

		if (facts.state >= (audience == THOSE_NOT_INVITED ? TO_INVITE : WAITING))
			leave_out(mailing, facts.user);
	}
	mailing->job = (struct job){.step = send_next, .arg = mailing};
	list_append(&mailings, &mailing->le, mailing);
	job_start(&mailing->job);
}

void notices_close(void)
{
	list_flush(&mailings);
}
