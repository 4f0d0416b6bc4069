#include "libre/parser.h"

#include <string.h>
#include <strings.h>

#include "base/address.h"
#include "base/fingerprint.h"
#include "base/text.h"
#include "libre/probe.h"
#include "libre/version.h"

struct parsed {
	struct sip_msg msg;
	char branch[17]; /* for a Via that has none */
	struct sip_hdr headers[];
};

#define KNOWN(name, compact, id) \
	{ \
		name, sizeof(name) - 1, compact, id \
	}

static const struct {
	const char *name;
	size_t length;
	char compact;
	enum sip_hdrid id;
} known[] = {
	KNOWN("Via", 'v', SIP_HDR_VIA),
	KNOWN("From", 'f', SIP_HDR_FROM),
	KNOWN("To", 't', SIP_HDR_TO),
	KNOWN("Call-ID", 'i', SIP_HDR_CALL_ID),
	KNOWN("CSeq", 0, SIP_HDR_CSEQ),
	KNOWN("Max-Forwards", 0, SIP_HDR_MAX_FORWARDS),
	KNOWN("Content-Type", 'c', SIP_HDR_CONTENT_TYPE),
	KNOWN("Content-Length", 'l', SIP_HDR_CONTENT_LENGTH),
	KNOWN("Route", 0, SIP_HDR_ROUTE),
	KNOWN("Record-Route", 0, SIP_HDR_RECORD_ROUTE),
};

static size_t requests_alive;

size_t parsed_requests_alive(void)
{
	return requests_alive;
}

enum sip_hdrid parser_header_id(struct pl name)
{
	for (size_t i = 0; i < ARRAY_SIZE(known); i++) {
		if (name.l == 1 ? (name.p[0] | 0x20) == known[i].compact
				: name.l == known[i].length &&
					  !strncasecmp(name.p, known[i].name, name.l))
			return known[i].id;
	}
	return SIP_HDR_NONE;
}

int parser_read_via(struct sip_via *via, struct pl value)
{
	struct pl host;
	uint16_t port;

	*via = (struct sip_via){.val = value};
	if (!text_is(text_trim(text_cut(&value, '/')), "SIP") ||
	    !text_is(text_trim(text_cut(&value, '/')), "2.0") ||
	    !syntax_is_token(text_cut_word(&value)))
		return EBADMSG;

	const char *end = value.p + value.l;
	struct pl sent_by = text_cut(&value, ';');

	via->params = text_span(sent_by.p + sent_by.l, end);
	via->sentby = text_trim(sent_by);
	if (syntax_host_port(via->sentby, &host, &port))
		return EBADMSG;
	if (address_read(&via->addr, host, port))
		sa_set_in(&via->addr, 0, port);
	syntax_parameter(via->params, "branch", &via->branch);
	return 0;
}

static int read_address(struct sip_taddr *address, struct pl value)
{
	struct name_addr parts;

	if (syntax_name_addr(&parts, value))
		return EBADMSG;
	*address = (struct sip_taddr){.auri = parts.uri, .params = parts.parameters, .val = value};
	syntax_parameter(parts.parameters, "tag", &address->tag);
	return 0;
}

static int read_value(struct sip_msg *msg, const struct sip_hdr *header)
{
	struct pl value = header->val;
	struct pl number;

	switch (header->id) {
	case SIP_HDR_VIA:
		return msg->via.val.p ? 0 : parser_read_via(&msg->via, value);
	case SIP_HDR_FROM:
		return read_address(&msg->from, value);
	case SIP_HDR_TO:
		return read_address(&msg->to, value);
	case SIP_HDR_CSEQ:
		number = text_cut_word(&value);
		msg->cseq = (struct sip_cseq){value, pl_u32(&number)};
		return 0;
	case SIP_HDR_CALL_ID:
		msg->callid = value;
		return 0;
	case SIP_HDR_MAX_FORWARDS:
		msg->maxfwd = value;
		return 0;
	case SIP_HDR_CONTENT_LENGTH:
		msg->clen = value;
		return 0;
	default:
		return 0;
	}
}

static int add_header(struct sip_msg *msg, struct sip_hdr *header, struct pl name, struct pl value)
{
	header->name = name;
	header->val = value;
	header->id = parser_header_id(name);
	list_append(&msg->hdrl, &header->le, header);
	return read_value(msg, header);
}

