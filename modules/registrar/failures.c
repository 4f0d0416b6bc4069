/*
 * Slows down guessing. Failures count against where they come from and never against the user, so
 * that nobody can lock another out.
 */
#include "base/fingerprint.h"
#include "base/meter.h"
#include "base/text.h"
#include "call/bindings.h"
#include "registrar.h"
#include "sip/header.h"
#include "sip/transport.h"

enum {
	SECOND_US = 1000000
};

enum scope {
	ONE_DEVICE, /* an address, a port, and the identity that it claims */
	ONE_ADDRESS,
	SCOPES,
};

static const struct {
	uint64_t free;
	uint64_t pause_us; /* between further ones */
} allowances[SCOPES] = {
	[ONE_DEVICE] = {5, 30ULL * SECOND_US},
	[ONE_ADDRESS] = {100, 2ULL * SECOND_US},
};

/* Behind a trusted proxy, the second Via says where that has got the request from. */
static uint64_t key_of(const struct sip_msg *request, const char *identity, enum scope scope)
{
	struct header_values vias = header_values(request, "Via");
	struct pl pieces[] = {PL("failures"), PL_INIT, PL_INIT, text_of(identity)};
	uint16_t port = sa_port(&request->src);
	struct pl via;

	if (trust_covers(request) && header_next(&vias, &via) && header_next(&vias, &via)) {
		struct pl sent_by = text_cut(&via, ';');

		text_cut_word(&sent_by);
		syntax_host_port(sent_by, &pieces[1], &port);
		syntax_parameter(via, "received", &pieces[1]);
		syntax_parameter(via, "rport", &pieces[2]);
	}
	if (scope == ONE_ADDRESS)
		return fingerprint(pieces, 2, fingerprint_of_host(&request->src, 0));
	return fingerprint(pieces, ARRAY_SIZE(pieces), fingerprint_of_host(&request->src, port));
}

static bool is_logged_on_there(const struct sip_msg *request, const char *identity)
{
	struct list bindings = LIST_INIT;
	struct flow flow;

	flow_of(&flow, request);
	if (!trust_covers(request))
		bindings_of_device(&bindings, &(struct device){identity, NULL, &flow.peer});

	bool is_there = !list_isempty(&bindings);

	list_flush(&bindings);
	return is_there;
}

uint32_t failures_bar_for(const struct sip_msg *request, const char *identity)
{
	for (enum scope scope = 0; scope < SCOPES; scope++) {
		uint64_t debt = meter_debt_us(key_of(request, identity, scope));
		uint64_t allowed = (allowances[scope].free - 1) * allowances[scope].pause_us;

		if (debt > allowed &&
		    (scope == ONE_DEVICE || !is_logged_on_there(request, identity)))
			return (uint32_t)((debt - allowed + SECOND_US - 1) / SECOND_US);
	}
	return 0;
}

void failures_count(const struct sip_msg *request, const char *identity)
{
	for (enum scope scope = 0; scope < SCOPES; scope++)
		meter_charge(key_of(request, identity, scope), allowances[scope].pause_us,
			     allowances[scope].free * allowances[scope].pause_us);
}
