/* The operator's areas, and which of them each device has been told it is in. */
#pragma once

#include "wire/location.h"
#include "wire/uri_list.h"

enum {
	AREA_CORNERS_MAX = 15
};

/* A polygon if it has corners, and else a circle or a slice of one. In degrees and metres. */
struct area {
	char *group; /* a libre string; NULL for an emergency alert area */
	struct position centre;
	double radius;
	double offset_angle;
	double included_angle;
	size_t corner_count;
	struct position corners[AREA_CORNERS_MAX];
};

/* `visit` borrows the area. */
int store_each_area(int (*visit)(const struct area *area, void *arg), void *arg);

/* In these two a NULL group stands for the emergency alert areas. `visit` borrows it. */
int store_each_presence(const char *user, const char *client_id,
			int (*visit)(const char *group, void *arg), void *arg);
int store_set_presence(const char *user, const char *client_id, const char *group, bool is_inside);

int store_forget_presences(const char *user, const char *client_id);
