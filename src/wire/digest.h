/* Digest authentication's headers and sums (RFC 3261 22.4, RFC 8760). */
#pragma once

#include <re.h>

/* The weakest first. */
enum digest_algorithm {
	DIGEST_MD5,
	DIGEST_SHA256,
	DIGEST_ALGORITHMS,
};

enum {
	DIGEST_TEXT_SIZE = 65
};

extern const char *const digest_names[DIGEST_ALGORITHMS];

/* DIGEST_ALGORITHMS for one that we lack. */
enum digest_algorithm digest_algorithm_named(struct pl name);

/* Of a challenge, or of the credentials that meet one. They borrow from the header. */
struct digest_fields {
	enum digest_algorithm algorithm;
	struct pl realm;
	struct pl nonce;
	struct pl qop;
	struct pl opaque;
	struct pl username;
	struct pl uri;
	struct pl cnonce;
	struct pl count;
	struct pl response;
};

/* False for another scheme than Digest. */
bool digest_read(struct digest_fields *fields, struct pl header);

/* Both give lower-case hex. The first takes a libre format. */
int digest_sum(char sum[DIGEST_TEXT_SIZE], enum digest_algorithm algorithm, const char *format,
	       ...);

/* `secret` is the sum of "username:realm:password". */
int digest_response(char response[DIGEST_TEXT_SIZE], const struct digest_fields *fields,
		    const char *secret, struct pl method);
