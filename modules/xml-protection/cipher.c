#include <openssl/evp.h>
#include <openssl/rand.h>

#include "xml_protection.h"

enum {
	TAG_BYTES = 16
};

int cipher_seal(struct mbuf *sealed, const struct working_key *key, struct pl plain)
{
	size_t size = IV_BYTES + plain.l + TAG_BYTES;
	EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
	int length;
	bool is_done = context && !mbuf_resize(sealed, size) &&
		       RAND_bytes(sealed->buf, IV_BYTES) == 1 &&
		       EVP_EncryptInit(context, EVP_aes_128_gcm(), key->bytes, sealed->buf) &&
		       EVP_EncryptUpdate(context, sealed->buf + IV_BYTES, &length,
					 (const uint8_t *)plain.p, (int)plain.l) &&
		       EVP_EncryptFinal(context, sealed->buf + size - TAG_BYTES, &length) &&
		       EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_GET_TAG, TAG_BYTES,
					   sealed->buf + size - TAG_BYTES);

	EVP_CIPHER_CTX_free(context);
	sealed->end = is_done ? size : 0;
	return is_done ? 0 : ENOMEM;
}

/* A NUL follows the plain text. */
int cipher_open(struct mbuf *plain, const struct working_key *key, const struct mbuf *sealed)
{
	if (sealed->end < IV_BYTES + TAG_BYTES)
		return ENOKEY;

	size_t size = sealed->end - IV_BYTES - TAG_BYTES;
	EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
	int length;
	bool is_done = context && !mbuf_fill(plain, 0, size + 1) &&
		       EVP_DecryptInit(context, EVP_aes_128_gcm(), key->bytes, sealed->buf) &&
		       EVP_DecryptUpdate(context, plain->buf, &length, sealed->buf + IV_BYTES,
					 (int)size) &&
		       EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_SET_TAG, TAG_BYTES,
					   sealed->buf + IV_BYTES + size) &&
		       EVP_DecryptFinal(context, plain->buf + size, &length) == 1;

	EVP_CIPHER_CTX_free(context);
	plain->pos = plain->end = is_done ? size : 0;
	return is_done ? 0 : ENOKEY;
}

/* libre's decoder takes neither line breaks nor notice of bad characters. */
int cipher_append_decoded(struct mbuf *bytes, struct pl text)
{
	EVP_ENCODE_CTX *context = EVP_ENCODE_CTX_new();
	int length = 0;
	int last = 0;
	int err = !context || mbuf_resize(bytes, bytes->end + text.l + 1) ? ENOMEM : 0;

	if (!err) {
		EVP_DecodeInit(context);
		if (EVP_DecodeUpdate(context, bytes->buf + bytes->end, &length,
				     (const uint8_t *)text.p, (int)text.l) < 0 ||
		    EVP_DecodeFinal(context, bytes->buf + bytes->end + length, &last) < 0)
			err = ENOKEY;
	}
	if (!err)
		bytes->end += (size_t)length + (size_t)last;
	EVP_ENCODE_CTX_free(context);
	return err;
}
