#include "call/review.h"

#include "base/text.h"
#include "store/bindings.h"
#include "store/store.h"

enum {
	RETRY_MS = 1000
};

static void go_on(void *arg)
{
	struct review *review = arg;
	struct uri_list *batch = NULL;
	int err = review->list(&batch, review->last, review->arg);
	bool is_full = batch && batch->count == STORE_BATCH;

	store_read_begin();
	for (size_t i = 0; batch && i < batch->count && !err; i++)
		err = review->check(batch->uris[i], review->arg);
	store_read_end();
	/* Unless a check has had it start again. */
	if ((err || is_full) && !tmr_isrunning(&review->timer)) {
		if (!err)
			SHARE(review->last, batch->uris[batch->count - 1]);
		tmr_start(&review->timer, err ? RETRY_MS : 1, go_on, review);
	}
	mem_deref(batch);
}

void review_start(struct review *review, uint64_t delay_ms)
{
	review_stop(review);
	tmr_start(&review->timer, delay_ms, go_on, review);
}

void review_stop(struct review *review)
{
	tmr_cancel(&review->timer);
	review->last = mem_deref(review->last);
}
