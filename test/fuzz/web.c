/* What comes by HTTP, and the tokens and keys of identity servers. */
#include <string.h>

#include "../../modules/access-token/access_token.h"
#include "../../modules/documents/documents.h"
#include "../../modules/identity/identity.h"
#include "base/text.h"
#include "client/mcptt/login_form.h"
#include "targets.h"

struct identity_settings identity_settings = {.has_default_clients = true};

/* A key set, and on the next line a token. */
void fuzz_token(struct pl input)
{
	struct list keys = LIST_INIT;
	struct bearer bearer = {0};
	struct token token;

	keys_read_set(&keys, text_cut_line(&input));
	if (!token_read(&token, input)) {
		for (const struct le *le = keys.head; le; le = le->next)
			token_is_signed_by(&token, &((const struct key *)le->data)->checker);
		token_check_times(&token, 30);
		token_lists(&token, "aud", "a");
		REQUIRE(token_bearer(&bearer, &token) || bearer.user);
	}
	mem_deref(bearer.user);
	token_clear(&token);
	list_flush(&keys);
}

/* Whatever the fields hold, the form has no markup but its own inputs. */
void fuzz_sign_in(struct pl input)
{
	struct sign_in_request *request = NULL;
	const char *description;
	char *inputs = NULL;

	web_header(&(struct web_request){.headers = input}, "Authorization");
	if (requests_read(&request, input))
		return;
	requests_find_error(request, &description);
	if (clients_may_redirect(request->client, request->redirect_uri))
		REQUIRE(!strpbrk(request->redirect_uri, "\r\n#\\"));
	REQUIRE(!re_sdprintf(&inputs, "%H", requests_print_inputs, request));
	for (const char *tag = inputs; (tag = strchr(tag, '<')); tag++)
		REQUIRE(strncmp(tag, "<input ", strlen("<input ")) == 0);
	mem_deref(inputs);
	mem_deref(request);
}

/* A path, or a subscription's list of them. */
void fuzz_selector(struct pl input)
{
	struct selectors *selectors = NULL;
	struct selector *selector = NULL;
	struct mbuf document = {0};
	const char *fault;
	const char *type;

	if (!selectors_read(&selectors, input, "http://h/xcap-root/", &fault))
		REQUIRE(selectors_equal(selectors, selectors));
	if (!selector_read(&selector, input) && selector->node &&
	    !mbuf_write_str(
		    &document,
		    "<group xmlns='urn:a'><list-service uri='sip:g@h'><list><entry uri='a'/>"
		    "<entry uri='b'>c</entry></list></list-service></group>"))
		nodes_select(&document, &type, selector->node);
	mbuf_reset(&document);
	mem_deref(selector);
	mem_deref(selectors);
}

/* A password goes to no other server than the page's. */
void fuzz_login_form(struct pl input)
{
	char *url = NULL;
	char *body = NULL;

	if (!login_form_fill(&url, &body, input, "https://idms.example/a/b?c", "ann", "word"))
		REQUIRE(text_is(web_host_of(text_of(url)), "idms.example"));
	mem_deref(url);
	mem_deref(body);
}
