/* Filling in an identity server's form blind, by the types of its inputs. */
#pragma once

#include <re.h>

/*
 * Gives where to post it and the body, as libre strings. EBADMSG unless the page has a form with a
 * password that goes to the same server as `page_url`.
 */
int login_form_fill(char **url, char **body, struct pl page, const char *page_url, const char *name,
		    const char *password);
