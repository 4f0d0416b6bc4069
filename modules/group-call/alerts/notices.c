/* TS 24.379 6.3.3.1.11: MESSAGEs from the controlling function to a group's members. */
#include "../affiliation/affiliation.h"
#include "../controlling/controlling.h"
#include "../seam/seam.h"
#include "alerts.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/journal.h"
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
	struct receipt *receipt; /* may be NULL */
};

/* Awaits the first member who accepts an alert. A libre object. */
struct receipt {
	struct le le;
	struct tmr timer;
	struct message *notice;
	struct group *group;
	char *client_id; /* its sender's, or NULL */
};

/* One notice of a mailing, until its response. */
struct posting {
	char *group;
	char *addressee;
	struct receipt *receipt;
};

static struct list mailings;
static size_t mailing_count;
static struct list receipts;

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

/* That one has told its own members. */
struct message *notice_mark_source(struct message *notice, const struct admission *admission)
{
	const struct group *group = admission->group;
	const char *source = admission->member->id;
	bool is_part = group_find(group, source) || uri_list_has(seam()->parts_of(group), source);

	if (notice && admission->member->is_group && is_part &&
	    message_set_info(notice, INFO_ASSOCIATED_GROUP_ID, source))
		return mem_deref(notice);
	return notice;
}

/* NULL on failure. It takes the notice over. */
static struct leg *post(struct message *notice, enum service service, const char *addressee)
{
	struct leg *leg;
	bool is_sent = notice && !message_set_info(notice, INFO_REQUEST_URI, addressee) &&
		       !request_start(&leg, notice, service, addressee);

	mem_deref(notice);
	return is_sent ? leg : NULL;
}

void notice_send_by(struct message *notice, enum service service, const char *addressee)
{
	struct leg *leg = post(notice, service, addressee);

	if (leg)
		leg_set_handler(leg, leg_close_on_response, NULL);
}

void notice_send_to(struct message *notice, const char *user)
{
	notice_send_by(notice, SERVICE_TERMINATING, user);
}

/*
 * It is like the receipt of 6.3.3.1.20. A client that ignores alert-ind-rcvd sees only that its own
 * alert stands: alert-ind false would cancel that, and one with no user might be anybody's.
 */
void notice_tell_unheard(const char *group, const char *user, const char *client_id)
{
	struct message *notice = notice_alloc(group, user);

	if (notice && (message_set_flag(notice, INFO_ALERT, true) ||
		       message_set_flag(notice, INFO_ALERT_RECEIVED, false) ||
		       message_set_info(notice, INFO_CLIENT_ID, client_id)))
		notice = mem_deref(notice);
	notice_send_to(notice, user);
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
	mem_deref(mailing->receipt);
}

/* The list holds a reference for as long as it waits. */
static void stop_waiting(struct receipt *receipt)
{
	if (!receipt || !receipt->le.list)
		return;
	tmr_cancel(&receipt->timer);
	list_unlink(&receipt->le);
	mem_deref(receipt);
}

static void posting_destroy(void *arg)
{
	struct posting *posting = arg;

	mem_deref(posting->group);
	mem_deref(posting->addressee);
	mem_deref(posting->receipt);
}

static void on_response(const struct leg_event *event, void *arg)
{
	struct posting *posting = arg;
	struct receipt *receipt = posting->receipt;
	bool is_accepted = event->message->status / 100 == 2;

	leg_close_on_response(event, NULL);
	if (is_accepted && receipt && receipt->le.list) {
		JOURNAL(NULL, .kind = "heard", .user = user_named_in(receipt->notice),
			.group = posting->group, .other = posting->addressee, .detail = "alert");
		stop_waiting(receipt);
	}
	if (is_accepted)
		hearing_note_response(call_of_group(posting->group), posting->addressee);
	mem_deref(posting);
}

static void post_to(const struct member *member, const struct message *notice,
		    const struct group *group, struct receipt *receipt)
{
	struct leg *leg =
		post(message_copy(notice),
		     member->is_group ? SERVICE_NON_CONTROLLING : SERVICE_TERMINATING, member->id);
	struct posting *posting = leg ? mem_alloc(sizeof(*posting), posting_destroy) : NULL;

	if (posting)
		*posting =
			(struct posting){mem_ref(group->id), mem_ref(member->id), mem_ref(receipt)};
	if (leg)
		leg_set_handler(leg, posting ? on_response : leg_close_on_response, posting);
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
	post_to(&mailing->group->members[mailing->next++], mailing->notice, mailing->group,
		mailing->receipt);
	return true;
}

static void leave_out(struct mailing *mailing, const char *user)
{
	const struct member *member = group_find(mailing->group, user);

	if (member)
		mailing->addressees[member - mailing->group->members] = false;
}

static void mail(struct message *notice, struct group *group, enum audience audience,
		 struct receipt *receipt)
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
	mailing->receipt = mem_ref(receipt);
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

void notice_send(struct message *notice, struct group *group, enum audience audience)
{
	mail(notice, group, audience, NULL);
}

static void receipt_destroy(void *arg)
{
	struct receipt *receipt = arg;

	mem_deref(receipt->notice);
	mem_deref(receipt->group);
	mem_deref(receipt->client_id);
}

static void on_unheard(void *arg)
{
	struct receipt *receipt = arg;
	const struct group *group = receipt->group;
	const char *user = user_named_in(receipt->notice);
	bool stands = store_has_alert(group->id, user) != ENOENT;

	journal_note_unheard(&(struct event_record){
		.user = user, .group = group->id, .detail = "alert", .calls_for_help = true});
	if (stands)
		notice_tell_unheard(group->id, user, receipt->client_id);
	for (size_t i = 0; i < group->count && stands; i++) {
		const struct member *member = &group->members[i];

		if (member->is_invited_if_unheard && str_cmp(member->id, user) != 0)
			post_to(member, receipt->notice, group, NULL);
	}
	stop_waiting(receipt);
}

/* One that has come from another server, or goes on to one, may have been heard there. */
void notice_spread_alert(struct message *notice, const struct admission *admission)
{
	struct group *group = admission->group;
	bool is_awaited = notice && !admission->member->is_group && !group->host_is_remote;
	struct receipt *receipt = is_awaited ? mem_zalloc(sizeof(*receipt), receipt_destroy) : NULL;

	if (receipt) {
		receipt->notice = mem_ref(notice);
		receipt->group = mem_ref(group);
		receipt->client_id = mem_ref(admission->request->info->values[INFO_CLIENT_ID]);
		list_append(&receipts, &receipt->le, receipt);
		tmr_start(&receipt->timer, journal_unheard_ms(), on_unheard, receipt);
	}
	mail(notice, group, ALL_OTHERS, receipt);
}

void notices_close(void)
{
	list_flush(&mailings);
	while (receipts.head)
		stop_waiting(receipts.head->data);
}
