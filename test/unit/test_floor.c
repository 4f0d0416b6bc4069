#include "unit.h"

#include "base/clock.h"
#include "base/settings.h"
#include "libre/timers.h"
#include "media/floor.h"

enum {
	PARTIES = 6
};

/* A participant, and what the server's messages to it say, whether or not they arrive. */
struct party {
	struct participant *participant;
	char *identity;
	bool is_granted;
	bool believes_granted; /* by the messages that did arrive */
	unsigned answers;
};

static struct party parties[PARTIES];
static struct floor *floor_in_test;
static uint64_t seed;
static unsigned loss_percent;
static unsigned sent_of_type[FLOOR_ACK + 1];

static bool is_lost(void)
{
	return draw(&seed, 100) < loss_percent;
}

static void on_send(struct floor_message *message, void *arg)
{
	struct party *party = arg;
	bool is_about_floor = message->type == FLOOR_GRANTED || message->type == FLOOR_TAKEN ||
			      message->type == FLOOR_IDLE;

	sent_of_type[message->type]++;
	party->answers++;
	if (message->type == FLOOR_TAKEN)
		assert_text(message->fields[FIELD_GRANTED_PARTY].text, floor_holder(floor_in_test));
	if (is_about_floor)
		party->is_granted = message->type == FLOOR_GRANTED;
	if (is_about_floor && !is_lost())
		party->believes_granted = party->is_granted;
}

static void on_inactive(void *unused)
{
	(void)unused;
	assert_null(floor_holder(floor_in_test));
}

static void receive(struct party *party, enum floor_type type, uint32_t priority)
{
	struct floor_message message = {type};

	floor_set_number(&message, FIELD_PRIORITY, priority);
	floor_receive(party->participant, &message);
}

static void join(struct party *party, bool is_ordinary)
{
	struct floor_member member = {
		.identity = party->identity,
		.max_priority = (uint8_t)draw(&seed, 5),
		.queueing = draw(&seed, 2),
		.receive_only = !is_ordinary && !draw(&seed, 8),
		.send = on_send,
		.arg = party,
	};

	party->answers = 0;
	assert_int_equal(floor_join(&party->participant, floor_in_test, &member,
				    !is_ordinary && !draw(&seed, 4)),
			 0);
	assert_true(party->answers > 0);
}

static void leave(struct party *party)
{
	party->participant = mem_deref(party->participant);
	party->is_granted = party->believes_granted = false;
}

static void pass_time(uint64_t ms)
{
	clock_advance(ms);
	tmr_poll(NULL);
}

static void speak(struct party *party)
{
	assert_int_equal(floor_hear(party->participant, 1) != SPEECH_FORBIDDEN, party->is_granted);
}

static void do_something(void)
{
	struct party *party = &parties[draw(&seed, PARTIES)];
	uint32_t choice = draw(&seed, 100);

	if (!party->participant)
		join(party, false);
	else if (choice < 4)
		leave(party);
	else if (choice < 20)
		pass_time(draw(&seed, 3000));
	else if (is_lost())
		return;
	else if (choice < 40)
		receive(party, FLOOR_REQUEST, draw(&seed, 6));
	else if (choice < 48)
		receive(party, FLOOR_RELEASE, 0);
	else if (choice < 52)
		receive(party, FLOOR_POSITION_REQUEST, 0);
	else if (choice < 56 || party->believes_granted)
		speak(party);
}

static void assert_one_holder_at_most(void)
{
	const char *holder = floor_holder(floor_in_test);

	for (const struct party *party = parties; party < parties + PARTIES; party++)
		assert_int_equal(party->is_granted, holder == party->identity);
}

/* Even if those who hold it never let go, each runs out of time, and then a newcomer gets it. */
static void assert_floor_does_not_stick(void)
{
	const struct floor_settings *timers = &settings->floor;
	uint32_t longest_turn = timers->t1_ms + timers->t2_ms + timers->t3_ms + 1000;
	bool holders_talk = draw(&seed, 2);

	for (uint32_t ms = 0; ms < PARTIES * longest_turn; ms += 500) {
		for (struct party *party = parties; party < parties + PARTIES; party++) {
			if (holders_talk && party->is_granted)
				speak(party);
		}
		pass_time(500);
		assert_one_holder_at_most();
	}
	assert_null(floor_holder(floor_in_test));
	for (size_t i = 0; i < 2; i++) {
		leave(&parties[i]);
		join(&parties[i], true);
	}
	receive(&parties[0], FLOOR_REQUEST, 0);
	assert_true(parties[0].is_granted);
}

static void never_two_holders_and_never_stuck(void **state)
{
	static struct settings chosen = {
		.floor = {4000, 8000, 3000, 30000, 1000, 3, 1000, 5000, 1000, 3}};

	(void)state;
	settings = &chosen;
	for (size_t i = 0; i < PARTIES; i++)
		re_sdprintf(&parties[i].identity, "sip:user%zu@example.org", i);
	for (uint64_t round = 1; round <= 600; round++) {
		seed = round;
		loss_percent = draw(&seed, 3) * 20;
		chosen.floor.t3_ms = draw(&seed, 2) * 3000;
		chosen.floor.queue_size = 1 + draw(&seed, 4);
		chosen.floor.pre_emptive_priority = 1 + draw(&seed, 4);
		assert_int_equal(floor_alloc(&floor_in_test,
					     &(struct floor_policy){30000, false, on_inactive}),
				 0);
		for (int step = 0; step < 500; step++) {
			do_something();
			assert_one_holder_at_most();
		}
		assert_floor_does_not_stick();
		for (size_t i = 0; i < PARTIES; i++)
			leave(&parties[i]);
		mem_deref(floor_in_test);
		assert_int_equal(timers_running(), 0);
	}
	for (size_t i = 0; i < PARTIES; i++)
		mem_deref(parties[i].identity);
	assert_true(sent_of_type[FLOOR_GRANTED] > 5000 && sent_of_type[FLOOR_DENY] > 5000 &&
		    sent_of_type[FLOOR_REVOKE] > 5000 && sent_of_type[FLOOR_POSITION_INFO] > 5000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(never_two_holders_and_never_stuck),
	};

	return cmocka_run_group_tests_name("floor", tests, NULL, NULL);
}
