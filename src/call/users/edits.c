#include "call/users/edits.h"

#include "base/log.h"
#include "call/bindings.h"
#include "call/journal.h"
#include "call/review.h"
#include "store/store.h"
#include "store/tokens.h"

static void tell(enum edit_kind kind, const char *subject, const char *detail, const char *by)
{
	if (kind == EDIT_REGROUP) {
		JOURNAL(NULL, .kind = detail ? "regroup-created" : "regroup-removed",
			.group = subject, .other = by, .detail = detail);
		return;
	}
	log_line(LOG_WARNING, "%s user=%s", detail ? "blocked" : "unblocked", subject);
	JOURNAL(NULL, .kind = detail ? "blocked" : "unblocked", .user = subject, .other = by);
}

/* The event comes first, while the radio's last position is still known. */
static int take(enum edit_kind kind, const char *subject, const char *by)
{
	char *now = NULL;
	char *known = NULL;
	int err = store_edit(&now, kind, subject);

	if (!err)
		err = store_journalled_edit(&known, kind, subject);
	if (!err && (now || known) && str_cmp(now, known) != 0) {
		err = store_write_begin();
		if (!err && kind == EDIT_BLOCK && now)
			err = store_end_tokens(subject);
		err = store_write_end(err ? err : store_put_journalled_edit(now, kind, subject));
		if (!err)
			tell(kind, subject, now, by);
	}
	if (!err && kind == EDIT_BLOCK && now)
		err = bindings_end_user(subject, BINDING_BLOCKED, &(uint32_t){0});
	mem_deref(now);
	mem_deref(known);
	return err;
}

int edits_take(const char *subject, const char *by)
{
	int err = 0;

	for (enum edit_kind kind = 0; kind < EDIT_KINDS && !err; kind++)
		err = take(kind, subject, by);
	return err;
}

static int check(const char *subject, const void *unused)
{
	(void)unused;
	return edits_take(subject, NULL);
}

static int list_edited(struct uri_list **batch, const char *after, const void *unused)
{
	(void)unused;
	return store_edited_subjects(batch, after);
}

static int list_journalled(struct uri_list **batch, const char *after, const void *unused)
{
	(void)unused;
	return store_journalled_subjects(batch, after);
}

static struct review reviews[] = {{list_edited, check}, {list_journalled, check}};

static void on_profiles_edited(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(reviews); i++)
		review_start(&reviews[i], 0);
}

void edits_open(void)
{
	static struct binding_observer observer = {.on_profiles_edited = on_profiles_edited};

	bindings_observe(&observer);
}

void edits_close(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(reviews); i++)
		review_stop(&reviews[i]);
}
