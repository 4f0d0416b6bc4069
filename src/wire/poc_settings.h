/* The poc-settings body (RFC 4354, TS 24.379 7.4): how a client wants its calls answered. */
#pragma once

#include <re.h>

enum answer_mode {
	ANSWER_MODE_NONE,
	ANSWER_MODE_AUTO,
	ANSWER_MODE_MANUAL,
};

struct poc_settings {
	enum answer_mode answer_mode;
	int32_t profile_index; /* -1 for none */
};

/* Reads any spelling in use: of the setting, or of an Answer-Mode header's value. */
enum answer_mode answer_mode_read(struct pl text);

/*
 * Reads the entity of `client_id`, or else the first. EBADMSG comes with a reason phrase in
 * `fault`.
 */
int poc_settings_read(struct poc_settings *settings, struct pl text, const char *client_id,
		      const char **fault);

int poc_settings_write(struct mbuf *mb, enum answer_mode mode, const char *client_id);

/* A document of several entities: write the start, each of them, and the end. */
#define POC_SETTINGS_START \
	XML_DECLARATION "<poc-settings xmlns=\"urn:oma:params:xml:ns:poc:poc-settings\">"
#define POC_SETTINGS_END "</poc-settings>"
int poc_settings_write_entity(struct mbuf *mb, const struct poc_settings *settings,
			      const char *client_id);
