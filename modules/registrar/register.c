/* REGISTER (RFC 3261 10.3). A registration keeps the flow by which its device is reached. */
#include "base/clock.h"
#include "base/errors.h"
#include "base/identity.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/authorisation.h"
#include "call/message_sip.h"
#include "call/registrations.h"
#include "registrar.h"
#include "sip/header.h"
#include "sip/reply.h"
#include "sip/transport.h"
#include "store/store.h"

enum {
	PATH_MAX_BYTES = 2048
};

/* Those that a SIP core has told of are not ours to list or to end. */
static int read_own(struct list *registrations, const char *identity)
{
	int err = store_registrations_of(registrations, identity);

	for (struct le *le = registrations->head, *next; le; le = next) {
		next = le->next;
		if (((struct registration *)le->data)->third_party)
			mem_deref(le->data);
	}
	return err;
}

static int deregister_all(const struct list *registrations, enum binding_cause cause)
{
	int err = 0;

	for (struct le *le = registrations->head; le && !err; le = le->next)
		err = registration_end(le->data, cause);
	return err;
}

/* RFC 3327 5.3. A stranger's Path would have us send requests wherever it liked. */
static int read_path(char **path, const struct sip_msg *request)
{
	struct header_values values = header_values(request, "Path");
	struct mbuf joined = {0};
	struct name_addr address;
	struct uri_parts uri;
	int err = 0;

	for (struct pl value; !err && header_next(&values, &value) && trust_covers(request);) {
		if (syntax_name_addr(&address, value) || syntax_uri(&uri, address.uri) ||
		    !uri.host.l || !syntax_is_header_value(value) ||
		    joined.end + value.l > PATH_MAX_BYTES)
			err = EBADMSG;
		else
			err = mbuf_printf(&joined, joined.end ? ", %r" : "%r", &value);
	}
	if (!err && joined.end)
		err = text_store(path, (struct pl){(char *)joined.buf, joined.end});
	mbuf_reset(&joined);
	return err;
}

static int read_contact(struct registration *registration, const struct sip_msg *request,
			struct pl value, uint32_t *expires)
{
	int err = registration_read_contact(registration, value);

	if (!err)
		err = register_expires(request, value, expires);
	if (!err)
		err = read_path(&registration->path, request);
	*expires = MIN(*expires, registrar_settings.max_expires);
	registration->expires_at = clock_wall_ms() + *expires * 1000LL;
	registration->cseq = request->cseq.num;
	flow_of(&registration->flow, request);
	return err ? err : text_store(&registration->call_id, request->callid);
}

static int update(const struct registration *wanted, bool removing, const struct list *all)
{
	const struct registration *old = registration_find_earlier(all, wanted);
	bool same_call = old && str_cmp(old->call_id, wanted->call_id) == 0;

	if (same_call && wanted->cseq < old->cseq)
		return EALREADY;
	/* One request may give a device its new Contact and remove its old one. */
	if (removing)
		return old && !(same_call && wanted->cseq == old->cseq)
			       ? registration_end(old, BINDING_DEREGISTERED)
			       : 0;

	int err = registration_renew(old, wanted);

	if (!err && !old && list_count(all) >= DEVICES_MAX)
		err = registration_end(all->tail->data, BINDING_DISPLACED);
	if (!err && !old)
		log_line(LOG_INFO, "registered user=%s via=%H", wanted->sip_uri, hop_print,
			 &wanted->flow.peer);
	return err;
}

/* RFC 3261 10.3 step 6 */
static int take_asterisk(const struct sip_msg *request, const struct list *all, uint32_t *expires)
{
	struct header_values contacts = header_values(request, "Contact");
	struct pl value;

	header_next(&contacts, &value);
	if (header_next(&contacts, &value) || header_seconds(request, "Expires", expires) ||
	    *expires)
		return EBADMSG;
	for (struct le *le = all->head; le; le = le->next) {
		const struct registration *old = le->data;

		if (!pl_strcmp(&request->callid, old->call_id) && request->cseq.num <= old->cseq)
			return EALREADY;
	}
	return deregister_all(all, BINDING_DEREGISTERED);
}

