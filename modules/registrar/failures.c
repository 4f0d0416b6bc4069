/* Who is guessing at a password, as SIP shows that. */
#include "base/fingerprint.h"
#include "base/guesses.h"
#include "base/text.h"
#include "call/bindings.h"
#include "registrar.h"
#include "sip/header.h"
#include "sip/transport.h"

/* Behind a trusted proxy, the second Via says where that has got the request from. */
static uint64_t key_of(const struct sip_msg *request, const char *identity, enum guesser guesser)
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
	if (guesser == ONE_ADDRESS)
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
	for (enum guesser guesser = 0; guesser < GUESSERS; guesser++) {
		uint32_t wait = guesses_wait(guesser, key_of(request, identity, guesser));

		if (wait && (guesser == ONE_DEVICE || !is_logged_on_there(request, identity)))
			return wait;
	}
	return 0;
}

void failures_count(const struct sip_msg *request, const char *identity)
{
	for (enum guesser guesser = 0; guesser < GUESSERS; guesser++)
		guesses_count(guesser, key_of(request, identity, guesser));
}
