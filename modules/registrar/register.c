/* REGISTER (RFC 3261 10.3). A registration keeps the flow by which its device is reached. */
#include "base/clock.h"
#include "base/identity.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/authorisation.h"
#include "call/message_sip.h"
#include "registrar.h"
#include "sip/header.h"
#include "sip/reply.h"
#include "sip/transport.h"
#include "store/registrations.h"
#include "store/store.h"

enum {
	SWEEP_MS = 1000,
	CONTACT_MAX = 512,
};

static struct tmr sweep;

static struct device device_of(const struct registration *registration)
{
	return (struct device){registration->sip_uri, registration->device,
			       &registration->flow.peer};
}

static bool flow_is_shared(const struct registration *registration, const struct list *all)
{
	struct le *le;

	LIST_FOREACH (all, le) {
		if (hop_equal(&((struct registration *)le->data)->flow.peer,
			      &registration->flow.peer))
			return true;
	}
	return false;
}

/* The device's bindings end with it, unless it has registered another Contact on the same flow. */
static int deregister(const struct registration *registration, enum binding_cause cause)
{
	struct device device = device_of(registration);
	struct list others = LIST_INIT;
	int err = store_delete_registration(registration);

	if (!err)
		err = store_registrations_of(&others, registration->sip_uri);
	if (!err && !flow_is_shared(registration, &others))
		err = bindings_end_device(&device, cause);
	if (!err)
		log_line(LOG_INFO, "unregistered user=%s via=%H cause=%s", registration->sip_uri,
			 hop_print, &registration->flow.peer, binding_cause_names[cause]);
	list_flush(&others);
	return err;
}

static int deregister_all(const struct list *registrations, enum binding_cause cause)
{
	int err = 0;

	for (struct le *le = registrations->head; le && !err; le = le->next)
		err = deregister(le->data, cause);
	return err;
}

static int read_contact(struct registration *registration, const struct sip_msg *request,
			struct pl value, uint32_t *expires)
{
	struct name_addr contact;
	struct uri_parts uri;

	if (syntax_name_addr(&contact, value) || syntax_uri(&uri, contact.uri) ||
	    register_expires(request, value, expires))
		return EBADMSG;
	struct pl device = contact.uri;
	if (syntax_parameter(contact.parameters, "+sip.instance", &device) &&
	    text_skip(&device, "<"))
		device = text_cut(&device, '>');
	if (contact.uri.l > CONTACT_MAX || device.l > CONTACT_MAX || uri.headers.l)
		return EBADMSG;
	*expires = MIN(*expires, registrar_settings.max_expires);
	registration->expires_at = clock_wall_ms() + *expires * 1000LL;
	registration->cseq = request->cseq.num;
	flow_of(&registration->flow, request);
	return text_store(&registration->contact, contact.uri) |
	       text_store(&registration->device, device) |
	       text_store(&registration->call_id, request->callid);
}

/* With no +sip.instance, a device that comes back on another flow is known by its Call-ID. */
static const struct registration *find_earlier(const struct list *all,
					       const struct registration *wanted)
{
	const struct registration *same_call = NULL;
	struct le *le;

	LIST_FOREACH (all, le) {
		const struct registration *other = le->data;

		if (str_cmp(other->device, wanted->device) == 0 ||
		    (str_cmp(other->contact, wanted->device) == 0 &&
		     hop_equal(&other->flow.peer, &wanted->flow.peer)))
			return other;
		if (str_cmp(other->call_id, wanted->call_id) == 0 &&
		    str_cmp(other->device, other->contact) == 0 &&
		    !hop_equal(&other->flow.peer, &wanted->flow.peer))
			same_call = other;
	}
	return same_call;
}

static int update(const struct registration *wanted, bool removing, const struct list *all)
{
	const struct registration *old = find_earlier(all, wanted);
	struct device device = device_of(old ? old : wanted);
	bool same_call = old && str_cmp(old->call_id, wanted->call_id) == 0;

	if (same_call && wanted->cseq < old->cseq)
		return EALREADY;
	/* One request may give a device its new Contact and remove its old one. */
	if (removing)
		return old && !(same_call && wanted->cseq == old->cseq)
			       ? deregister(old, BINDING_DEREGISTERED)
			       : 0;
	int err = old ? store_delete_registration(old) : 0;
	if (!err)
		err = store_put_registration(wanted);
	if (!err)
		err = bindings_follow_device(&device, &wanted->flow, wanted->expires_at);
	if (!err && !old && list_count(all) >= DEVICES_MAX)
		err = deregister(all->tail->data, BINDING_DISPLACED);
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
		err = store_registrations_of(&all, identity);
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
	int err = store_registrations_of(&all, identity);

	LIST_FOREACH (&all, le) {
		const struct registration *registration = le->data;
		int64_t left_ms = registration->expires_at - clock_wall_ms();

		if (left_ms > 0)
			err |= re_hprintf(pf, "Contact: <%s>;expires=%lld\r\n",
					  registration->contact, (long long)(left_ms + 999) / 1000);
	}
	list_flush(&all);
	return err | re_hprintf(pf, "P-Associated-URI: <%s>\r\n", identity);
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
		err = re_sdprintf(&headers, "%H", print_contacts, identity);
	err = store_write_end(err);

	if (!err || (response && response->status != 200))
		message_reply(request, &sender, response, headers);
	else if (err == EBADMSG)
		reply(request, 400, "Bad Contact or Expires", NO_BODY);
	else
		reply(request, 500, err == EALREADY ? "CSeq Out of Order" : NULL,
		      "Retry-After: 5\r\n" NO_BODY);
	mem_deref(response);
	mem_deref(headers);
	neighbour_clear(&sender);
}

static void on_sweep(void *unused)
{
	struct list expired = LIST_INIT;
	int err = store_expired_registrations(&expired);

	if (!err && expired.head) {
		err = store_write_begin();
		err = store_write_end(err ? err : deregister_all(&expired, BINDING_EXPIRED));
	}
	tmr_start(&sweep, !err && list_count(&expired) == STORE_BATCH ? 1 : SWEEP_MS, on_sweep,
		  unused);
	list_flush(&expired);
}

void registrations_open(void)
{
	tmr_start(&sweep, 0, on_sweep, NULL);
}

void registrations_close(void)
{
	tmr_cancel(&sweep);
}
