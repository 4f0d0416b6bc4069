#include "ctl/journal.h"

#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/errors.h"
#include "base/local_time.h"
#include "base/settings.h"
#include "base/text.h"
#include "ctl/lists.h"
#include "store/events.h"
#include "store/names.h"
#include "store/store.h"

/*
 * $user, $group, $other and $detail are the event's, and $cause is its detail in words. What is in
 * brackets is left out if a value in it is missing.
 */
/* clang-format off */
static const char *const sentences[][2] = {
	{"emergency-declared",      "$user declared an EMERGENCY[ on $group][ to $other]"},
	{"imminent-peril-declared", "$user declared IMMINENT PERIL on $group"},
	{"alert-raised",            "$user raised an ALERT[ on $group][ to $other]"},
	{"emergency-ended",         "The emergency[ on $group][ with $other] was ended[ by $user][ ($detail)]"},
	{"imminent-peril-ended",    "The imminent peril on $group was ended[ by $user][ ($detail)]"},
	{"alert-cancelled",         "The alert of $user[ on $group] was cancelled[ by $other]"},
	{"emergency-refused",       "An emergency[ of $user][ on $group][ to $other] was REFUSED: $cause"},
	{"imminent-peril-refused",  "An imminent peril[ of $user][ on $group] was REFUSED: $cause"},
	{"alert-refused",           "An alert[ of $user][ on $group] was REFUSED: $cause"},
	{"unheard",                 "NOBODY HEARD the $detail of $user[ on $group][ to $other]"},
	{"heard",                   "$other answered $user[ on $group]"},
	{"acknowledged",            "$other acknowledged the call for help of $user[ on $group]"},
	{"regroup-created",         "The regroup $group was made[ by $user][ by $other][ of $detail]"},
	{"regroup-removed",         "The regroup $group was removed[ by $user][ by $other]"},
	{"regroup-joined",          "Another server's regroup $group took in $detail"},
	{"regroup-left",            "Another server's regroup $group was removed"},
	{"ambient-listening",       "An ambient listening call was made for $user to hear $other[ ($detail)]"},
	{"blocked",                 "$user was blocked[ by $other]"},
	{"unblocked",               "$user was unblocked[ by $other]"},
	{"renamed",                 "$detail was renamed to $user by $other"},
	{"cleared",                 "The calls for help on $group were cleared[ by $other]"},
	{"replayed",                "$other replayed a recording"},
};
/* clang-format on */

struct phrase {
	struct pl template;
	const struct odict *event;
};

/* ENOENT if a value is missing. */
static int print_phrase(struct re_printf *pf, const struct phrase *phrase)
{
	static const char *const keys[] = {"$user", "$group", "$other", "$detail", "$cause"};
	struct pl rest = phrase->template;
	int err = 0;

	while (rest.l && !err) {
		size_t i = 0;

		while (i < ARRAY_SIZE(keys) && !text_skip(&rest, keys[i]))
			i++;
		if (i == ARRAY_SIZE(keys)) {
			err = re_hprintf(pf, "%c", *rest.p);
			pl_advance(&rest, 1);
			continue;
		}

		bool is_cause = strcmp(keys[i], "$cause") == 0;
		const char *value = odict_string(phrase->event, is_cause ? "detail" : keys[i] + 1);

		err = !value ? ENOENT : is_cause ? cause_print(pf, value) : name_print(pf, value);
	}
	return err;
}

static int print_sentence(struct re_printf *pf, const struct odict *event)
{
	const char *kind = odict_string(event, "kind");
	struct pl rest = text_of("An event[ of $user][ on $group][ with $other][: $detail]");
	int err = 0;

	for (size_t i = 0; i < ARRAY_SIZE(sentences); i++) {
		if (str_cmp(kind, sentences[i][0]) == 0)
			rest = text_of(sentences[i][1]);
	}
	for (bool is_optional = false; rest.l; is_optional = !is_optional) {
		struct phrase phrase = {text_cut(&rest, is_optional ? ']' : '['), event};
		char *text = NULL;

		if (!re_sdprintf(&text, "%H", print_phrase, &phrase))
			error_keep(&err, re_hprintf(pf, "%s", text));
		mem_deref(text);
	}
	return err;
}

static int print_place(struct re_printf *pf, const struct odict *event)
{
	const struct odict_entry *latitude = odict_lookup(event, "latitude");
	const struct odict_entry *longitude = odict_lookup(event, "longitude");
	uint64_t age = 0;

	if (!latitude || !longitude || latitude->type != ODICT_DOUBLE ||
	    longitude->type != ODICT_DOUBLE)
		return 0;
	odict_get_number(event, &age, "position_age");
	return re_hprintf(pf,
			  age ? ". Position %H, %H, reported %llu s before" : ". Position %H, %H",
			  degrees_print, &latitude->u.dbl, degrees_print, &longitude->u.dbl,
			  (unsigned long long)age);
}

