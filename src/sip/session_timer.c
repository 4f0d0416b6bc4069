#include "sip/session_timer.h"

#include "base/errors.h"
#include "base/syntax.h"
#include "base/text.h"
#include "sip/header.h"

enum {
	INTERVAL_MAX = 86400 /* so that no Min-SE can make a dead session last for years */
};

static bool names_refresher(const struct sip_msg *msg, const char *role)
{
	struct pl refresher;

	return syntax_parameter(header_get(msg, "Session-Expires"), "refresher", &refresher) &&
	       text_is(refresher, role);
}

uint16_t session_terms_offered(struct session_terms *terms, const struct sip_msg *request)
{
	uint32_t minimum = 0;
	uint32_t wanted = UINT32_MAX;
	bool supports = header_lists(request, "Supported", "timer") ||
			header_lists(request, "Require", "timer");

	if (header_seconds(request, "Session-Expires", &wanted) == EBADMSG ||
	    header_seconds(request, "Min-SE", &minimum) == EBADMSG)
		return 400;
	if (wanted < SESSION_INTERVAL_MIN && supports)
		return 422;
	terms->minimum = MIN(MAX(terms->minimum, minimum), (uint32_t)INTERVAL_MAX);
	terms->interval = MIN(wanted, MAX(terms->interval, terms->minimum));
	terms->interval = MAX(terms->interval, (uint32_t)SESSION_INTERVAL_MIN);
	terms->peer_supports = supports;
	terms->we_refresh = !supports || names_refresher(request, "uas");
	return 0;
}

void session_terms_answered(struct session_terms *terms, const struct sip_msg *response)
{
	uint32_t interval;

	/* RFC 4028 7.2: if the peer has no timer, our own refreshes still show when it is gone. */
	terms->we_refresh = !names_refresher(response, "uas");
	if (!header_seconds(response, "Session-Expires", &interval))
		terms->interval =
			MIN(MAX(interval, (uint32_t)SESSION_INTERVAL_MIN), (uint32_t)INTERVAL_MAX);
}

bool session_terms_raise(struct session_terms *terms, const struct sip_msg *response)
{
	uint32_t minimum;

	if (header_seconds(response, "Min-SE", &minimum) || minimum <= terms->interval ||
	    minimum > INTERVAL_MAX)
		return false;
	terms->interval = terms->minimum = minimum;
	return true;
}

static int print_request(struct re_printf *pf, const struct session_terms *terms,
			 const char *refresher)
{
	int err = re_hprintf(pf, "Session-Expires: %u%s\r\n", terms->interval, refresher);

	return terms->minimum ? FIRST_ERROR(err, re_hprintf(pf, "Min-SE: %u\r\n", terms->minimum))
			      : err;
}

int session_terms_print_first(struct re_printf *pf, const struct session_terms *terms)
{
	return print_request(pf, terms, "");
}

int session_terms_print_refresh(struct re_printf *pf, const struct session_terms *terms)
{
	return print_request(pf, terms, terms->we_refresh ? ";refresher=uac" : ";refresher=uas");
}

int session_terms_print_answer(struct re_printf *pf, const struct session_terms *terms)
{
	return re_hprintf(pf, "Session-Expires: %u;refresher=%s\r\n%s", terms->interval,
			  terms->we_refresh ? "uas" : "uac",
			  terms->peer_supports ? "Require: timer\r\n" : "");
}

uint64_t session_terms_wait_ms(const struct session_terms *terms)
{
	uint64_t interval = terms->interval * 1000ULL;

	/* RFC 4028 10 */
	return terms->we_refresh ? interval / 2 : interval - MIN(32000ULL, interval / 3);
}
