/* What a burst's hash covers. docs/recorder.md gives the same, for others to check it by. */
#include "store/recordings.h"

#include <endian.h>
#include <errno.h>
#include <openssl/evp.h>
#include <string.h>

int recording_chain(uint8_t hash[RECORDING_HASH_SIZE], const struct recording *burst,
		    const struct recording_link *previous)
{
	const char *texts[] = {burst->call,   burst->group, burst->caller, burst->callee,
			       burst->talker, burst->alias, burst->form,   burst->file};
	int64_t numbers[] = {previous->number + 1, burst->call_started_at,
			     burst->started_at,	   burst->frames,
			     burst->lost,	   burst->gap,
			     burst->is_emergency,  burst->offset,
			     burst->size};
	EVP_MD_CTX *context = EVP_MD_CTX_new();

	for (size_t i = 0; i < sizeof(numbers) / sizeof(*numbers); i++)
		numbers[i] = (int64_t)htobe64((uint64_t)numbers[i]);

	bool is_good = context && EVP_DigestInit_ex(context, EVP_sha256(), NULL) &&
		       EVP_DigestUpdate(context, previous->hash, RECORDING_HASH_SIZE) &&
		       EVP_DigestUpdate(context, burst->digest, RECORDING_HASH_SIZE) &&
		       EVP_DigestUpdate(context, numbers, sizeof(numbers));

	for (size_t i = 0; i < sizeof(texts) / sizeof(*texts) && is_good; i++) {
		const char *text = texts[i] ? texts[i] : "";

		is_good = EVP_DigestUpdate(context, text, strlen(text) + 1);
	}
	is_good = is_good && EVP_DigestFinal_ex(context, hash, NULL);
	EVP_MD_CTX_free(context);
	return is_good ? 0 : ENOMEM;
}
