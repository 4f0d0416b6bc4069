/* Authorisation codes (RFC 6749 4.1.2). A restart forgets them, and the client then asks again. */
#include <openssl/rand.h>
#include <string.h>

#include "base/clock.h"
#include "base/errors.h"
#include "identity.h"
#include "store/users.h"

enum {
	LIFETIME_MS = 60000,
	CODES_MAX = 4096, /* the oldest gives way */
};

static struct list codes;
static size_t code_count;

static void code_destroy(void *arg)
{
	struct code *code = arg;

	code_count--;
	list_unlink(&code->le);
	grant_clear(&code->grant);
	mem_deref(code->request);
}

int codes_make_secret(char text[SECRET_TEXT_SIZE])
{
	uint8_t bytes[32];

	if (RAND_bytes(bytes, sizeof(bytes)) != 1)
		return EIO;
	re_snprintf(text, SECRET_TEXT_SIZE, "%H", base64url_print,
		    &(struct pl){(const char *)bytes, sizeof(bytes)});
	return 0;
}

static void forget_old(void)
{
	for (struct code *oldest;
	     (oldest = list_ledata(codes.head)) &&
	     (code_count >= CODES_MAX || clock_wall_ms() - oldest->issued_ms >= LIFETIME_MS);)
		mem_deref(oldest);
}

int codes_issue(const struct code **result, struct sign_in_request *request, char *user)
{
	struct code *code = mem_zalloc(sizeof(*code), code_destroy);

	if (!code)
		return ENOMEM;
	code_count++;
	forget_old();
	code->request = mem_ref(request);
	code->issued_ms = clock_wall_ms();
	code->grant = (struct grant){mem_ref(user), mem_ref(request->client)};

	int err = FIRST_ERROR(
		codes_make_secret(code->text),
		store_password_mark(&code->grant.password_mark, user),
		re_sdprintf(&code->grant.scope, "%H", scopes_print_known, request->scope));

	if (!err)
		list_append(&codes, &code->le, code);
	*result = err ? mem_deref(code) : code;
	return err;
}

struct code *codes_spend(const char *text)
{
	forget_old();
	for (struct le *le = codes.head; le && str_len(text) == SECRET_TEXT_SIZE - 1;
	     le = le->next) {
		struct code *code = le->data;

		if (!CRYPTO_memcmp(code->text, text, SECRET_TEXT_SIZE)) {
			list_unlink(le);
			return code;
		}
	}
	return NULL;
}

void codes_close(void)
{
	list_flush(&codes);
}
