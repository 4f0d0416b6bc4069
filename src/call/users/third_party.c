#include "call/users/third_party.h"

#include "base/clock.h"
#include "base/identity.h"
#include "base/text.h"
#include "call/authorisation.h"
#include "call/message_sip.h"
#include "call/registrations.h"
#include "sip/header.h"
#include "sip/reply.h"
#include "sip/transport.h"
#include "sip/trust.h"
#include "store/store.h"

enum {
	IDENTITIES_MAX = 16, /* of one implicit registration set; further ones are ignored */
	ROWS_MAX = DEVICES_MAX * (IDENTITIES_MAX + 1), /* the one that runs out first gives way */
};

struct notice {
	const struct sip_msg *request;
	uint32_t expires;
	/* For the identity that may log on. Its device is empty if the core has not named one. */
	struct registration *registration;
	struct uri_list *identities; /* all that it registers */
	bool is_leaving;
	bool has_tag;
	bool names_client; /* by its client ID */
};

bool third_party_is_sender(const struct sip_msg *request)
{
	struct body body;
	const char *fault;

	return trust_covers(request) && !register_is_to_service(request) &&
	       (pl_casecmp(&request->from.auri, &request->to.auri) ||
		(!message_split_body(&body, request, &fault) && body_has(&body, BODY_SIP_REQUEST)));
}

static int add_identities(struct uri_list **identities, struct pl line)
{
	char *identity = NULL;
	int err = 0;

	while (line.l && err != ENOMEM && uri_list_length(*identities) < IDENTITIES_MAX) {
		err = identity_read_header(&identity, syntax_cut(&line, ','));
		if (!err && !uri_list_has(*identities, identity))
			err = uri_list_add(identities, text_of(identity));
	}
	mem_deref(identity);
	return err == ENOMEM ? err : 0;
}

/* The To may be a SIM's own identity. The first of the others is the default one (RFC 7315 4.1). */
static char *choose_identity(const struct uri_list *identities, char *to)
{
	if (!identities || is_a_users_identity(to))
		return to;
	for (size_t i = 0; i < identities->count; i++) {
		if (is_a_users_identity(identities->uris[i]))
			return identities->uris[i];
	}
	return uri_list_has(identities, to) ? to : identities->uris[0];
}

static int read_identities(struct notice *notice, struct pl response)
{
	struct header_values lines = header_values(notice->request, "P-Associated-URI");
	char *to = notice->registration->third_party;
	struct pl line;
	int err = 0;

	while (!err && (header_next_line(&lines, &line) ||
			body_next_embedded_header(&response, "P-Associated-URI", NULL, &line)))
		err = add_identities(&notice->identities, line);
	notice->registration->sip_uri = mem_ref(choose_identity(notice->identities, to));
	return err || uri_list_has(notice->identities, to)
		       ? err
		       : uri_list_add(&notice->identities, text_of(to));
}

static struct pl embedded_header(struct pl message, const char *name, const char *compact_name)
{
	struct pl line;

	return body_next_embedded_header(&message, name, compact_name, &line) ? line : pl_null;
}

/* While a user has other devices, a core may give their time as its own Expires. */
static int read_device(struct notice *notice, struct pl contacts, struct pl call_id,
		       struct pl expires)
{
	struct registration *registration = notice->registration;
	struct pl contact = syntax_cut(&contacts, ',');
	struct name_addr address;
	int err = registration_read_contact(registration, contact);

	if (err == ENOMEM)
		return err;
	if (err && (str_dup(&registration->contact, "") || str_dup(&registration->device, "")))
		return ENOMEM;
	if (!syntax_name_addr(&address, contact))
		syntax_parameter(address.parameters, "expires", &expires);
	notice->has_tag = contact_has_mcptt_tag(contact);
	notice->is_leaving = !notice->expires || (!err && text_is(expires, "0"));
	return text_store(&registration->call_id, call_id);
}

