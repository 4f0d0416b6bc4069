/* The fuzz targets. Each gets its input in a block of just that size, which it may change. */
#pragma once

#include <re.h>
#include <stdlib.h>

typedef void(fuzz_target)(struct pl input);

/* Unlike assert, it is there in every build. */
#define REQUIRE(condition) ((condition) ? (void)0 : abort())

static inline struct pl text_in(const struct mbuf *mb)
{
	return (struct pl){(const char *)mb->buf, mb->end};
}

/* bodies.c */
fuzz_target fuzz_multipart, fuzz_sdp, fuzz_info, fuzz_resource_list, fuzz_presence, fuzz_settings,
	fuzz_regroup, fuzz_floor_request, fuzz_group_document, fuzz_location, fuzz_floor,
	fuzz_amr_wb;

/* messages.c */
fuzz_target fuzz_sip, fuzz_refer, fuzz_protection;

/* operator.c. The first makes a site in the working folder. */
void site_open(void);
fuzz_target fuzz_configuration, fuzz_import, fuzz_control;

/* web.c */
fuzz_target fuzz_token, fuzz_sign_in, fuzz_selector, fuzz_login_form;
