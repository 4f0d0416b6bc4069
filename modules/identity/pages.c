/* The pages that a person sees. Some clients fill the form in blind, by its types or by its IDs. */
#include "base/settings.h"
#include "identity.h"
#include "wire/xml.h"

/* With form-action, a browser would not follow the redirection to the client. */
#define HEADERS \
	"Cache-Control: no-store\nReferrer-Policy: no-referrer\nX-Frame-Options: DENY\n" \
	"Content-Security-Policy: default-src 'none'; style-src 'unsafe-inline'; img-src data:; " \
	"frame-ancestors 'none'\n"

static const char style[] =
	":root{color-scheme:light dark;--ground:#eef1f5;--card:#fff;--ink:#16202b;--soft:#51606f;"
	"--line:#7d8a98;--act:#0b5cad;--on-act:#fff;--bad:#a31515;--bad-ground:#fdecec}\n"
	"@media(prefers-color-scheme:dark){:root{--ground:#10161d;--card:#1b242e;--ink:#eef2f6;"
	"--soft:#a8b5c2;--act:#6db3ff;--on-act:#08131f;--bad:#ffb4ab;--bad-ground:#3d1a1a}}\n"
	"*{box-sizing:border-box}\n"
	"body{margin:0;padding:8vh 1rem;background:var(--ground);color:var(--ink);"
	"font:1.125rem/1.4 system-ui,sans-serif}\n"
	"main{max-width:24rem;margin:auto;padding:1.5rem;border-radius:.75rem;background:var(--card)}\n"
	"h1{margin:0;font-size:1.6rem}\n"
	"p{margin:.25rem 0 0;color:var(--soft);overflow-wrap:anywhere}\n"
	"[role=alert]{margin-top:1rem;padding:.75rem;border-left:.3rem solid;border-radius:.3rem;"
	"color:var(--bad);background:var(--bad-ground)}\n"
	"label{display:block;margin:1.1rem 0 .3rem;font-weight:600}\n"
	"input,button{width:100%;min-height:3.25rem;padding:0 .8rem;border-radius:.5rem;font:inherit}\n"
	"input{border:1px solid var(--line);background:none;color:inherit}\n"
	"button{margin-top:1.6rem;border:0;background:var(--act);color:var(--on-act);font-weight:600}\n"
	":focus-visible{outline:3px solid var(--act);outline-offset:2px}\n";

struct page {
	const char *title;
	const char *complaint;		       /* may be NULL */
	const struct sign_in_request *request; /* NULL for no form */
	const char *name;
};

static int print_form(struct re_printf *pf, const struct page *page)
{
	if (!page->request)
		return 0;
	return re_hprintf(
		pf,
		"<form method=\"post\" action=\"" AUTHORISATION_PATH "\">\n%H"
		"<label for=\"j_username\">Name</label>\n"
		"<input type=\"text\" name=\"username\" id=\"j_username\" value=\"%H\" required "
		"autocomplete=\"username\" autocapitalize=\"none\" spellcheck=\"false\">\n"
		"<label for=\"j_password\">Password</label>\n"
		"<input type=\"password\" name=\"password\" id=\"j_password\" required "
		"autocomplete=\"current-password\">\n"
		"<button type=\"submit\" name=\"submit\" value=\"1\">Sign in</button>\n</form>\n",
		requests_print_inputs, page->request, xml_escape, page->name ? page->name : "");
}

static int print_complaint(struct re_printf *pf, const char *complaint)
{
	return complaint ? re_hprintf(pf, "<p role=\"alert\">%H</p>\n", xml_escape, complaint) : 0;
}

static void show(struct web_request *http, struct web_response response, const struct page *page)
{
	char headers[sizeof(HEADERS) + 64];

	re_snprintf(headers, sizeof(headers), HEADERS "%s", response.headers);
	web_respond_with(
		http, (struct web_response){response.status, headers, "text/html; charset=utf-8"},
		"<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
		"<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
		"<link rel=\"icon\" href=\"data:,\">\n<title>%s</title>\n"
		"<style>\n%s</style>\n</head>\n<body>\n<main>\n<h1>%s</h1>\n"
		"<p>Push-to-talk at %H</p>\n%H%H</main>\n</body>\n</html>\n",
		page->title, style, page->title, xml_escape, settings->domain, print_complaint,
		page->complaint, print_form, page);
}

void pages_show_form(struct web_request *http, struct web_response response,
		     const struct sign_in_request *request, const char *name, const char *complaint)
{
	show(http, response, &(struct page){"Sign in", complaint, request, name});
}

void pages_show_refusal(struct web_request *http, const char *why)
{
	show(http, (struct web_response){400}, &(struct page){"Cannot sign in", why});
}
