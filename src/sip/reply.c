#include "sip/reply.h"

#include "sip/header.h"
#include "sip/recent.h"
#include "sip/transport.h"

static const struct {
	uint16_t status;
	const char *phrase;
} phrases[] = {
	{100, "Trying"},
	{180, "Ringing"},
	{183, "Session Progress"},
	{200, "OK"},
	{300, "Multiple Choices"},
	{302, "Moved Temporarily"},
	{400, "Bad Request"},
	{401, "Unauthorized"},
	{403, "Forbidden"},
	{404, "Not Found"},
	{405, "Method Not Allowed"},
	{406, "Not Acceptable"},
	{408, "Request Timeout"},
	{412, "Conditional Request Failed"},
	{413, "Request Entity Too Large"},
	{415, "Unsupported Media Type"},
	{417, "Unknown Resource-Priority"},
	{420, "Bad Extension"},
	{422, "Session Interval Too Small"},
	{423, "Interval Too Brief"},
	{469, "Bad Info Package"},
	{480, "Temporarily Unavailable"},
	{481, "Call/Transaction Does Not Exist"},
	{482, "Loop Detected"},
	{483, "Too Many Hops"},
	{486, "Busy Here"},
	{487, "Request Terminated"},
	{488, "Not Acceptable Here"},
	{489, "Bad Event"},
	{491, "Request Pending"},
	{500, "Server Internal Error"},
	{501, "Not Implemented"},
	{502, "Bad Gateway"},
	{503, "Service Unavailable"},
	{504, "Server Time-out"},
	{600, "Busy Everywhere"},
	{603, "Decline"},
};

const char *reason_phrase(uint16_t status)
{
	for (size_t i = 0; i < ARRAY_SIZE(phrases); i++) {
		if (phrases[i].status == status)
			return phrases[i].phrase;
	}
	return status < 200 ? "Progress" : status < 300 ? "OK" : "Failure";
}

/* RFC 3261 12.1.1. A response that makes no dialog must not have them (10.3, and RFC 3903 6). */
bool reply_records_route(const struct sip_msg *request)
{
	return !method_is(request, "REGISTER") && !method_is(request, "PUBLISH");
}

void reply(const struct sip_msg *request, uint16_t status, const char *reason, const char *rest,
	   ...)
{
	va_list arguments;

	va_start(arguments, rest);
	sip_treplyf(NULL, NULL, transport_of(request), request,
		    status < 300 && reply_records_route(request), status,
		    reason ? reason : reason_phrase(status), "%v", rest, &arguments);
	va_end(arguments);
}

void reply_stateless(const struct sip_msg *request, uint16_t status, const char *reason,
		     const char *rest, ...)
{
	va_list arguments;

	/* RFC 3261 8.2.7: each copy of the request gets the same To tag. Two keys hide the seed. */
	((struct sip_msg *)request)->tag =
		recent_request_key(request, request->met) + recent_request_key(request, pl_null);
	va_start(arguments, rest);
	sip_replyf(transport_of(request), request, status, reason ? reason : reason_phrase(status),
		   "%v", rest, &arguments);
	va_end(arguments);
}

void reply_ok(const struct sip_msg *request)
{
	recent_add(recent_request_key(request, request->met));
	sip_reply(transport_of(request), request, 200, "OK");
}

int print_content(struct re_printf *pf, const struct mbuf *content)
{
	return content ? pf->vph((const char *)content->buf, content->end, pf->arg)
		       : re_hprintf(pf, NO_BODY);
}
