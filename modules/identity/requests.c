/* What a client asks of the authorisation endpoint. */
#include <string.h>

#include "base/errors.h"
#include "base/syntax.h"
#include "base/text.h"
#include "identity.h"
#include "wire/xml.h"

enum {
	FIELD_MAX = 2048
};

#define FIELD(name, member) \
	{ \
		name, offsetof(struct sign_in_request, member) \
	}

static const struct field {
	const char *name;
	size_t offset;
} fields[] = {
	FIELD("client_id", client),
	FIELD("redirect_uri", redirect_uri),
	FIELD("response_type", response_type),
	FIELD("scope", scope),
	FIELD("state", state),
	FIELD("nonce", nonce),
	FIELD("code_challenge", challenge),
	FIELD("code_challenge_method", challenge_method),
	FIELD("prompt", prompt),
	FIELD("request", object),
	FIELD("request_uri", object_uri),
};

static char **value_of(const struct sign_in_request *request, const struct field *field)
{
	return (char **)((char *)request + field->offset);
}

static void request_destroy(void *request)
{
	for (size_t i = 0; i < ARRAY_SIZE(fields); i++)
		mem_deref(*value_of(request, &fields[i]));
}

int requests_read(struct sign_in_request **result, struct pl form)
{
	struct sign_in_request *request = mem_zalloc(sizeof(*request), request_destroy);
	int err = request ? 0 : ENOMEM;

	for (size_t i = 0; i < ARRAY_SIZE(fields) && !err; i++) {
		char **value = value_of(request, &fields[i]);

		err = web_field(value, form, fields[i].name);
		if (str_len(*value) > FIELD_MAX)
			err = EBADMSG;
	}
	*result = err ? mem_deref(request) : request;
	return err;
}

static bool is_sha256(const char *challenge)
{
	struct mbuf bytes = {0};
	bool is = !base64url_read(&bytes, text_of(challenge)) && bytes.end == 32;

	mbuf_reset(&bytes);
	return is;
}

const char *requests_find_error(const struct sign_in_request *request, const char **description)
{
	const struct {
		bool applies;
		const char *error;
		const char *description;
	} faults[] = {
		{request->object != NULL, "request_not_supported", "give the fields themselves"},
		{request->object_uri != NULL, "request_uri_not_supported",
		 "give the fields themselves"},
		{!request->response_type, "invalid_request", "response_type is missing"},
		{str_cmp(request->response_type, "code") != 0, "unsupported_response_type",
		 "response_type must be code"},
		{str_cmp(request->challenge_method, "S256") != 0 || !is_sha256(request->challenge),
		 "invalid_request", "PKCE with S256 is required"},
		{!syntax_is_header_value(text_of(request->client)) ||
			 (request->nonce && !syntax_is_header_value(text_of(request->nonce))),
		 "invalid_request", "client_id and nonce may have 512 characters of ASCII"},
		{!scopes_read(text_of(request->scope)), "invalid_scope", "no scope is known here"},
		{text_lists(text_of(request->prompt), "none"), "login_required",
		 "the password is asked for each time"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(faults); i++) {
		*description = faults[i].description;
		if (faults[i].applies)
			return faults[i].error;
	}
	return NULL;
}

int requests_print_inputs(struct re_printf *pf, const struct sign_in_request *request)
{
	int err = 0;

	for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
		const char *value = *value_of(request, &fields[i]);

		if (value)
			error_keep(&err,
				   re_hprintf(pf,
					      "<input type=\"hidden\" name=\"%s\" value=\"%H\">\n",
					      fields[i].name, xml_escape, value));
	}
	return err;
}
