#include "call/race.h"

struct race {
	struct leg leg;
	const struct race_rules *rules;
	struct list runners;
	struct message *failure;
	bool failures_differ;
	bool ringing;
	bool progressing;
};

struct runner {
	struct le le;
	struct race *race;
	struct leg *leg;
	char *name;
};

static void drop(struct runner *runner, const struct message *message)
{
	leg_close(&runner->leg, message);
	list_unlink(&runner->le);
	mem_deref(runner->name);
	mem_deref(runner);
}

static void drop_all_but(struct race *race, const struct runner *kept,
			 const struct message *message)
{
	for (struct le *le = race->runners.head, *next; le; le = next) {
		next = le->next;
		if (le->data != kept)
			drop(le->data, message);
	}
}

int race_mark_loser(struct message *release)
{
	return message_set_info(release, INFO_RELEASE_REASON, "not selected for call");
}

static void take_answer(struct race *race, struct runner *winner, const struct message *answer)
{
	leg_post(&race->leg, LEG_ANSWER, answer);
	if (race->runners.head == race->runners.tail)
		return;
	struct message *release = message_ending(487, "not-selected");
	if (release)
		race_mark_loser(release);
	drop_all_but(race, winner, release);
	mem_deref(release);
}

static void add_failure(struct race *race, const struct message *failure)
{
	if (!race->failure)
		race->failure = message_copy(failure);
	else if (!failure || failure->status != race->failure->status ||
		 warnings_code(&failure->warnings) != warnings_code(&race->failure->warnings))
		race->failures_differ = true;
}

void race_start(struct leg *leg)
{
	struct race *race = (struct race *)leg;

	if (race->runners.head)
		return;
	if (race->failures_differ || !race->failure || !race->failure->status) {
		mem_deref(race->failure);
		race->failure = message_ending(480, "nobody-answered");
	}
	leg_post_end(leg, race->failure);
}

static void take_ending(struct race *race, struct runner *runner, const struct message *ending)
{
	drop(runner, ending);
	if (race->leg.answered || ending->status / 100 == 2 ||
	    (race->rules->one_declines_for_all && ending->status >= 600)) {
		leg_post_end(&race->leg, ending);
		return;
	}
	add_failure(race, ending);
	race_start(&race->leg);
}

static void take_response(struct race *race, struct runner *runner, const struct leg_event *event)
{
	struct message *response = message_copy(event->message);

	if (!response || (race->rules->adapt && race->rules->adapt(response, runner->name))) {
		leg_post_end(&race->leg, NULL);
	} else if (event->verb == LEG_ANSWER) {
		take_answer(race, runner, response);
	} else {
		bool *told = response->status == 180 ? &race->ringing : &race->progressing;

		if (!*told)
			leg_post(&race->leg, LEG_PROGRESS, response);
		*told = true;
	}
	mem_deref(response);
}

static void on_runner_event(const struct leg_event *event, void *arg)
{
	struct runner *runner = arg;
	struct race *race = runner->race;

	if (leg_event_ends(event))
		take_ending(race, runner, event->message);
	else if (race->leg.answered)
		leg_post(&race->leg, event->verb, event->message);
	else if (event->verb == LEG_ANSWER || event->verb == LEG_PROGRESS)
		take_response(race, runner, event);
}

void race_add(struct leg *leg, struct leg *runner_leg, int err, char *name)
{
	struct race *race = (struct race *)leg;
	struct runner *runner = err ? NULL : mem_zalloc(sizeof(*runner), NULL);

	if (!runner) {
		struct message *failure = message_for_error(err ? err : ENOMEM);

		add_failure(race, failure);
		leg_close_with(&runner_leg, failure);
		return;
	}
	runner->race = race;
	runner->leg = runner_leg;
	runner->name = mem_ref(name);
	leg_set_handler(runner_leg, on_runner_event, runner);
	list_append(&race->runners, &runner->le, runner);
}

static int race_send(struct leg *leg, enum leg_verb verb, const struct message *message)
{
	const struct runner *winner = list_ledata(((struct race *)leg)->runners.head);

	if (leg->answered && winner)
		leg_send(winner->leg, verb, message);
	return 0;
}

static void race_close(struct leg *leg, const struct message *message)
{
	drop_all_but((struct race *)leg, NULL, message);
}

static const struct leg_kind race_kind = {race_send, race_close};

static void race_destroy(void *arg)
{
	struct race *race = arg;

	mem_deref(race->failure);
	leg_clear(&race->leg);
}

int race_alloc(struct leg **leg, struct call *call, const struct race_rules *rules)
{
	struct race *race = mem_zalloc(sizeof(*race), race_destroy);

	if (!race)
		return ENOMEM;
	leg_init(&race->leg, &race_kind, call, false);
	race->rules = rules;
	*leg = &race->leg;
	return 0;
}
