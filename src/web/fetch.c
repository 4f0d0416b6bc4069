#include "web/fetch.h"

#include <sys/epoll.h>

#include "base/text.h"
#include "web/libcurl.h"
#include "web/pump.h"

enum {
	TIMEOUT_MS = 7000,
	CONNECTIONS_MAX = 8,
	EVENTS_MAX = 32,
};

/* It outlasts a fetch that is cancelled while the worker has it. */
struct transfer {
	struct le le;
	CURL *easy;
	struct curl_slist *headers;
	bool has_begun;
	struct fetch *fetch; /* NULL once that is cancelled */
	size_t max_size;

	/* The worker's. */
	struct mbuf body;
	bool is_too_large;
	char *entity_tag;
	char *location;
	char fault[CURL_ERROR_SIZE];
};

struct fetch {
	struct transfer *transfer; /* NULL once that has ended */
	fetch_handler *on_done;
	void *arg;
};

static struct pump *pump;
static CURLM *multi;
static struct list transfers;
static int epoll;
static int64_t due_in_ms = PUMP_RESTS;

static void transfer_destroy(void *arg)
{
	struct transfer *transfer = arg;

	list_unlink(&transfer->le);
	if (transfer->fetch)
		transfer->fetch->transfer = NULL;
	if (transfer->has_begun)
		curl.multi_remove_handle(multi, transfer->easy);
	curl.easy_cleanup(transfer->easy);
	curl.slist_free_all(transfer->headers);
	mbuf_reset(&transfer->body);
	mem_deref(transfer->entity_tag);
	mem_deref(transfer->location);
}

static void prepare(void *unused)
{
	(void)unused;
	for (struct le *le = transfers.head, *next; le; le = next) {
		struct transfer *transfer = le->data;

		next = le->next;
		if (!transfer->fetch)
			mem_deref(transfer);
		else if (!transfer->has_begun)
			transfer->has_begun = !curl.multi_add_handle(multi, transfer->easy);
	}
}

static int64_t run(void *unused)
{
	struct epoll_event events[EVENTS_MAX];
	int count = epoll_wait(epoll, events, EVENTS_MAX, 0);
	int running;

	(void)unused;
	for (int i = 0; i < count; i++)
		curl.multi_socket_action(multi, events[i].data.fd, 0, &running);
	curl.multi_socket_action(multi, CURL_SOCKET_TIMEOUT, 0, &running);
	return running && due_in_ms == PUMP_RESTS ? TIMEOUT_MS : due_in_ms;
}

static void finish(CURL *easy, CURLcode result)
{
	struct transfer *transfer = NULL;
	long status = 0;

	curl.easy_getinfo(easy, CURLINFO_PRIVATE, (char **)&transfer);
	if (result == CURLE_OK)
		curl.easy_getinfo(easy, CURLINFO_RESPONSE_CODE, &status);

	struct fetched fetched = {
		(unsigned)status,
		transfer->is_too_large ? "it is too large"
		: transfer->fault[0]   ? transfer->fault
				       : curl.easy_strerror(result),
		{(const char *)transfer->body.buf, transfer->body.end},
		text_of(transfer->entity_tag),
		text_of(transfer->location),
	};

	if (transfer->fetch)
		transfer->fetch->on_done(&fetched, transfer->fetch->arg);
	mem_deref(transfer);
}

static void collect(void *unused)
{
	int left;

	(void)unused;
	for (const CURLMsg *news; (news = curl.multi_info_read(multi, &left));) {
		if (news->msg == CURLMSG_DONE)
			finish(news->easy_handle, news->data.result);
	}
}

/* On failure, the transfer times out. */
static int watch(CURL *easy, curl_socket_t socket, int what, void *unused, void *unused_too)
{
	struct epoll_event event = {((what & CURL_POLL_IN) ? EPOLLIN : 0U) |
					    ((what & CURL_POLL_OUT) ? EPOLLOUT : 0U),
				    .data.fd = socket};

	(void)easy;
	(void)unused;
	(void)unused_too;
	epoll_ctl(epoll, EPOLL_CTL_DEL, socket, NULL);
	if (event.events)
		epoll_ctl(epoll, EPOLL_CTL_ADD, socket, &event);
	return 0;
}

static int set_timer(CURLM *unused, long ms, void *unused_too)
{
	(void)unused;
	(void)unused_too;
	due_in_ms = ms < 0 ? PUMP_RESTS : ms;
	return 0;
}

