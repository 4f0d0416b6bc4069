/*
 * XCAP's GET, by libcurl on our loop. The URL is made of the configured root and the group's
 * identity alone: no NOTIFY, redirection or proxy setting can lead it elsewhere.
 */
#include "group_management.h"
#include "libcurl.h"

enum {
	TIMEOUT_MS = 7000,
	CONNECTIONS_MAX = 8,
};

struct fetch {
	CURL *transfer;
	struct mbuf document;
	bool is_too_large;
	fetch_handler *on_done;
	void *arg;
};

static CURLM *transfers;
static struct tmr timer;

static void finish(CURL *transfer, CURLcode result)
{
	struct fetch *fetch = NULL;
	long status = 0;

	curl.easy_getinfo(transfer, CURLINFO_PRIVATE, (char **)&fetch);
	if (result == CURLE_OK)
		curl.easy_getinfo(transfer, CURLINFO_RESPONSE_CODE, &status);
	mem_ref(fetch);
	fetch->on_done((unsigned)status,
		       (struct pl){(const char *)fetch->document.buf, fetch->document.end},
		       fetch->is_too_large ? "it is too large" : curl.easy_strerror(result),
		       fetch->arg);
	mem_deref(fetch);
}

static void act(curl_socket_t socket, int events)
{
	int count;

	curl.multi_socket_action(transfers, socket, events, &count);
	for (const CURLMsg *news; (news = curl.multi_info_read(transfers, &count));) {
		if (news->msg == CURLMSG_DONE)
			finish(news->easy_handle, news->data.result);
	}
}

static void on_ready(int flags, void *socket)
{
	act((curl_socket_t)(intptr_t)socket, ((flags & FD_READ) ? CURL_CSELECT_IN : 0) |
						     ((flags & FD_WRITE) ? CURL_CSELECT_OUT : 0) |
						     ((flags & FD_EXCEPT) ? CURL_CSELECT_ERR : 0));
}

static int watch(CURL *transfer, curl_socket_t socket, int what, void *unused, void *unused_too)
{
	int flags = ((what & CURL_POLL_IN) ? FD_READ : 0) | ((what & CURL_POLL_OUT) ? FD_WRITE : 0);

	(void)transfer;
	(void)unused;
	(void)unused_too;
	/* The descriptor is all that the handler needs. */
	void *arg = (void *)(intptr_t)socket; /* NOLINT(performance-no-int-to-ptr) */

	if (flags)
		fd_listen(socket, flags, on_ready, arg); /* on failure, the transfer times out */
	else
		fd_close(socket);
	return 0;
}

static void on_timeout(void *unused)
{
	(void)unused;
	act(CURL_SOCKET_TIMEOUT, 0);
}

static int set_timer(CURLM *multi, long ms, void *unused)
{
	(void)multi;
	(void)unused;
	if (ms < 0)
		tmr_cancel(&timer);
	else
		tmr_start(&timer, (uint64_t)ms, on_timeout, NULL);
	return 0;
}

static int open_once(void)
{
	if (transfers)
		return 0;
	if (curl.global_init(CURL_GLOBAL_DEFAULT) || !(transfers = curl.multi_init()))
		return ENOMEM;
	curl.multi_setopt(transfers, CURLMOPT_SOCKETFUNCTION, watch);
	curl.multi_setopt(transfers, CURLMOPT_TIMERFUNCTION, set_timer);
	curl.multi_setopt(transfers, CURLMOPT_MAX_TOTAL_CONNECTIONS, (long)CONNECTIONS_MAX);
	return 0;
}

static size_t take_bytes(char *bytes, size_t size, size_t count, void *arg)
{
	struct fetch *fetch = arg;

	fetch->is_too_large =
		fetch->document.end + size * count > group_management_settings.max_size;
	if (fetch->is_too_large ||
	    mbuf_write_mem(&fetch->document, (const uint8_t *)bytes, size * count))
		return 0;
	return size * count;
}

static void fetch_destroy(void *arg)
{
	struct fetch *fetch = arg;

	curl.multi_remove_handle(transfers, fetch->transfer);
	curl.easy_cleanup(fetch->transfer);
	mbuf_reset(&fetch->document);
}

static bool prepare(struct fetch *fetch, const char *url)
{
	CURL *transfer = fetch->transfer = curl.easy_init();

	/* QUICK_EXIT: a name that is still being resolved is not waited for. */
	return transfer && !curl.easy_setopt(transfer, CURLOPT_URL, url) &&
	       !curl.easy_setopt(transfer, CURLOPT_PROXY, "") &&
	       !curl.easy_setopt(transfer, CURLOPT_NOSIGNAL, 1L) &&
	       !curl.easy_setopt(transfer, CURLOPT_QUICK_EXIT, 1L) &&
	       !curl.easy_setopt(transfer, CURLOPT_TIMEOUT_MS, (long)TIMEOUT_MS) &&
	       !curl.easy_setopt(transfer, CURLOPT_WRITEFUNCTION, take_bytes) &&
	       !curl.easy_setopt(transfer, CURLOPT_WRITEDATA, fetch) &&
	       !curl.easy_setopt(transfer, CURLOPT_PRIVATE, fetch) &&
	       !curl.multi_add_handle(transfers, transfer);
}

int fetch_start(struct fetch **result, const char *group, fetch_handler *on_done, void *arg)
{
	struct fetch *fetch = open_once() ? NULL : mem_zalloc(sizeof(*fetch), fetch_destroy);
	char *url = NULL;

	if (!fetch)
		return ENOMEM;
	fetch->on_done = on_done;
	fetch->arg = arg;
	if (re_sdprintf(&url, "%s/%H", group_management_settings.xcap_root,
			notification_print_selector, group) ||
	    !prepare(fetch, url))
		fetch = mem_deref(fetch);
	mem_deref(url);
	*result = fetch;
	return fetch ? 0 : ENOMEM;
}

void fetches_close(void)
{
	if (!transfers)
		return;
	curl.multi_cleanup(transfers);
	curl.global_cleanup();
	tmr_cancel(&timer);
	transfers = NULL;
}