static int read_notice(struct notice *notice, const char *known)
{
	const struct sip_msg *request = notice->request;
	struct registration *registration = notice->registration;
	const char *fault;
	struct body body;

	if (register_expires(request, header_first(request, "Contact"), &notice->expires))
		return EBADMSG;
	message_split_body(&body, request, &fault);

	struct pl inner = text_trim(body.parts[BODY_SIP_REQUEST].content);
	int err = identity_read(&registration->third_party,
				known ? text_of(known) : request->to.auri);

	if (!err)
		err = read_identities(notice, body.sip_response);
	if (!err && known)
		err = read_device(notice, header_get(request, "Contact"), request->callid, pl_null);
	else if (!err)
		err = read_device(notice, embedded_header(inner, "Contact", "m"),
				  embedded_header(inner, "Call-ID", "i"),
				  embedded_header(inner, "Expires", NULL));
	notice->names_client = text_find(body_text(request), "mcptt-client-id") != NULL;
	flow_of(&registration->flow, request);
	registration->flow.proxied = true;
	registration->expires_at =
		notice->is_leaving ? 0 : clock_wall_ms() + notice->expires * 1000LL;
	return err;
}

/* `earlier` may be NULL. */
static int apply(const struct notice *notice, const struct registration *earlier, char *identity)
{
	struct registration wanted = *notice->registration;

	wanted.sip_uri = identity;
	if (earlier && !wanted.device[0]) {
		wanted.device = earlier->device;
		wanted.contact = earlier->contact;
		wanted.call_id = earlier->call_id;
	}
	if (str_cmp(identity, notice->registration->sip_uri) == 0)
		notice->registration->may_have_restarted |=
			registration_shows_restart(earlier, &wanted);
	if (!notice->is_leaving)
		return registration_renew(earlier, &wanted);
	if (notice->names_client && !notice->registration->device[0])
		return 0;
	return registration_end(earlier ? earlier : &wanted, BINDING_DEREGISTERED);
}

/* One that names no device speaks for all of them. */
static bool concerns(const struct registration *wanted, const struct registration *row)
{
	return !wanted->device[0] || !row->device[0] || str_cmp(row->device, wanted->device) == 0 ||
	       (!device_is_instance(row->device) && row->call_id[0] &&
		str_cmp(row->call_id, wanted->call_id) == 0);
}

/* A later REGISTER need not list the identities again. */
static int apply_to_all(const struct notice *notice)
{
	const struct uri_list *identities = notice->identities;
	struct uri_list *done = NULL;
	struct list rows = LIST_INIT;
	size_t count = 0;
	int err = store_third_party_registrations(&rows, notice->registration->third_party);

	for (const struct le *le = rows.head; le && !err; le = le->next) {
		const struct registration *row = le->data;

		if (!concerns(notice->registration, row)) {
			err = ++count < ROWS_MAX ? 0 : registration_end(row, BINDING_DISPLACED);
			continue;
		}
		if (str_cmp(row->sip_uri, notice->registration->sip_uri) == 0)
			notice->registration->has_logged_off =
				row->has_logged_off &&
				str_cmp(row->call_id, notice->registration->call_id) == 0;
		err = apply(notice, row, row->sip_uri);
		if (!err)
			err = uri_list_add(&done, text_of(row->sip_uri));
	}
	for (size_t i = 0; i < identities->count && !err; i++) {
		if (!uri_list_has(done, identities->uris[i]))
			err = apply(notice, NULL, identities->uris[i]);
	}
	mem_deref(done);
	list_flush(&rows);
	return err;
}

/* NULL when out of memory. */
static struct message *take(const struct notice *notice, struct neighbour *sender)
{
	struct message *response = NULL;
	int err = store_write_begin();

	if (!err)
		err = apply_to_all(notice);
	if (!err)
		err = authorisation_take_third_party(&response, notice->request,
						     notice->registration, notice->has_tag, sender);
	err = store_write_end(err);
	if (!err || (response && response->status != 200))
		return response;
	mem_deref(response);
	return message_for_error(err == ENOMEM ? err : EIO);
}

void third_party_take_register(const struct sip_msg *request, const char *identity)
{
	struct notice notice = {request, .registration = registration_alloc()};
	struct neighbour sender = {0};
	char headers[sizeof("Expires: 4294967295\r\n")];
	int err = notice.registration ? read_notice(&notice, identity) : ENOMEM;
	struct message *response = err ? NULL : take(&notice, &sender);

	re_snprintf(headers, sizeof(headers), "Expires: %u\r\n", notice.expires);
	if (err == EBADMSG)
		reply(request, 400, "Bad Expires or To", NO_BODY);
	else
		message_reply(request, &sender, response,
			      response && response->status == 200 ? headers : NULL);
	neighbour_clear(&sender);
	mem_deref(response);
	mem_deref(notice.identities);
	mem_deref(notice.registration);
}
