/* The keys that sign tokens. They are in state.db, and so in the backup. */
#include <openssl/core_names.h>
#include <openssl/pem.h>
#include <openssl/rsa.h>
#include <openssl/sha.h>
#include <string.h>

#include "base/clock.h"
#include "base/command.h"
#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "identity.h"
#include "store/store.h"

enum {
	KEY_BITS = 2048,
	OUTCOME_KEPT_MS = 1000, /* for the command, which is run again until it has one */
};

static struct list keys; /* the newest first */

static struct rotation {
	struct work work;
	bool is_running;
	bool ends_old_keys;
	struct signing_key *made;
	int err;
	struct tmr outcome;
} rotation;

static void key_destroy(void *arg)
{
	struct signing_key *key = arg;

	if (key->pem)
		OPENSSL_cleanse(key->pem, strlen(key->pem));
	mem_deref(key->pem);
	EVP_PKEY_free(key->checker.key);
}

struct key_number {
	const EVP_PKEY *key;
	const char *name;
};

static int print_number(struct re_printf *pf, const struct key_number *wanted)
{
	uint8_t bytes[OPENSSL_RSA_MAX_MODULUS_BITS / 8];
	BIGNUM *number = NULL;
	int size = EVP_PKEY_get_bn_param(wanted->key, wanted->name, &number) &&
				   BN_num_bytes(number) <= (int)sizeof(bytes)
			   ? BN_bn2bin(number, bytes)
			   : 0;

	BN_free(number);
	return size ? base64url_print(pf, &(struct pl){(const char *)bytes, (size_t)size}) : EINVAL;
}

/* In the form of RFC 7638 3, whose sum is the key's ID. */
static int print_members(struct re_printf *pf, const EVP_PKEY *key)
{
	return re_hprintf(pf, "\"e\":\"%H\",\"kty\":\"RSA\",\"n\":\"%H\"", print_number,
			  &(struct key_number){key, OSSL_PKEY_PARAM_RSA_E}, print_number,
			  &(struct key_number){key, OSSL_PKEY_PARAM_RSA_N});
}

/* It touches nothing of the loop's. */
static int key_read(struct signing_key **result, struct pl pem)
{
	struct signing_key *key = mem_zalloc(sizeof(*key), key_destroy);
	BIO *source = BIO_new_mem_buf(pem.p, (int)pem.l);
	uint8_t sum[SHA256_DIGEST_LENGTH];
	char *members = NULL;
	int err = key && source ? text_store(&key->pem, pem) : ENOMEM;

	if (!err &&
	    !token_key_set(&key->checker, PEM_read_bio_PrivateKey(source, NULL, NULL, (void *)""),
			   text_of("RS256"), NULL))
		err = EKEYREJECTED;
	if (!err && !(err = re_sdprintf(&members, "{%H}", print_members, key->checker.key))) {
		SHA256((const uint8_t *)members, strlen(members), sum);
		re_snprintf(key->id, sizeof(key->id), "%H", base64url_print,
			    &(struct pl){(const char *)sum, sizeof(sum)});
	}
	mem_deref(members);
	BIO_free(source);
	*result = err ? mem_deref(key) : key;
	return err;
}

static void make_key(void *unused)
{
	EVP_PKEY *key = EVP_RSA_gen(KEY_BITS);
	BIO *pem = BIO_new(BIO_s_secmem());
	char *bytes = NULL;
	long size = key && pem && PEM_write_bio_PrivateKey(pem, key, NULL, NULL, 0, NULL, NULL)
			    ? BIO_get_mem_data(pem, &bytes)
			    : 0;

	(void)unused;
	rotation.err = size ? key_read(&rotation.made, (struct pl){bytes, (size_t)size}) : ENOMEM;
	BIO_free(pem);
	EVP_PKEY_free(key);
}