static int open_once(void)
{
	static const struct pump_steps steps = {prepare, collect, run};

	if (pump)
		return 0;
	if (!multi && (curl.global_init(CURL_GLOBAL_DEFAULT) || !(multi = curl.multi_init())))
		return ENOMEM;
	curl.multi_setopt(multi, CURLMOPT_SOCKETFUNCTION, watch);
	curl.multi_setopt(multi, CURLMOPT_TIMERFUNCTION, set_timer);
	curl.multi_setopt(multi, CURLMOPT_MAX_TOTAL_CONNECTIONS, (long)CONNECTIONS_MAX);

	int err = pump_alloc(&pump, "fetch", &steps, NULL);

	epoll = err ? -1 : pump_epoll(pump);
	return err;
}

static size_t take_bytes(char *bytes, size_t size, size_t count, void *arg)
{
	struct transfer *transfer = arg;

	transfer->is_too_large = transfer->body.end + size * count > transfer->max_size;
	if (transfer->is_too_large ||
	    mbuf_write_mem(&transfer->body, (const uint8_t *)bytes, size * count))
		return 0;
	return size * count;
}

static size_t take_header(char *bytes, size_t size, size_t count, void *arg)
{
	struct transfer *transfer = arg;
	struct pl line = {bytes, size * count};

	line = text_cut_line(&line);
	if (text_skip(&line, "HTTP/")) {
		transfer->entity_tag = mem_deref(transfer->entity_tag);
	} else if (text_skip(&line, "Location:")) {
		text_store(&transfer->location, text_trim(line));
	} else if (text_skip(&line, "ETag:")) {
		if (text_has(line, '"'))
			text_cut(&line, '"');
		text_store(&transfer->entity_tag, text_trim(text_cut(&line, '"')));
	}
	return size * count;
}

static bool add_headers(struct transfer *transfer, struct pl lines)
{
	char *line = NULL;
	bool is_added = true;

	while (lines.l && is_added) {
		struct curl_slist *longer = text_store(&line, text_cut_line(&lines))
						    ? NULL
						    : curl.slist_append(transfer->headers, line);

		is_added = longer != NULL;
		transfer->headers = longer ? longer : transfer->headers;
	}
	mem_deref(line);
	return is_added;
}

#define SET(option, value) (curl.easy_setopt(easy, CURLOPT_##option, value) == CURLE_OK)

/* QUICK_EXIT: a name that is still being resolved is not waited for. */
static bool set_up(struct transfer *transfer, const struct fetch_plan *plan)
{
	CURL *easy = transfer->easy = curl.easy_init();
	char local[64] = "";

	if (plan->local)
		re_snprintf(local, sizeof(local), "host!%j", plan->local);
	return easy && add_headers(transfer, text_of(plan->headers)) && SET(URL, plan->url) &&
	       SET(PROTOCOLS_STR, "http,https") && SET(PROXY, "") && SET(NOSIGNAL, 1L) &&
	       SET(QUICK_EXIT, 1L) && SET(TIMEOUT_MS, (long)TIMEOUT_MS) &&
	       SET(HTTPAUTH, CURLAUTH_DIGEST | CURLAUTH_BASIC) &&
	       SET(HTTPHEADER, transfer->headers) && SET(ERRORBUFFER, transfer->fault) &&
	       SET(WRITEFUNCTION, take_bytes) && SET(WRITEDATA, transfer) &&
	       SET(HEADERFUNCTION, take_header) && SET(HEADERDATA, transfer) &&
	       SET(PRIVATE, transfer) && (!plan->form || SET(COPYPOSTFIELDS, plan->form)) &&
	       (!plan->authorities || (SET(CAINFO, plan->authorities) && SET(CAPATH, NULL))) &&
	       (!plan->local || SET(INTERFACE, local));
}

static void fetch_destroy(void *arg)
{
	struct fetch *fetch = arg;

	if (fetch->transfer) {
		fetch->transfer->fetch = NULL;
		pump_wake(pump);
	}
}

int fetch_start(struct fetch **result, const struct fetch_plan *plan)
{
	int err = open_once();
	struct transfer *transfer = err ? NULL : mem_zalloc(sizeof(*transfer), transfer_destroy);
	struct fetch *fetch = transfer && set_up(transfer, plan)
				      ? mem_alloc(sizeof(*fetch), fetch_destroy)
				      : NULL;

	*result = fetch;
	if (!fetch) {
		mem_deref(transfer);
		return err ? err : ENOMEM;
	}
	*fetch = (struct fetch){transfer, plan->on_done, plan->arg};
	transfer->fetch = fetch;
	transfer->max_size = plan->max_size;
	list_append(&transfers, &transfer->le, transfer);
	pump_wake(pump);
	return 0;
}

int fetches_open(struct problem *problem)
{
	return libcurl_load(problem);
}

void fetches_close(void)
{
	pump = mem_deref(pump);
	epoll = -1;
	list_flush(&transfers);
	if (!multi)
		return;
	curl.multi_cleanup(multi);
	curl.global_cleanup();
	multi = NULL;
}
