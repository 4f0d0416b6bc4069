/* The loop's side of the recorder. The thread's is in disk.h. */
#pragma once

#include "disk.h"
#include "media/tap.h"

extern struct recorder_settings {
	char *folder;
	uint32_t days;
	uint32_t max_mb;
	uint32_t min_free_mb;
	uint32_t buffer_kb;
} recorder_settings;

/* ordering.c: turns a burst's packets into frames, in order and with none missing. */
struct ordering {
	bool is_started;
	bool keeps_frames; /* or else it only counts them */
	uint16_t next_sequence;
	uint32_t next_timestamp;
	uint32_t frame_ticks;
	uint32_t last_count; /* of the frames in a packet */
	unsigned held_count;
	struct piece piece;
	struct list held; /* packets that wait for an earlier one, in order */
};

void ordering_add(struct ordering *ordering, const struct tapped_packet *packet, uint64_t now);
/* Gives up on what is overdue, or with `is_over` on all, and moves the frames to `piece`. */
void ordering_take(struct ordering *ordering, struct piece *piece, bool is_over, uint64_t now);
void ordering_clear(struct ordering *ordering);

/* A libre object, in `bursts` until its last row is stored. */
struct burst {
	struct burst **place; /* its lane's, while it goes on */
	uint64_t last_heard;
	uint64_t began;
	uint32_t ssrc;
	enum speech_form form;
	bool is_emergency;
	char *talker;
	char *alias;
	struct ordering ordering;
	struct entry *entry;
	struct le le;
};

/* bursts.c */
extern struct list bursts;
/* Ends the one at `place`, and puts a new one there, or NULL if too many wait. It copies `row`. */
void burst_begin(struct burst **place, const struct recording *row);
void burst_end(struct burst *burst);
/* Brings each burst's entry up to date, and returns the first. Only while the thread rests. */
struct entry *bursts_hand_over(void);
void bursts_free_finished(void);

enum {
	SILENCE_MS = 3000 /* that ends a burst */
};

/* lanes.c */
void lanes_take_packet(const struct tapped_packet *packet);
void lanes_review(void);
void lanes_close(void);

/* flushing.c */
void flushing_add_command(void);
int flushing_start(void);
void flushing_stop(void);

/* alarm.c */
void alarm_add_metrics(void);
/* Speech that the loop has no room for. */
void alarm_note_dropped(uint32_t frames);
void alarm_note_slow_disk(void);
void alarm_take_report(const struct report *report);
void alarm_log_head(void);
