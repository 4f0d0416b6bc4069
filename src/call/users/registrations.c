#include "call/registrations.h"

#include "base/log.h"
#include "base/syntax.h"
#include "base/text.h"
#include "sip/header.h"
#include "sip/transport.h"
#include "sip/trust.h"
#include "store/store.h"

enum {
	SWEEP_MS = 1000,
	CONTACT_MAX = 512,
};

static struct tmr sweep;

int registration_read_contact(struct registration *registration, struct pl value)
{
	struct name_addr contact;
	struct uri_parts uri;

	if (syntax_name_addr(&contact, value) || syntax_uri(&uri, contact.uri))
		return EBADMSG;

	struct pl device = contact.uri;

	if (syntax_parameter(contact.parameters, "+sip.instance", &device) &&
	    text_skip(&device, "<"))
		device = text_cut(&device, '>');
	if (contact.uri.l > CONTACT_MAX || device.l > CONTACT_MAX || uri.headers.l ||
	    text_has(contact.uri, ' '))
		return EBADMSG;

	int err = text_store(&registration->contact, contact.uri);

	return err ? err : text_store(&registration->device, device.l ? device : contact.uri);
}

bool contact_has_mcptt_tag(struct pl value)
{
	struct name_addr contact;
	struct pl truth = PL_INIT;

	return !syntax_name_addr(&contact, value) &&
	       syntax_parameter(contact.parameters, "+g.3gpp.mcptt", &truth) &&
	       !text_is(truth, "FALSE");
}

static bool is_same(const char *a, const char *b)
{
	return str_cmp(a, b) == 0;
}

/* With no +sip.instance, a device that comes back on another flow is known by its Call-ID. */
const struct registration *registration_find_earlier(const struct list *all,
						     const struct registration *wanted)
{
	const struct registration *same_call = NULL;
	struct le *le;

	LIST_FOREACH (all, le) {
		const struct registration *other = le->data;
		bool is_on_flow = hop_equal(&other->flow.peer, &wanted->flow.peer);

		if (is_same(other->device, wanted->device) ||
		    (is_same(other->contact, wanted->device) && is_on_flow))
			return other;
		if (is_same(other->call_id, wanted->call_id) &&
		    is_same(other->device, other->contact) && !is_on_flow)
			same_call = other;
	}
	return same_call;
}

static struct device device_of(const struct registration *registration)
{
	const char *device = registration->device[0] ? registration->device : NULL;

	return (struct device){registration->sip_uri, device,
			       registration->third_party ? NULL : &registration->flow.peer, device};
}

/* RFC 3261 10.2: a device keeps its Call-ID until it restarts. */
static bool refreshes(const struct registration *earlier, const struct registration *wanted)
{
	return earlier && is_same(earlier->call_id, wanted->call_id);
}

bool registration_shows_restart(const struct registration *earlier,
				const struct registration *wanted)
{
	return wanted->device[0] && !refreshes(earlier, wanted) &&
	       (earlier || !device_is_instance(wanted->device));
}

int registration_renew(const struct registration *earlier, const struct registration *wanted)
{
	struct device device = device_of(earlier ? earlier : wanted);
	struct registration renewed = *wanted;
	bool is_refresh = refreshes(earlier, wanted);
	int err = earlier ? store_delete_registration(earlier) : 0;

	renewed.has_logged_off = is_refresh && earlier->has_logged_off;
	renewed.has_published = is_refresh && earlier->has_published;
	renewed.may_have_restarted = registration_shows_restart(earlier, wanted);
	if (!err)
		err = store_put_registration(&renewed);
	if (!err)
		err = bindings_follow_device(&device, &wanted->flow, wanted->expires_at);
	if (!err && earlier && !is_same(earlier->device, wanted->device))
		err = store_rename_device(wanted->sip_uri, earlier->device, wanted->device);
	if (!err && !is_refresh && wanted->device[0])
		bindings_doubt_calls(wanted->sip_uri, renewed.may_have_restarted);
	return err;
}

/* The same device under another Contact, as clients register once they know their NAT's address. */
static bool is_heir(const struct registration *other, const struct registration *ended)
{
	return !ended->third_party && !device_is_instance(ended->device) &&
	       hop_equal(&other->flow.peer, &ended->flow.peer) &&
	       (!trust_peer(&ended->flow.peer) || is_same(other->call_id, ended->call_id));
}

static bool is_on_its_way(const struct registration *registration, const struct hop *peer)
{
	return registration->third_party ? trust_peer(peer) != NULL
					 : hop_equal(&registration->flow.peer, peer);
}

