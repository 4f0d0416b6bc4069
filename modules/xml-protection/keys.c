/* Whose keys apply on a hop, and the working keys that come of them. */
#include <arpa/inet.h>
#include <openssl/hmac.h>
#include <string.h>

#include "base/errors.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/bindings.h"
#include "sip/trust.h"
#include "xml_protection.h"

enum {
	ID_BYTES = 4
};

typedef char holder_name[IDENTITY_MAX + 1];

/* Empty for a client that is no user. */
static int name_holder(holder_name holder, const struct neighbour *neighbour)
{
	struct user *user = NULL;
	int err =
		neighbour->sip_uri && !neighbour->user ? user_behind(&user, neighbour->sip_uri) : 0;

	if (neighbour->is_server)
		re_snprintf(holder, sizeof(holder_name), "%j", &neighbour->hop.address);
	else
		re_snprintf(holder, sizeof(holder_name), "%s", user ? user->id : neighbour->user);
	mem_deref(user);
	return err == ENOENT ? 0 : err;
}

/* Behind a core, a user's devices cannot be told apart. */
static int find_usual_key(struct xml_key *key, const struct neighbour *neighbour)
{
	struct device device = {neighbour->sip_uri, NULL,
				trust_peer(&neighbour->hop) ? NULL : &neighbour->hop};
	struct list bindings = LIST_INIT;
	holder_name holder;
	int err = name_holder(holder, neighbour);

	if (!err && neighbour->sip_uri)
		err = bindings_of_device(&bindings, &device);

	const struct binding *only = list_count(&bindings) == 1 ? list_ledata(bindings.head) : NULL;

	if (!err)
		err = store_xml_key_for(key, holder, only ? only->client_id : NULL);
	list_flush(&bindings);
	return err;
}

int key_for_writing(struct xml_key *key, struct neighbour *to)
{
	int err = to->key_id[0] ? store_xml_key(key, to->key_id) : ENOENT;

	if (err == ENOENT)
		err = find_usual_key(key, to);
	if (!err)
		memcpy(to->key_id, key->id, sizeof(to->key_id));
	return err;
}

static int find_named_key(struct xml_key *key, const struct neighbour *from, struct pl name)
{
	char id[XML_KEY_ID_SIZE];
	struct mbuf bytes = {0};
	holder_name holder;
	int err = cipher_append_decoded(&bytes, name) || bytes.end != ID_BYTES ? ENOENT : 0;

	re_snprintf(id, sizeof(id), "%w", bytes.buf, err ? 0 : bytes.end);
	mbuf_reset(&bytes);
	if (err || (err = store_xml_key(key, id)) || (err = name_holder(holder, from)))
		return err;
	return !strcmp(key->holder, holder) || (from->is_logging_on && !key->is_partners) ? 0
											  : ENOENT;
}

int key_for_reading(struct working_key *derived, struct neighbour *from, struct pl name,
		    enum purpose purpose)
{
	struct xml_key key;
	int err = name.l ? find_named_key(&key, from, name) : key_for_writing(&key, from);

	if (err)
		return err;
	memcpy(from->key_id, key.id, sizeof(from->key_id));
	return key_derive(derived, &key, purpose, false);
}

/* The KDF of TS 33.220 B.2, with the sender's identity between servers. */
int key_derive(struct working_key *derived, const struct xml_key *key, enum purpose purpose,
	       bool is_ours)
{
	const char *identity = !is_ours || !key->is_partners ? key->identity
			       : key->our_identity[0]	     ? key->our_identity
						      : settings->identities[SERVICE_ORIGINATING];
	uint8_t id[ID_BYTES];
	uint8_t sum[32];
	size_t name_size = sizeof(derived->name);
	struct mbuf input = {0};
	int err = str_hex(id, sizeof(id), key->id);

	error_keep(&err, mbuf_write_u8(&input, (uint8_t)purpose));
	error_keep(&err, mbuf_write_str(&input, identity));
	error_keep(&err, mbuf_write_u16(&input, htons((uint16_t)strlen(identity))));
	error_keep(&err, mbuf_write_mem(&input, id, sizeof(id)));
	error_keep(&err, mbuf_write_u16(&input, htons(sizeof(id))));
	*derived = (struct working_key){0};
	error_keep(&err, base64_encode(id, sizeof(id), derived->name, &name_size));
	if (err ||
	    !HMAC(EVP_sha256(), key->secret, sizeof(key->secret), input.buf, input.end, sum, NULL))
		err = ENOMEM;
	else
		memcpy(derived->bytes, sum + sizeof(sum) - sizeof(derived->bytes),
		       sizeof(derived->bytes));
	mbuf_reset(&input);
	return err;
}

int keys_demanded_of(struct demands *demands, const struct neighbour *neighbour)
{
	bool of_all = protection_settings.is_required;
	struct xml_key key = {.encrypts = of_all, .signs = of_all};
	holder_name holder;
	int err = name_holder(holder, neighbour);

	if (!err)
		err = store_required_xml_key(&key, holder, of_all);
	*demands = (struct demands){key.encrypts, key.signs};
	return err == ENOENT ? 0 : err;
}
