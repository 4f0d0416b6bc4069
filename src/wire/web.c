#include "wire/web.h"

#include <ctype.h>
#include <string.h>

#include "base/errors.h"
#include "base/text.h"

static const char base64url_digits[] =
	"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

struct pl web_header(const struct web_request *request, const char *name)
{
	for (struct pl rest = request->headers; rest.l;) {
		struct pl line = text_cut_line(&rest);

		if (text_skip(&line, name) && text_skip(&line, ":"))
			return text_trim(line);
	}
	return pl_null;
}

bool web_is_read(const struct web_request *request)
{
	return strcmp(request->method, "GET") == 0 || strcmp(request->method, "HEAD") == 0;
}

void web_respond_with(struct web_request *request, struct web_response response, const char *format,
		      ...)
{
	struct mbuf body = {0};
	va_list arguments;

	va_start(arguments, format);
	int err = mbuf_vprintf(&body, format, arguments);
	va_end(arguments);
	response.body = (struct pl){(const char *)body.buf, body.end};
	request->respond(request, err ? &(struct web_response){500} : &response);
	mbuf_reset(&body);
}

void web_refuse(struct web_request *request, uint16_t status, const char *headers, const char *why)
{
	web_respond_with(request,
			 (struct web_response){status, headers, "text/plain; charset=utf-8"},
			 "%s\n", why);
}

static int decode_field(char **value, struct pl text)
{
	char *spaced = NULL;
	int err = text_store(&spaced, text);

	for (char *plus = spaced; !err && (plus = strchr(plus, '+'));)
		*plus = ' ';
	if (!err)
		err = strlen(spaced) == text.l ? text_unescape(value, text_of(spaced)) : EBADMSG;
	for (const char *at = *value; !err && *at; at++)
		err = iscntrl((unsigned char)*at) && *at != '\t' ? EBADMSG : 0;
	mem_deref(spaced);
	return err;
}

int web_field(char **value, struct pl form, const char *name)
{
	int err = 0;

	*value = mem_deref(*value);
	while (form.l && !err) {
		struct pl text = text_cut(&form, '&');
		struct pl its_name = text_cut(&text, '=');

		if (text.l && !pl_strcmp(&its_name, name))
			err = *value ? EBADMSG : decode_field(value, text);
	}
	if (err)
		*value = mem_deref(*value);
	return err;
}

int web_escape(struct re_printf *pf, const char *text)
{
	int err = 0;

	for (const unsigned char *at = (const unsigned char *)text; *at; at++)
		error_keep(&err, isalnum(*at) || strchr("-._~", *at)
					 ? re_hprintf(pf, "%c", *at)
					 : re_hprintf(pf, "%%%02X", *at));
	return err;
}

/* libre 1.1 has only the other alphabet, and takes any character for a digit. */
int base64url_print(struct re_printf *pf, const struct pl *bytes)
{
	unsigned bits = 0;
	unsigned count = 0;
	int err = 0;

	for (size_t i = 0; i < bytes->l && !err; i++) {
		bits = (bits << 8 | (uint8_t)bytes->p[i]) & 0xffff;
		for (count += 8; count >= 6; count -= 6)
			error_keep(&err, pf->vph(&base64url_digits[bits >> (count - 6) & 63], 1,
						 pf->arg));
	}
	return err || !count ? err
			     : pf->vph(&base64url_digits[bits << (6 - count) & 63], 1, pf->arg);
}

int base64url_read(struct mbuf *bytes, struct pl text)
{
	unsigned bits = 0;
	unsigned count = 0;
	int err = 0;

	while (text.l && text.p[text.l - 1] == '=')
		text.l--;
	for (size_t i = 0; i < text.l && !err; i++) {
		const char *digit = text.p[i] ? strchr(base64url_digits, text.p[i]) : NULL;

		if (!digit)
			return EBADMSG;
		bits = (bits << 6 | (unsigned)(digit - base64url_digits)) & 0xffff;
		count += 6;
		if (count >= 8) {
			count -= 8;
			err = mbuf_write_u8(bytes, (uint8_t)(bits >> count));
		}
	}
	return err ? err : count == 6 || (bits & ((1U << count) - 1)) ? EBADMSG : 0;
}
