/* Which areas a position is in. They are kept in memory for as long as the profiles are unchanged.
 */
#include <math.h>

#include "location.h"
#include "store/areas.h"
#include "store/store.h"

#define EARTH_RADIUS 6371008.8 /* in metres: the mean */
#define RADIANS (M_PI / 180)

/* Most areas are passed over by these, which are kept apart so that this is quick. In degrees. */
struct bounds {
	double south;
	double north;
	double longitude;
	double reach; /* east and west of that */
};

static struct area *areas;
static struct bounds *all_bounds;
static size_t count;
static size_t capacity;
static int64_t version;
static bool is_loaded;

/* The shorter way round, so that an area may lie across 180 degrees. */
static double east_of(double origin, double longitude)
{
	double east = longitude - origin;

	return east > 180 ? east - 360 : east < -180 ? east + 360 : east;
}

static struct bounds bounds_of(const struct area *area)
{
	double reach = area->radius / EARTH_RADIUS / RADIANS;
	double farthest = fabs(area->centre.latitude) + reach;
	struct bounds bounds = {area->centre.latitude - reach, area->centre.latitude + reach,
				area->corner_count ? area->corners[0].longitude
						   : area->centre.longitude,
				farthest < 90 ? reach / cos(farthest * RADIANS) : 180};

	for (const struct position *corner = area->corners;
	     corner < area->corners + area->corner_count; corner++) {
		bounds.south = fmin(bounds.south, corner->latitude);
		bounds.north = fmax(bounds.north, corner->latitude);
		bounds.reach =
			fmax(bounds.reach, fabs(east_of(bounds.longitude, corner->longitude)));
	}
	return bounds;
}

static bool is_within(const struct bounds *bounds, struct position position)
{
	return position.latitude >= bounds->south && position.latitude <= bounds->north &&
	       fabs(east_of(bounds->longitude, position.longitude)) <= bounds->reach;
}

static int grow(void)
{
	size_t wanted = 2 * capacity + 16;
	struct area *more_areas = mem_reallocarray(areas, wanted, sizeof(*areas), NULL);
	struct bounds *more_bounds =
		mem_reallocarray(all_bounds, wanted, sizeof(*all_bounds), NULL);

	areas = more_areas ? more_areas : areas;
	all_bounds = more_bounds ? more_bounds : all_bounds;
	if (!more_areas || !more_bounds)
		return ENOMEM;
	capacity = wanted;
	return 0;
}

static int keep(const struct area *area, void *unused)
{
	(void)unused;
	if (count == capacity && grow())
		return ENOMEM;
	mem_ref(area->group);
	areas[count] = *area;
	all_bounds[count++] = bounds_of(area);
	return 0;
}

void areas_close(void)
{
	while (count)
		mem_deref(areas[--count].group);
	areas = mem_deref(areas);
	all_bounds = mem_deref(all_bounds);
	capacity = 0;
	is_loaded = false;
}

static int load(void)
{
	int64_t latest = 0;

	store_read_begin();

	int err = store_profiles_version(&latest);

	if (!err && (!is_loaded || latest != version)) {
		areas_close();
		err = store_each_area(keep, NULL);
		is_loaded = !err;
		version = latest;
	}
	store_read_end();
	return err;
}

/* By the great circle: the haversine for the distance, and the initial bearing. */
static bool is_in_circle(const struct area *area, struct position position)
{
	double from = area->centre.latitude * RADIANS;
	double to = position.latitude * RADIANS;
	double east = (position.longitude - area->centre.longitude) * RADIANS;
	double haversine =
		pow(sin((to - from) / 2), 2) + cos(from) * cos(to) * pow(sin(east / 2), 2);

	if (haversine > pow(sin(area->radius / EARTH_RADIUS / 2), 2))
		return false;

	double bearing =
		atan2(sin(east) * cos(to), cos(from) * sin(to) - sin(from) * cos(to) * cos(east));

	return fmod(bearing / RADIANS - area->offset_angle + 720, 360) <= area->included_angle;
}

/* A line due east from inside crosses an odd number of sides. */
static bool is_in_polygon(const struct area *area, struct position position)
{
	double origin = area->corners[0].longitude;
	bool is_inside = false;

	for (size_t i = 0; i < area->corner_count; i++) {
		struct position a = area->corners[i];
		struct position b = area->corners[(i + 1) % area->corner_count];

		if ((a.latitude > position.latitude) == (b.latitude > position.latitude))
			continue;

		double share = (position.latitude - a.latitude) / (b.latitude - a.latitude);

		is_inside ^= east_of(origin, position.longitude) <
			     east_of(origin, a.longitude) * (1 - share) +
				     east_of(origin, b.longitude) * share;
	}
	return is_inside;
}

int areas_around(struct position position, void (*visit)(char *group, void *arg), void *arg)
{
	int err = load();

	for (size_t i = 0; i < count && !err; i++) {
		if (is_within(&all_bounds[i], position) &&
		    (areas[i].corner_count ? is_in_polygon : is_in_circle)(&areas[i], position))
			visit(areas[i].group, arg);
	}
	return err;
}
