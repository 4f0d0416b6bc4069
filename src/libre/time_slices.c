#include "libre/time_slices.h"

#include "base/clock.h"
#include "base/fingerprint.h"

enum {
	BUCKETS = 4096,
	SHARE_OF_TIME = 4,
	DEBT_MAX_US = 900,   /* less than a TLS handshake runs up, so that a turn has only one */
	STEP_MAX_US = 10000, /* more than that is the machine's doing, and not the peer's */
};

struct sharers {
	struct le le;
	struct sa address;
	uint64_t paid_at_us;
	struct list waiting;
	struct tmr wake;
};

static struct list by_address[BUCKETS];

static void sharers_destroy(void *arg)
{
	struct sharers *sharers = arg;

	list_unlink(&sharers->le);
	tmr_cancel(&sharers->wake);
}

int time_slice_join(struct time_slice *slice, const struct sa *address, void (*resume)(void *arg),
		    void *arg)
{
	struct list *bucket = &by_address[fingerprint_of_host(address, 0) % BUCKETS];
	struct le *le = bucket->head;

	while (le && !sa_cmp(&((const struct sharers *)le->data)->address, address, SA_ADDR))
		le = le->next;
	*slice = (struct time_slice){.resume = resume, .arg = arg};
	slice->sharers =
		le ? mem_ref(le->data) : mem_zalloc(sizeof(struct sharers), sharers_destroy);
	if (!slice->sharers)
		return ENOMEM;
	if (!le) {
		slice->sharers->address = *address;
		list_append(bucket, &slice->sharers->le, slice->sharers);
	}
	return 0;
}

void time_slice_leave(struct time_slice *slice)
{
	list_unlink(&slice->le);
	slice->sharers = mem_deref(slice->sharers);
}

size_t time_slice_sharers(const struct time_slice *slice)
{
	return mem_nrefs(slice->sharers);
}

static bool is_in_debt(const struct sharers *sharers)
{
	return sharers->paid_at_us > clock_stopwatch_us() + DEBT_MAX_US;
}

static void wake(void *arg)
{
	struct sharers *sharers = mem_ref(arg);

	while (sharers->waiting.head && !is_in_debt(sharers)) {
		struct time_slice *slice = sharers->waiting.head->data;
		uint64_t began = clock_stopwatch_us();
		uint64_t paid_at = sharers->paid_at_us;

		list_unlink(&slice->le);
		slice->resume(slice->arg);
		/* Closing a connection takes time too, and nobody is left to count it. */
		sharers->paid_at_us = paid_at;
		time_slice_spend(&(struct time_slice){.sharers = sharers}, began);
	}
	tmr_start(&sharers->wake, 1, sharers->waiting.head ? wake : NULL, sharers);
	mem_deref(sharers);
}

bool time_slice_is_now(struct time_slice *slice)
{
	struct sharers *sharers = slice->sharers;

	if (slice->le.list)
		return false;
	if (!is_in_debt(sharers))
		return true;
	list_append(&sharers->waiting, &slice->le, slice);
	if (!tmr_isrunning(&sharers->wake))
		tmr_start(&sharers->wake, 1, wake, sharers);
	return false;
}

void time_slice_spend(struct time_slice *slice, uint64_t began_us)
{
	struct sharers *sharers = slice->sharers;
	uint64_t spent = MIN(clock_stopwatch_us() - began_us, (uint64_t)STEP_MAX_US);

	sharers->paid_at_us = MAX(sharers->paid_at_us, began_us) + spent * SHARE_OF_TIME;
}
