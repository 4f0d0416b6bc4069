#include "libre/intake.h"

#include "base/fingerprint.h"
#include "base/limits.h"
#include "base/log.h"
#include "base/meter.h"

enum {
	SECOND_US = 1000000,
	BURST_US = 2 * SECOND_US,
	COUNTS_AGAIN_BYTES = 8192,
	REFUSALS_PER_SECOND = 50,
};

enum account {
	DATAGRAMS = 1,
	STREAMS,
	REFUSALS,
};

sip_tap *intake_tap;
void (*intake_burst)(bool begins);

static uint64_t dropped;
static enum pressure pressure;

enum pace intake_pace(const struct hop *hop, bool is_trusted, size_t size)
{
	const struct sa *source = &hop->address;
	enum account account = hop->transport == SIP_TRANSP_UDP ? DATAGRAMS : STREAMS;
	uint64_t rate = is_trusted ? limits.max_peer_rate : limits.max_source_rate;
	uint64_t cost_us = (1 + size / COUNTS_AGAIN_BYTES) * SECOND_US / rate;

	if (meter_charge(fingerprint_of_host(source, account), MIN(cost_us, (uint64_t)BURST_US),
			 BURST_US))
		return PACE_FINE;
	log_sparingly(LOG_WARNING, "too-fast source=%j limit=%s", source,
		      is_trusted ? "max_peer_rate" : "max_source_rate");
	return meter_charge(fingerprint_of_host(source, REFUSALS), SECOND_US / REFUSALS_PER_SECOND,
			    BURST_US)
		       ? PACE_TOO_FAST
		       : PACE_FLOOD;
}

void intake_count_dropped(const struct sa *source, const char *cause)
{
	dropped++;
	log_sparingly(LOG_DEBUG, "dropped source=%J cause=%s", source, cause);
}

uint64_t intake_dropped(void)
{
	return dropped;
}

/* Timers are not late while the loop is merely busy, so a queue that never empties is the sign. */
void intake_note_backlog(uint64_t *waiting_since, size_t unread, size_t capacity)
{
	pressure = PRESSURE_NONE;
	if (!unread) {
		*waiting_since = 0;
		return;
	}
	if (!*waiting_since)
		*waiting_since = tmr_jiffies();

	uint64_t waited = tmr_jiffies() - *waiting_since;

	if (waited > 3ULL * limits.max_lag_ms || unread > capacity / 4 * 3)
		pressure = PRESSURE_SEVERE;
	else if (waited > limits.max_lag_ms || unread > capacity / 2)
		pressure = PRESSURE_HIGH;
}

enum pressure intake_pressure(void)
{
	return pressure;
}

struct mbuf *intake_copy(const uint8_t *bytes, size_t size)
{
	struct mbuf *copy = mbuf_alloc(size);

	if (!copy || mbuf_write_mem(copy, bytes, size))
		return mem_deref(copy);
	copy->pos = 0;
	return copy;
}
