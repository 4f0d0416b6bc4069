/* TS 24.379 13.2.3: asking a user's devices for a report, for another user or for the operator. */
#include "base/command.h"
#include "base/log.h"
#include "base/text.h"
#include "location.h"

enum {
	FRESH_MS = 30000, /* a report that is younger answers without asking */
	PATIENCE_MS = 5000,
	QUESTIONS_MAX = 1024,
};

struct question {
	struct le le;
	struct tmr patience;
	char *user;
	char *asker; /* NULL for the operator */
	char *id;
	bool is_over; /* the operator's, until that has fetched the outcome */
	bool is_answered;
};

static struct list questions;

static void answer(const char *user, const char *asker, const char *id, struct pl report)
{
	struct mbuf text = {0};
	struct message *request =
		location_write_answer(&text, report, id, user)
			? NULL
			: devices_message_with_text(asker,
						    (struct pl){(const char *)text.buf, text.end});
	struct leg *leg = NULL;

	if (request && !message_set_info(request, INFO_CALLING_USER_ID, user) &&
	    !request_start(&leg, request, SERVICE_TERMINATING, asker))
		leg_set_handler(leg, leg_close_on_response, NULL);
	mem_deref(request);
	mbuf_reset(&text);
}

/* Returns whether there is one that is young enough. */
static bool answer_from_store(const char *user, const char *asker, const char *id,
			      int64_t max_age_ms)
{
	char *report = NULL;
	int64_t age_ms = 0;
	bool has_one = !store_last_report(&report, &age_ms, user) && age_ms <= max_age_ms;

	if (has_one)
		answer(user, asker, id, text_of(report));
	mem_deref(report);
	return has_one;
}

static void question_destroy(void *arg)
{
	struct question *question = arg;

	list_unlink(&question->le);
	tmr_cancel(&question->patience);
	mem_deref(question->user);
	mem_deref(question->asker);
	mem_deref(question->id);
}

static void forget(void *question)
{
	mem_deref(question);
}

static void conclude(struct question *question)
{
	question->is_over = true;
	if (question->asker)
		mem_deref(question);
	else
		tmr_start(&question->patience, PATIENCE_MS, forget, question);
}

/* Where a silent radio last was is what its searchers want most. */
static void give_up(void *arg)
{
	struct question *question = arg;

	if (question->asker)
		answer_from_store(question->user, question->asker, question->id, INT64_MAX);
	conclude(question);
}

static int ask_devices(const char *user, const char *asker, const char *id)
{
	struct location_info request = {LOCATION_REQUEST};

	if (list_count(&questions) == QUESTIONS_MAX)
		return EOVERFLOW;

	struct question *question = mem_zalloc(sizeof(*question), question_destroy);
	int err = !question || str_dup(&question->user, user) ||
				  (asker &&
				   (str_dup(&question->asker, asker) || str_dup(&question->id, id)))
			  ? ENOMEM
			  : 0;

	re_snprintf(request.id, sizeof(request.id), "%016llx", rand_u64());
	if (err || (err = devices_send(devices_message_with_location(user, &request), NULL))) {
		mem_deref(question);
		return err;
	}
	list_append(&questions, &question->le, question);
	tmr_start(&question->patience, PATIENCE_MS, give_up, question);
	return 0;
}

void question_ask(const char *user, const char *asker, const struct location_info *request)
{
	log_line(LOG_INFO, "location-requested user=%s by=%s", user, asker);
	if ((request->wants_refresh || !answer_from_store(user, asker, request->id, FRESH_MS)) &&
	    ask_devices(user, asker, request->id))
		answer_from_store(user, asker, request->id, INT64_MAX);
}

/* Any report will do, whatever has caused it. */
void questions_take_report(const char *user, struct pl report)
{
	for (struct le *le = questions.head, *next; le; le = next) {
		struct question *question = le->data;

		next = le->next;
		if (question->is_over || str_cmp(question->user, user) != 0)
			continue;
		if (question->asker)
			answer(user, question->asker, question->id, report);
		question->is_answered = true;
		conclude(question);
	}
}

static bool is_operators(struct le *le, void *user)
{
	const struct question *question = le->data;

	return !question->asker && str_cmp(question->user, user) == 0;
}

static int print_outcome(struct re_printf *json, const struct question *question)
{
	struct position position;
	int64_t age_ms = 0;
	int err = re_hprintf(json, "{\"user\":%H,\"answered\":%s,", json_quote, question->user,
			     question->is_answered ? "true" : "false");

	if (err || store_last_position(&position, &age_ms, question->user))
		return err ? err
			   : re_hprintf(
				     json,
				     "\"latitude\":null,\"longitude\":null,\"position_age\":null}");
	return re_hprintf(json, "\"latitude\":%H,\"longitude\":%H,\"position_age\":%lld}",
			  degrees_print, &position.latitude, degrees_print, &position.longitude,
			  (long long)(age_ms / 1000));
}

static int locate(struct re_printf *json, struct pl name, struct problem *problem)
{
	struct user *user = NULL;
	int err = store_user_named(&user, name, problem);

	if (err)
		return err;

	struct question *question =
		list_ledata(list_apply(&questions, true, is_operators, user->id));

	if (question && question->is_over) {
		err = print_outcome(json, question);
		mem_deref(question);
	} else if (question || !(err = ask_devices(user->id, NULL, NULL))) {
		err = EINPROGRESS;
	} else {
		problem_set(problem, err,
			    err == ENOENT ? "%s is not logged on" : "%s cannot be asked now",
			    user->id);
	}
	mem_deref(user);
	return err;
}

void questions_open(void)
{
	static struct command command = {.name = "locate", .run = locate};

	command_add(&command);
}

void questions_close(void)
{
	list_flush(&questions);
}
