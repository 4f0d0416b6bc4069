#include "client/mcptt/talk.h"

#include <string.h>

#include "base/text.h"
#include "client/audio/sound_card.h"
#include "client/mcptt/events.h"
#include "client/mcptt/floor_client.h"
#include "client/mcptt/options.h"
#include "client/mcptt/voice.h"
#include "wire/amr_wb.h"

struct talk {
	struct voice *voice;
	struct floor_client *line;  /* NULL with no m=application line */
	struct floor_client *floor; /* the same, or NULL in a full-duplex call */
	bool implicit_request;
	bool only_listens;
	bool is_up;
	bool is_speaking;
	struct description *theirs; /* the latest, whose m= lines ours repeats */
	uint64_t sdp_id;
	uint64_t sdp_version;
	struct speech *waiting; /* for the floor */
	bool releases_after_speech;
	uint32_t frames_before_speech;
	uint32_t sent_before_call;
	uint32_t heard_before_call;
};

static void talk_destroy(void *arg)
{
	struct talk *talk = arg;

	mem_deref(talk->line);
	mem_deref(talk->voice);
	mem_deref(talk->theirs);
	mem_deref(talk->waiting);
}

static void speak_live(struct talk *talk)
{
	talk->is_speaking = sound_card_has_microphone();
	if (talk->is_speaking)
		voice_use_microphone(talk->voice);
}

static void on_speech_sent(void *arg)
{
	struct talk *talk = arg;
	uint32_t frames = voice_frames_sent(talk->voice) - talk->frames_before_speech;

	if (talk->floor && talk->releases_after_speech)
		floor_client_release(talk->floor);
	else
		speak_live(talk);
	event_report(EVENT_SENT, DETAILS({"frames", .number = frames}), "Sent %.1f s of speech.",
		     frames * AMR_WB_FRAME_MS / 1000.0);
}

static void on_permission(bool may_talk, void *arg)
{
	struct talk *talk = arg;
	struct speech *speech = talk->waiting ? talk->waiting : options.speech;

	voice_stop(talk->voice);
	talk->is_speaking = may_talk && speech;
	if (talk->is_speaking) {
		talk->releases_after_speech |= !talk->waiting;
		talk->frames_before_speech = voice_frames_sent(talk->voice);
		voice_play(talk->voice, speech, on_speech_sent, talk);
	} else if (may_talk) {
		speak_live(talk);
	}
	talk->waiting = mem_deref(talk->waiting);
}

static void on_heard(void *arg)
{
	struct talk *talk = arg;

	if (talk->floor)
		floor_client_hear(talk->floor);
}

int talk_alloc(struct talk **result, const struct talk_plan *plan)
{
	struct talk *talk = mem_zalloc(sizeof(*talk), talk_destroy);

	if (!talk)
		return ENOMEM;
	talk->sdp_id = rand_u64() >> 33;
	talk->implicit_request = plan->implicit_request;
	talk->only_listens = plan->only_listens;
	int err = voice_alloc(&talk->voice, on_heard, talk);
	if (!err && !plan->full_duplex)
		err = floor_client_alloc(&talk->line, on_permission, talk);
	talk->floor = talk->line;
	*result = err ? mem_deref(talk) : talk;
	return err;
}

int talk_write_description(struct talk *talk, struct mbuf *mb)
{
	struct description ours = {
		.session_id = talk->sdp_id,
		.version = ++talk->sdp_version,
		.streams = {{STREAM_SPEECH, PL("audio"), PL("RTP/AVP")},
			    {STREAM_FLOOR, PL("application"), PL("udp"), PL("MCPTT")}},
		.stream_count = talk->line ? 2 : 1,
	};

	if (talk->theirs) {
		memcpy(ours.streams, talk->theirs->streams, sizeof(ours.streams));
		ours.stream_count = talk->theirs->stream_count;
	}
	voice_describe(talk->voice, &ours);
	if (talk->line)
		floor_client_describe(talk->line, &ours, talk->theirs);
	ours.floor_terms.no_floor_control = !talk->floor && !talk->is_up;
	ours.floor_terms.implicit_request = ours.floor_terms.granted =
		talk->implicit_request && !talk->is_up;
	return description_write(mb, &ours);
}

int talk_take_description(struct talk *talk, struct description *theirs, bool is_offer)
{
	int err = voice_connect(talk->voice, theirs, is_offer);

	if (err)
		return err;
	if (!description_has_control_line(theirs))
		talk->floor = talk->line = mem_deref(talk->line);
	if (talk->line)
		floor_client_connect(talk->line, theirs, voice_ssrc(talk->voice));
	SHARE(talk->theirs, theirs);
	return 0;
}

