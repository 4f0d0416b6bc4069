/* A handler's response, as libmicrohttpd wants it. */
#include "base/text.h"
#include "web/server_private.h"

static bool add_header(struct MHD_Response *response, struct pl line)
{
	char *name = NULL;
	char *value = NULL;
	bool is_added = !text_store(&name, text_cut(&line, ':')) &&
			!text_store(&value, text_trim(line)) &&
			MHD_add_response_header(response, name, value) == MHD_YES;

	mem_deref(name);
	mem_deref(value);
	return is_added;
}

void responses_make(struct exchange *exchange, const struct web_response *wanted)
{
	struct MHD_Response *response = MHD_create_response_from_buffer(
		wanted->body.l, (void *)wanted->body.p, MHD_RESPMEM_MUST_COPY);
	bool is_made = response &&
		       add_header(response, text_of("X-Content-Type-Options: nosniff")) &&
		       (!wanted->type ||
			MHD_add_response_header(response, "Content-Type", wanted->type) == MHD_YES);

	for (struct pl rest = text_of(wanted->headers); rest.l && is_made;)
		is_made = add_header(response, text_cut_line(&rest));
	if (!is_made && response)
		MHD_destroy_response(response);
	exchange->response = is_made ? response : NULL;
	exchange->status = wanted->status;
	exchange->response_size = wanted->body.l;
}
