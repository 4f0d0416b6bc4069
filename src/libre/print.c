/*
 * Every message is written by re_vhprintf, and libre's was a sixth of the work of a call. This one
 * does the plain conversions, and leaves the rest of a format to libre's at the first other one.
 */
#include <re.h>
#include <string.h>

#include "libre/own.h"

/* These write backwards from `end`, and return where the text begins. */
static char *put_decimal(char *end, uint64_t number)
{
	do
		*--end = (char)('0' + number % 10);
	while (number /= 10);
	return end;
}

static char *put_ipv4(char *end, uint32_t address)
{
	for (int shift = 0; shift < 32; shift += 8) {
		end = put_decimal(end, address >> shift & 0xff);
		if (shift < 24)
			*--end = '.';
	}
	return end;
}

static int print_text(struct re_printf *pf, const char *text, size_t length)
{
	return text && length ? pf->vph(text, length, pf->arg) : 0;
}

static int print_number(struct re_printf *pf, uint64_t number)
{
	char text[sizeof("18446744073709551615")];
	char *end = text + sizeof(text);
	const char *start = put_decimal(end, number);

	return print_text(pf, start, (size_t)(end - start));
}

static int print_address(struct re_printf *pf, const struct sa *address, bool with_port)
{
	char text[sizeof("255.255.255.255:65535")];
	char *end = text + sizeof(text);
	char *start = end;

	if (!address || address->u.sa.sa_family != AF_INET)
		return re_hprintf(pf, with_port ? "%-J" : "%-j", address);
	if (with_port) {
		start = put_decimal(start, ntohs(address->u.in.sin_port));
		*--start = ':';
	}
	start = put_ipv4(start, ntohl(address->u.in.sin_addr.s_addr));
	return print_text(pf, start, (size_t)(end - start));
}

int re_vhprintf(const char *fmt, va_list ap, re_vprintf_h *vph, void *arg)
{
	struct re_printf pf = {vph, arg};
	int err = fmt && vph ? 0 : EINVAL;

	for (; !err; fmt += 2) {
		const char *plain = fmt;

		fmt = *fmt == '%' ? fmt : strchrnul(fmt, '%');
		err = print_text(&pf, plain, (size_t)(fmt - plain));
		if (err || !*fmt)
			break;
		if (fmt[1] == 's') {
			const char *string = va_arg(ap, const char *);

			err = print_text(&pf, string, string ? strlen(string) : 0);
		} else if (fmt[1] == 'r') {
			const struct pl *text = va_arg(ap, const struct pl *);

			err = text ? print_text(&pf, text->p, text->l) : 0;
		} else if (fmt[1] == 'b') {
			const char *bytes = va_arg(ap, const char *);

			err = print_text(&pf, bytes, va_arg(ap, size_t));
		} else if (fmt[1] == 'u') {
			err = print_number(&pf, va_arg(ap, unsigned));
		} else if (fmt[1] == 'j' || fmt[1] == 'J') {
			err = print_address(&pf, va_arg(ap, const struct sa *), fmt[1] == 'J');
		} else if (fmt[1] == 'H') {
			re_printf_h *print = va_arg(ap, re_printf_h *);
			void *printed = va_arg(ap, void *);

			err = print ? print(&pf, printed) : 0;
		} else {
			return LIBRE_OWN(re_vhprintf)(fmt, ap, vph, arg);
		}
	}
	return err;
}