/* A binding whose device is not known ends with the last registration that it could have. */
static bool ends_with(const struct binding *binding, const struct registration *ended,
		      const struct list *others)
{
	if (binding->device || is_same(binding->client_id, ended->device))
		return is_same(binding->device ? binding->device : binding->client_id,
			       ended->device);
	for (const struct le *le = others->head; le; le = le->next) {
		if (is_on_its_way(le->data, &binding->flow.peer))
			return false;
	}
	return is_on_its_way(ended, &binding->flow.peer);
}

int registration_end(const struct registration *registration, enum binding_cause cause)
{
	struct list others = LIST_INIT;
	struct list bindings = LIST_INIT;
	int err = store_delete_registration(registration);

	if (!err)
		err = store_registrations_of(&others, registration->sip_uri);
	for (const struct le *le = others.head; le && !err; le = le->next) {
		const struct registration *other = le->data;

		if (is_heir(other, registration))
			err = store_rename_device(other->sip_uri, registration->device,
						  other->device);
	}
	if (!err)
		err = store_bindings_of_sip_uri(&bindings, registration->sip_uri);
	for (const struct le *le = bindings.head; le && !err; le = le->next) {
		if (ends_with(le->data, registration, &others))
			err = binding_end(le->data, cause);
	}
	if (!err && !registration->third_party)
		log_line(LOG_INFO, "unregistered user=%s via=%H cause=%s", registration->sip_uri,
			 hop_print, &registration->flow.peer, binding_cause_names[cause]);
	list_flush(&bindings);
	list_flush(&others);
	return err;
}

/* What a request says of its sender's device. */
struct clues {
	const struct sip_msg *request;
	const char *client_id;
	struct flow flow;
	struct registration *contact;
	struct list bindings;
};

enum match {
	NO_MATCH,
	IS_UNCLAIMED, /* this counts only if no other is */
	IS_ON_FLOW,
	IS_CLAIMED,
	IS_NAMED,
	IS_THIS_REQUEST,
};

static enum match match_of(const struct registration *registration, const struct clues *clues)
{
	const struct sip_msg *request = clues->request;

	if (!registration->device[0])
		return NO_MATCH;
	if (!pl_strcmp(&request->callid, registration->call_id) &&
	    request->cseq.num == registration->cseq && method_is(request, "REGISTER"))
		return IS_THIS_REQUEST;
	if (is_same(registration->device, clues->client_id) ||
	    is_same(registration->device, clues->contact->device) ||
	    is_same(registration->contact, clues->contact->device))
		return IS_NAMED;
	if (!is_on_its_way(registration, &clues->flow.peer))
		return NO_MATCH;
	if (!trust_covers(request))
		return IS_ON_FLOW;
	for (const struct le *le = clues->bindings.head; le; le = le->next) {
		const struct binding *binding = le->data;

		if (is_same(binding->device, registration->device) && !binding->is_anonymous)
			return is_same(binding->client_id, clues->client_id) ? IS_CLAIMED
									     : NO_MATCH;
	}
	return IS_UNCLAIMED;
}

static struct registration *best_match(const struct list *all, const struct clues *clues)
{
	struct registration *best = NULL;
	enum match strongest = NO_MATCH;
	size_t unclaimed = 0;

	for (const struct le *le = all->head; le; le = le->next) {
		enum match match = match_of(le->data, clues);

		unclaimed += match == IS_UNCLAIMED;
		if (match > strongest) {
			best = le->data;
			strongest = match;
		}
	}
	return strongest > IS_UNCLAIMED || unclaimed == 1 ? best : NULL;
}

int registration_of_sender(struct registration **registration, const struct sip_msg *request,
			   const char *sip_uri, const char *client_id)
{
	struct clues clues = {request, client_id};
	struct list all = LIST_INIT;
	int err = store_registrations_of(&all, sip_uri);

	*registration = NULL;
	if (!err && all.head) {
		flow_of(&clues.flow, request);
		clues.contact = registration_alloc();
		err = clues.contact ? store_bindings_of_sip_uri(&clues.bindings, sip_uri) : ENOMEM;
	}
	if (!err && all.head &&
	    registration_read_contact(clues.contact, header_first(request, "Contact")) != ENOMEM)
		*registration = mem_ref(best_match(&all, &clues));
	mem_deref(clues.contact);
	list_flush(&clues.bindings);
	list_flush(&all);
	return err;
}

static void on_sweep(void *unused)
{
	struct list expired = LIST_INIT;
	int err = store_expired_registrations(&expired);

	if (!err && expired.head) {
		err = store_write_begin();
		for (const struct le *le = expired.head; le && !err; le = le->next)
			err = registration_end(le->data, BINDING_EXPIRED);
		err = store_write_end(err);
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