static int take_contact(const struct sip_msg *request, const char *identity, struct pl value,
			uint32_t *expires)
{
	struct registration *wanted = registration_alloc();
	struct list all = LIST_INIT;
	int err = wanted ? text_store(&wanted->sip_uri, text_of(identity)) : ENOMEM;

	if (!err)
		err = read_own(&all, identity);
	if (!err && text_is(value, "*"))
		err = take_asterisk(request, &all, expires);
	else if (!err && !(err = read_contact(wanted, request, value, expires)))
		err = update(wanted, !*expires, &all);
	list_flush(&all);
	mem_deref(wanted);
	return err;
}

/* Either those that are removed, or those that are not. */
static int take_contacts(const struct sip_msg *request, const char *identity, bool removals,
			 uint32_t *longest)
{
	struct header_values contacts = header_values(request, "Contact");
	struct pl value;
	int err = 0;

	for (size_t count = 0; !err && header_next(&contacts, &value); count++) {
		uint32_t expires = 0;

		err = count < DEVICES_MAX ? register_expires(request, value, &expires) : EBADMSG;
		if (err || removals != !expires)
			continue;
		err = take_contact(request, identity, value, &expires);
		*longest = MAX(*longest, expires);
	}
	return err;
}

static int print_contacts(struct re_printf *pf, const char *identity)
{
	struct list all = LIST_INIT;
	struct le *le;
	int err = read_own(&all, identity);

	LIST_FOREACH (&all, le) {
		const struct registration *registration = le->data;
		int64_t left_ms = registration->expires_at - clock_wall_ms();

		if (left_ms > 0)
			error_keep(&err, re_hprintf(pf, "Contact: <%s>;expires=%lld\r\n",
						    registration->contact,
						    (long long)(left_ms + 999) / 1000));
	}
	list_flush(&all);
	return FIRST_ERROR(err, re_hprintf(pf, "P-Associated-URI: <%s>\r\n", identity));
}

static int print_path(struct re_printf *pf, const struct sip_msg *request)
{
	char *path = NULL;
	int err = read_path(&path, request);

	if (path)
		err = re_hprintf(pf, "Path: %s\r\n", path);
	mem_deref(path);
	return err;
}

static bool registers_itself(const struct sip_msg *request, const char *identity)
{
	char *to = NULL;

	identity_read(&to, request->to.auri);
	bool itself = str_cmp(to, identity) == 0 || register_is_to_service(request);
	mem_deref(to);
	return itself;
}

void register_take(const struct sip_msg *request, const char *identity)
{
	struct message *response = NULL;
	struct neighbour sender = {0};
	char *headers = NULL;
	uint32_t expires = 0;

	if (!registers_itself(request, identity)) {
		log_line(LOG_INFO, "refused method=REGISTER from=%s status=403 step=RFC3261-10.3/4",
			 identity);
		reply(request, 403, NULL, NO_BODY);
		return;
	}
	int err = store_write_begin();
	if (!err)
		err = take_contacts(request, identity, false, &expires);
	if (!err)
		err = take_contacts(request, identity, true, &expires);
	if (!err)
		err = authorisation_take_register(&response, request, identity, &sender, expires);
	if (!err)
		err = re_sdprintf(&headers, "%H%H", print_contacts, identity, print_path, request);
	err = store_write_end(err);

	if (!err || (response && response->status != 200))
		message_reply(request, &sender, response, headers);
	else if (err == EBADMSG)
		reply(request, 400, "Bad Contact, Expires or Path", NO_BODY);
	else
		reply(request, 500, err == EALREADY ? "CSeq Out of Order" : NULL,
		      "Retry-After: 5\r\n" NO_BODY);
	mem_deref(response);
	mem_deref(headers);
	neighbour_clear(&sender);
}