static int read_headers(struct parsed *parsed, struct pl *rest)
{
	struct sip_msg *msg = &parsed->msg;
	struct sip_hdr *next = parsed->headers;
	int err = 0;

	for (struct pl line; !err && (line = text_cut_line(rest)).l;) {
		struct pl name = text_trim(text_cut(&line, ':'));
		bool has_top_via = !msg->via.val.p && parser_header_id(name) == SIP_HDR_VIA;

		/* A response adds to the top Via, so that gets a line of its own. */
		if (has_top_via)
			err = add_header(msg, next++, name, syntax_cut(&line, ','));
		line = text_trim(line);
		if (!err && (!has_top_via || line.l))
			err = add_header(msg, next++, name, line);
	}
	return err;
}

static void read_start_line(struct sip_msg *msg, struct pl line)
{
	struct pl first = text_cut(&line, ' ');
	struct pl second = text_cut(&line, ' ');

	msg->req = !text_is(first, "SIP/2.0");
	requests_alive += msg->req;
	if (msg->req) {
		msg->met = first;
		msg->ruri = second;
	} else {
		msg->scode = (uint16_t)pl_u32(&second);
		msg->reason = line;
	}
}

/* RFC 3261 17.2.3: without a branch, these tell one transaction from another. */
static void make_up_branch(struct parsed *parsed)
{
	struct sip_msg *msg = &parsed->msg;
	const struct pl pieces[] = {msg->ruri, msg->callid, msg->from.tag};

	re_snprintf(parsed->branch, sizeof(parsed->branch), "%016llx",
		    fingerprint(pieces, ARRAY_SIZE(pieces), msg->cseq.num));
	msg->via.branch = text_of(parsed->branch);
}

static void parsed_destroy(void *arg)
{
	struct sip_msg *msg = arg;

	requests_alive -= msg->req;
	mem_deref(msg->sock);
	mem_deref(msg->mb);
}

static size_t count_lines(struct pl rest)
{
	size_t count = 0;

	while (text_cut_line(&rest).l)
		count++;
	return count;
}

int sip_msg_decode(struct sip_msg **msgp, struct mbuf *mb)
{
	struct pl rest = {(const char *)mbuf_buf(mb), mbuf_get_left(mb)};
	struct pl start_line = text_cut_line(&rest);
	struct parsed *parsed = mem_zalloc(
		sizeof(*parsed) + (count_lines(rest) + 1) * sizeof(struct sip_hdr), parsed_destroy);

	probe_notes(__func__);
	if (!parsed)
		return ENOMEM;
	read_start_line(&parsed->msg, start_line);
	if (read_headers(parsed, &rest)) {
		mem_deref(parsed);
		return EBADMSG;
	}
	if (!parsed->msg.via.branch.l)
		make_up_branch(parsed);
	/*
	 * libre matches transactions by the branch and by this. Some clients write the address that
	 * a response has shown them into their CANCEL, and the Call-ID keeps senders apart as well.
	 */
	parsed->msg.via.sentby = parsed->msg.callid;
	if (parsed->msg.req)
		version_complete_request(&parsed->msg);
	parsed->msg.tag = rand_u64();
	parsed->msg.mb = mem_ref(mb);
	mb->pos = mb->end - rest.l;
	*msgp = &parsed->msg;
	return 0;
}

/* libre's would look in a table that the messages above do not have. */
const struct sip_hdr *sip_msg_hdr_apply(const struct sip_msg *msg, bool fwd, enum sip_hdrid id,
					sip_hdr_h *h, void *arg)
{
	probe_notes(__func__);
	for (struct le *le = fwd ? msg->hdrl.head : msg->hdrl.tail; le;
	     le = fwd ? le->next : le->prev) {
		const struct sip_hdr *header = le->data;

		if (header->id == id && (!h || h(header, msg, arg)))
			return header;
	}
	return NULL;
}

/*
 * These two replace searches that build a pattern each time. `*end` is the parameter with its ';'.
 */
int msg_param_exists(const struct pl *pl, const char *name, struct pl *end)
{
	struct pl rest = *pl;

	probe_notes(__func__);
	text_cut(&rest, ';');
	while (rest.l) {
		const char *semicolon = rest.p - 1;
		struct pl piece = syntax_cut(&rest, ';');
		struct pl whole = text_span(semicolon, piece.p + piece.l);

		if (text_is(text_trim(text_cut(&piece, '=')), name)) {
			*end = whole;
			return 0;
		}
	}
	return ENOENT;
}

int msg_param_decode(const struct pl *pl, const char *name, struct pl *val)
{
	struct pl value;

	probe_notes(__func__);
	if (!syntax_parameter(*pl, name, &value) || !value.l)
		return ENOENT;
	*val = value;
	return 0;
}