static int add_words(struct odict *event)
{
	char *words = NULL;
	int err = re_sdprintf(&words, "%H%H.", print_sentence, event, print_place, event);

	if (!err)
		err = odict_entry_add(event, "words", ODICT_STRING, words);
	mem_deref(words);
	return err;
}

/* The server gives the latest first, and a timeline begins with the earliest. */
struct line {
	struct le le;
	char text[];
};

struct timeline {
	struct list lines;
	bool json;
};

static int print_event(struct re_printf *pf, const struct odict *event)
{
	const char *call = odict_string(event, "call");
	bool is_unseen = false;
	int64_t ms = 0;

	utc_read(&ms, odict_string(event, "time"));
	odict_get_boolean(event, &is_unseen, "unseen");
	return re_hprintf(pf, "%H  %8s  %H%s", local_time_print, &ms, call ? call : "",
			  output_text_printer(false), odict_string(event, "words"),
			  is_unseen ? " Not acknowledged." : "");
}

static int add_line(struct odict *event, void *arg)
{
	struct timeline *timeline = arg;
	char *text = NULL;
	int err = timeline->json ? re_sdprintf(&text, "%H", json_encode_odict, event)
				 : re_sdprintf(&text, "%H", print_event, event);
	struct line *line = err ? NULL : mem_zalloc(sizeof(*line) + strlen(text) + 1, NULL);

	if (line) {
		memcpy(line->text, text, strlen(text) + 1);
		list_prepend(&timeline->lines, &line->le, line);
	}
	mem_deref(text);
	return line ? 0 : ENOMEM;
}

static void print_timeline(const struct timeline *timeline)
{
	if (timeline->json)
		putchar('[');
	for (const struct le *le = timeline->lines.head; le; le = le->next)
		printf("%s%s", ((const struct line *)le->data)->text,
		       !timeline->json ? "\n"
		       : le->next      ? ",\n"
				       : "");
	if (timeline->json)
		puts("]");
	else if (!timeline->lines.head)
		puts("None.");
}

int journal_run(const struct invocation *invocation, struct problem *problem)
{
	struct timeline timeline = {.json = invocation->json};
	struct wanted wanted;
	int err = wanted_read(&wanted, invocation, problem);

	if (!err) {
		attendance_widen(&wanted);
		err = lists_gather(&(struct gathering){"events", add_words, add_line, &timeline},
				   &wanted, problem);
	}
	if (!err)
		print_timeline(&timeline);
	list_flush(&timeline.lines);
	mem_deref(wanted.search);
	store_close();
	return err;
}

/* Only root is believed when it says who is behind it. */
static const char *operator_account(void)
{
	const char *behind_sudo = getuid() ? NULL : getenv("SUDO_USER");
	const struct passwd *account = getpwuid(getuid());
	const char *name = behind_sudo ? behind_sudo : account ? account->pw_name : "";

	return *name && !strpbrk(name, " \t\r\n") ? name : "operator";
}

int journal_run_acknowledge(const struct invocation *invocation, struct problem *problem)
{
	struct odict *result;
	int err = server_ask(&result, problem, "acknowledge %s %s", operator_account(),
			     invocation->argument_count ? invocation->arguments[0] : "");

	if (!err)
		output_print_fields(result, invocation->json);
	mem_deref(result);
	return err;
}

static int write_with_no_server(struct event_record event, struct problem *problem)
{
	int err = store_open_for_journal(settings->state_db, problem);

	event.time = clock_wall_ms();
	event.other = operator_account();
	if (!err && (err = store_put_event(&event)))
		problem_set(problem, err, "%s: cannot write the journal", settings->state_db);
	store_close();
	return err;
}

int journal_note_replay(const char *call, struct problem *problem)
{
	struct odict *result;
	int err = server_ask(&result, problem, "replayed %s %s", operator_account(), call);

	mem_deref(result);
	if (err == ECONNREFUSED)
		err = write_with_no_server((struct event_record){.kind = "replayed", .call = call},
					   problem);
	return err;
}

int journal_note_renaming(const char *was, const char *id, struct problem *problem)
{
	struct odict *result;
	int err = server_ask(&result, problem, "renamed %s %s %s", was, operator_account(), id);

	mem_deref(result);
	if (err == ECONNREFUSED)
		err = write_with_no_server(
			(struct event_record){.kind = "renamed", .user = id, .detail = was},
			problem);
	return err;
}

int journal_run_clear(const struct invocation *invocation, struct problem *problem)
{
	struct odict *result;
	int err = server_ask(&result, problem, "clear-emergency %s\t%s", invocation->arguments[0],
			     operator_account());

	if (!err)
		output_print_fields(result, invocation->json);
	mem_deref(result);
	return err;
}

/* A server that is not asked finds it out by itself. */
void journal_announce_edit(const char *id)
{
	struct odict *result;

	server_ask(&result, &(struct problem){0}, "edited %s %s", operator_account(), id);
	mem_deref(result);
}