void talk_start(struct talk *talk)
{
	talk->is_up = true;
	if (!talk->floor)
		speak_live(talk);
	else if (talk->implicit_request && !talk->only_listens)
		floor_client_follow_implicit_request(talk->floor, &talk->theirs->floor_terms);
}

void talk_expect_grant(struct talk *talk)
{
	if (talk->floor)
		floor_client_expect_grant(talk->floor);
}

void talk_listen_for_control(struct talk *talk,
			     void (*on_control)(const struct call_control *message))
{
	floor_client_listen_for_control(talk->line, on_control);
}

void talk_send_control(struct talk *talk, struct call_control *message)
{
	floor_client_send_control(talk->line, message);
}

bool talk_has_control_line(const struct talk *talk)
{
	return talk->line != NULL;
}

void talk_plan_call(struct talk *talk, const struct talk_plan *plan)
{
	talk->implicit_request = plan->implicit_request;
	talk->only_listens = plan->only_listens;
	talk->floor = plan->full_duplex ? NULL : talk->line;
}

void talk_use_floor(struct talk *talk, bool has_floor)
{
	talk->floor = has_floor ? talk->line : NULL;
	if (talk->is_up && !has_floor && !talk->is_speaking)
		speak_live(talk);
}

void talk_stop(struct talk *talk)
{
	if (talk->line)
		floor_client_reset(talk->line);
	on_permission(false, talk);
	talk_plan_call(talk, &(struct talk_plan){0});
	talk->is_up = false;
	talk->sent_before_call = voice_frames_sent(talk->voice);
	talk->heard_before_call = voice_frames_heard(talk->voice);
}

static int check_call(const struct talk *talk, struct problem *problem)
{
	return talk && talk->is_up ? 0
				   : problem_set(problem, ENOTCONN, "there is no call to talk in");
}

/* In a full-duplex call the floor is always ours, and these two only switch the voice. */
int talk_press(struct talk *talk, int priority, struct problem *problem)
{
	if (check_call(talk, problem))
		return ENOTCONN;
	talk->waiting = mem_deref(talk->waiting);
	talk->releases_after_speech = false;
	if (talk->floor)
		floor_client_press(talk->floor,
				   priority < 0 ? options.priority : (uint8_t)priority);
	else
		on_permission(true, talk);
	return 0;
}

int talk_release(struct talk *talk, struct problem *problem)
{
	if (check_call(talk, problem))
		return ENOTCONN;
	if (talk->floor)
		floor_client_release(talk->floor);
	else
		on_permission(false, talk);
	return 0;
}

int talk_toggle(struct talk *talk, struct problem *problem)
{
	if (check_call(talk, problem))
		return ENOTCONN;
	bool is_pressed = talk->floor ? floor_client_is_pressed(talk->floor) : talk->is_speaking;
	return is_pressed ? talk_release(talk, problem) : talk_press(talk, -1, problem);
}

static int check_floor(const struct talk *talk, struct problem *problem)
{
	if (check_call(talk, problem))
		return ENOTCONN;
	return talk->floor ? 0 : problem_set(problem, ENOTSUP, "this call has no floor control");
}

int talk_mute(struct talk *talk, bool mutes, struct problem *problem)
{
	int err = check_floor(talk, problem);

	if (!err)
		floor_client_control_flow(talk->floor, !mutes);
	return err;
}

int talk_cancel_queued(struct talk *talk, const struct uri_list *users, struct problem *problem)
{
	struct floor_users listed = {0};

	for (size_t i = 0; users && i < users->count; i++)
		floor_users_add(&listed, text_of(users->uris[i]));
	if (check_floor(talk, problem))
		return ENOTCONN;
	if (users && listed.bytes[0] != users->count)
		return problem_set(problem, E2BIG, "too many users for one request");
	floor_client_cancel_queued(talk->floor, &listed);
	return 0;
}

int talk_send(struct talk *talk, struct speech *speech, struct problem *problem)
{
	if (check_call(talk, problem))
		return ENOTCONN;
	SHARE(talk->waiting, speech);
	talk->releases_after_speech = talk->floor && !floor_client_is_pressed(talk->floor);
	if (!talk->floor || floor_client_may_talk(talk->floor))
		on_permission(true, talk);
	else if (talk->releases_after_speech)
		floor_client_press(talk->floor, options.priority);
	return 0;
}

uint32_t talk_frames_sent(const struct talk *talk)
{
	return voice_frames_sent(talk->voice) - talk->sent_before_call;
}

uint32_t talk_frames_heard(const struct talk *talk)
{
	return voice_frames_heard(talk->voice) - talk->heard_before_call;
}

int talk_print(struct re_printf *pf, const struct talk *talk)
{
	return talk->floor ? floor_client_print(pf, talk->floor) : re_hprintf(pf, "full duplex");
}
