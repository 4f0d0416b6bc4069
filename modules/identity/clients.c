/* Where a client may have its user sent back to. */
#include <string.h>

#include "base/syntax.h"
#include "base/text.h"
#include "identity.h"

#define MCOP_CLIENT "mcptt_client"
#define MCOP_REDIRECT_URI "mcptt://organization_mcptt/cb"

struct client {
	struct le le;
	char *id;
	char *redirect_uri;
};

static void client_destroy(void *arg)
{
	struct client *client = arg;

	mem_deref(client->id);
	mem_deref(client->redirect_uri);
}

/* RFC 6749 3.1.2. Browsers read a backslash as a slash. */
static bool is_redirect_uri(struct pl uri)
{
	return syntax_is_header_value(uri) && text_has(uri, ':') && !text_has(uri, ' ') &&
	       !text_has(uri, '#') && !text_has(uri, '\\');
}

int clients_read(void *field, const struct config_value *value, struct problem *expected)
{
	struct client *client = mem_zalloc(sizeof(*client), client_destroy);
	struct pl uri = value->text;
	struct pl id = text_cut_word(&uri);

	if (!client)
		return ENOMEM;
	list_append(field, &client->le, client);
	if (!syntax_is_header_value(id) || !is_redirect_uri(uri))
		return problem_set(expected, EINVAL,
				   "expected a client's ID and its redirect URI, such as "
				   "radio com.example.radio:/signed-in");
	return text_store(&client->id, id) ? ENOMEM : text_store(&client->redirect_uri, uri);
}

/* RFC 8252 7.3: on the user's own device, at whichever port the client has found free. */
static bool is_loopback(struct pl uri)
{
	struct pl host;
	uint16_t port;

	if (!is_redirect_uri(uri) || !text_skip(&uri, "http://"))
		return false;
	uri.l = strcspn(uri.p, "/?");
	return !syntax_host_port(uri, &host, &port) &&
	       (text_is(host, "127.0.0.1") || text_is(host, "[::1]") || text_is(host, "localhost"));
}

bool clients_may_redirect(const char *id, const char *uri)
{
	if (!id || !uri)
		return false;
	for (const struct le *le = identity_settings.clients.head; le; le = le->next) {
		const struct client *client = le->data;

		if (strcmp(client->id, id) == 0 && strcmp(client->redirect_uri, uri) == 0)
			return true;
	}
	return identity_settings.has_default_clients &&
	       (is_loopback(text_of(uri)) ||
		(strcmp(id, MCOP_CLIENT) == 0 && strcmp(uri, MCOP_REDIRECT_URI) == 0));
}