/* The key's lifetime may have been longer when a token was signed. */
static int adopt_made_key(void)
{
	int64_t others_end_at =
		clock_wall_ms() + (rotation.ends_old_keys ? 0 : TOKEN_LIFETIME_MAX * 1000LL);
	struct signing_key *made = rotation.made;
	int err = store_write_begin();

	rotation.made = NULL;
	if ((err = store_write_end(err ? err : store_add_signing_key(made->pem, others_end_at)))) {
		mem_deref(made);
		return err;
	}
	for (struct le *le = keys.head, *next; le; le = next) {
		struct signing_key *old = le->data;

		next = le->next;
		old->expires_at =
			old->expires_at ? MIN(old->expires_at, others_end_at) : others_end_at;
		if (old->expires_at <= clock_wall_ms()) {
			list_unlink(le);
			mem_deref(old);
		}
	}
	list_prepend(&keys, &made->le, made);
	log_line(LOG_INFO, "signing-key-made id=%s", made->id);
	return 0;
}

static void forget_outcome(void *unused)
{
	(void)unused;
}

static void on_key_made(void *unused)
{
	rotation.is_running = false;
	if (!rotation.err)
		rotation.err = adopt_made_key();
	tmr_start(&rotation.outcome, OUTCOME_KEPT_MS, forget_outcome, unused);
}

static int run_rotation(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	if (arguments.l && !text_is(arguments, "now"))
		return problem_set(problem, EINVAL, "expected the word now, or nothing");
	if (!rotation.is_running && !tmr_isrunning(&rotation.outcome)) {
		rotation = (struct rotation){{make_key, on_key_made}, .ends_old_keys = arguments.l};
		int err = worker_submit(identity_worker, &rotation.work);

		if (err)
			return problem_set(problem, err, "the server is too busy; try again");
		rotation.is_running = true;
	}
	if (rotation.is_running)
		return problem_set(problem, EINPROGRESS, "the key is still being made");
	tmr_cancel(&rotation.outcome);
	if (rotation.err)
		return problem_set(problem, rotation.err, "cannot make a key: %m", rotation.err);
	return re_hprintf(json, "{\"signing_key\":\"%s\",\"earlier_keys\":%u}",
			  signing_keys_newest()->id, list_count(&keys) - 1);
}

static int load_key(const char *pem, int64_t expires_at, void *unused)
{
	struct signing_key *key;
	int err = key_read(&key, text_of(pem));

	(void)unused;
	if (err)
		return err;
	key->expires_at = expires_at;
	list_append(&keys, &key->le, key);
	return 0;
}

int signing_keys_open(struct problem *problem)
{
	static struct command command = {.name = "rotate-key", .run = run_rotation};
	int err = store_signing_keys(load_key, NULL);

	if (!err && (!keys.head || signing_keys_newest()->expires_at)) {
		make_key(NULL);
		err = rotation.err ? rotation.err : adopt_made_key();
	}
	command_add(&command);
	return err ? problem_set(problem, err, "the table signing_key of the state: %m", err) : 0;
}

void signing_keys_close(void)
{
	tmr_cancel(&rotation.outcome);
	list_flush(&keys);
}

struct signing_key *signing_keys_newest(void)
{
	return list_ledata(keys.head);
}

static bool counts(const struct signing_key *key)
{
	return !key->expires_at || key->expires_at > clock_wall_ms();
}

const struct signing_key *signing_keys_find(const char *id)
{
	for (const struct le *le = keys.head; le; le = le->next) {
		const struct signing_key *key = le->data;

		if (str_cmp(key->id, id) == 0 && counts(key))
			return key;
	}
	return NULL;
}

int signing_keys_print(struct re_printf *pf, void *unused)
{
	int err = re_hprintf(pf, "{\"keys\":[");

	(void)unused;
	for (const struct le *le = keys.head; le; le = le->next) {
		const struct signing_key *key = le->data;

		if (counts(key))
			error_keep(
				&err,
				re_hprintf(
					pf,
					"%s{\"kid\":\"%s\",\"use\":\"sig\",\"alg\":\"RS256\",%H}",
					le->prev ? "," : "", key->id, print_members,
					key->checker.key));
	}
	return FIRST_ERROR(err, re_hprintf(pf, "]}\n"));
}
