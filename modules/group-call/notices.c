/* TS 24.379 6.3.3.1.11: MESSAGEs from the controlling function to a group's members. */
#include "base/log.h"
#include "base/settings.h"
#include "calls.h"
#include "sip/dialog.h"
#include "store/groups.h"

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

static void on_response(const struct leg_event *event, void *unused)
{
	struct leg *leg = event->leg;

	(void)unused;
	leg_close(&leg, NULL);
}

static void send_to(struct message *notice, enum service service, const char *addressee)
{
	struct leg *leg;

	if (notice && !message_set_info(notice, INFO_REQUEST_URI, addressee) &&
	    !request_start(&leg, notice, service, addressee))
		leg_set_handler(leg, on_response, NULL);
	mem_deref(notice);
}

void notice_send_to(struct message *notice, const char *user)
{
	send_to(notice, SERVICE_TERMINATING, user);
}

void notice_pass_up(struct message *notice, const char *temporary_group)
{
	send_to(notice, SERVICE_CONTROLLING, temporary_group);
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

	send_to(message_copy(mailing->notice),
		member->is_group ? SERVICE_NON_CONTROLLING : SERVICE_TERMINATING, member->id);
	return true;
}

static void leave_out(struct mailing *mailing, const char *user)
{
	const struct member *member = group_find(mailing->group, user);

	if (member)
		mailing->addressees[member - mailing->group->members] = false;
}

static int leave_member_out(const char *user, void *mailing)
{
	leave_out(mailing, user);
	return 0;
}

static void leave_constituent_out(struct mailing *mailing, const char *constituent)
{
	leave_out(mailing, constituent);
	if (constituent && uri_list_has(mailing->group->local_constituents, constituent))
		store_each_affiliated(constituent, leave_member_out, mailing);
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
	leave_constituent_out(mailing, info_get(notice->info, INFO_ASSOCIATED_GROUP_ID));
	for (struct le *le = call ? call->parties.head : NULL; le; le = le->next) {
		const struct party *party = le->data;

		if (party->state >= (audience == THOSE_NOT_INVITED ? TO_INVITE : WAITING))
			leave_out(mailing, party->user);
	}
	mailing->job = (struct job){.step = send_next, .arg = mailing};
	list_append(&mailings, &mailing->le, mailing);
	job_start(&mailing->job);
}

void notices_close(void)
{
	list_flush(&mailings);
}
