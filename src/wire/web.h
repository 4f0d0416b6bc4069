/* HTTP requests and responses as their handlers see them, and the encodings of URLs and forms. */
#pragma once

#include <re.h>

struct web_response {
	uint16_t status;
	const char *headers; /* lines that end in "\n"; may be NULL */
	const char *type;    /* NULL with no body */
	struct pl body;
};

/* It lasts until it has had its one response, which every request must get. */
struct web_request {
	const char *method;
	struct pl path; /* these two have their escapes */
	struct pl query;
	struct pl headers;
	struct pl body;
	struct sa source;
	void (*respond)(struct web_request *request, const struct web_response *response);
};

/* The first of that name. Its `p` is NULL if there is none. */
struct pl web_header(const struct web_request *request, const char *name);

/* Whether it is a GET or a HEAD. */
bool web_is_read(const struct web_request *request);

/* Responds with a sentence in plain text. `headers` may be NULL. */
void web_refuse(struct web_request *request, uint16_t status, const char *headers, const char *why);

/* Responds with what a libre format gives, as the body of `response`. */
void web_respond_with(struct web_request *request, struct web_response response, const char *format,
		      ...);

/*
 * A field of a query or a form, as a libre string, or NULL if it is absent or empty. EBADMSG if it
 * is there twice, or has a bad escape or a control character.
 */
int web_field(char **value, struct pl form, const char *name);

/* For "%H": a string as one field's value, or as one segment of a path. */
int web_escape(struct re_printf *pf, const char *text);

/* RFC 4648 5, with no padding. The first is for "%H", and the second appends or gives EBADMSG. */
int base64url_print(struct re_printf *pf, const struct pl *bytes);
int base64url_read(struct mbuf *bytes, struct pl text);
