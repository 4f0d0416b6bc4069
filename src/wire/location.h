/* The location-info body (TS 24.379 F.3). */
#pragma once

#include "base/identity.h"
#include "wire/floor_message.h"

enum {
	LOCATION_TEXT_MAX = 8192,
	LOCATION_ID_MAX = 255,
};

/* In degrees north and east. */
struct position {
	double latitude;
	double longitude;
};

enum location_kind {
	LOCATION_REPORT,
	LOCATION_REQUEST,
	LOCATION_CONFIGURATION,
};

/* A configuration's times are in seconds, and its distance in metres. 0 leaves a trigger out. */
struct reporting {
	uint32_t minimum_interval;
	uint32_t period;
	uint32_t emergency_period;
	uint32_t distance;
};

struct location_info {
	enum location_kind kind;
	char id[LOCATION_ID_MAX + 1]; /* RequestId or ReportID; a report's may be empty */
	bool wants_refresh;	      /* a request's */
	struct reporting reporting;   /* a configuration's; only `period` is read */

	/* A report's. */
	bool has_position;
	bool has_bad_position;
	struct position position;
	char reporter[IDENTITY_MAX + 1]; /* empty unless it is another user's */
};

/* EMSGSIZE past LOCATION_TEXT_MAX, and EBADMSG if it is none of the three kinds. */
int location_read(struct location_info *location, struct pl text);
int location_write(struct mbuf *mb, const struct location_info *location);

/* A client's report, as the answer to another user's request (13.2.3.2). */
int location_write_answer(struct mbuf *mb, struct pl report, const char *id, const char *reporter);

/* TS 24.380 8.2.3.21 */
struct floor_location position_for_floor(struct position position);

/* For "%H": to five decimals, which is about a metre. */
int degrees_print(struct re_printf *pf, const double *degrees);
