/* Protection of XML bodies, hop by hop (TS 24.379 6.6). */
#include "call/module.h"
#include "base/log.h"
#include "store/store.h"
#include "xml_protection.h"

struct protection_settings protection_settings;

static bool has_xml(const struct body *body)
{
	for (enum body_type type = 0; type < BODY_TYPES; type++) {
		if (body_type_is_xml(type) && body_has(body, type))
			return true;
	}
	return false;
}

/* Encrypts with `key`, or decrypts if there is none. What is not XML is not sent, and is its
 * reader's to refuse.
 */
static int rewrite(struct body *body, const struct working_key *key, struct neighbour *from,
		   bool is_demanded)
{
	int err = 0;

	for (enum body_type type = 0; type < BODY_TYPES && !err; type++) {
		struct pl content = body->parts[type].content;
		struct mbuf *text;
		xmlNode *root = NULL;
		const char *fault;

		if (!body_type_is_xml(type) || !content.p ||
		    (!key && !is_demanded && !xml_looks_encrypted(content)))
			continue;
		err = xml_read(&root, content, NULL, &fault);
		if (!err)
			err = key ? confidentiality_encrypt(root, type, key)
				  : confidentiality_decrypt(root, from, is_demanded);
		if (!err && !(err = confidentiality_write(&text, root)))
			body_replace(body, type, text);
		if (!root && err == EBADMSG) {
			err = 0;
			if (key)
				body->parts[type] = (struct body_part){0};
		}
		xml_free(root);
	}
	return err;
}

/* 6.6.3: the signatures are of the encrypted text. */
static int open_body(struct body *body, struct neighbour *from, bool is_inside_xml)
{
	struct demands demands = {0};

	if (!has_xml(body))
		return 0;
	store_read_begin();

	int err = is_inside_xml || from->is_logging_on ? 0 : keys_demanded_of(&demands, from);

	if (!err && (demands.signatures || body_has(body, BODY_SIGNATURES)))
		err = integrity_verify(body, from);
	if (!err)
		err = rewrite(body, NULL, from, demands.encryption);
	store_read_end();
	return err;
}

static int allow_clear_text(const struct neighbour *to)
{
	struct demands demands;
	int err = keys_demanded_of(&demands, to);

	if (err || (!demands.encryption && !demands.signatures))
		return err;
	log_sparingly(LOG_WARNING, "unsent-xml via=%H to=%s cause=no-key", hop_print, &to->hop,
		      to->sip_uri ? to->sip_uri : "-");
	return ENOKEY;
}

static int seal_body(struct body *body, struct neighbour *to)
{
	struct working_key derived;
	struct xml_key key;

	if (!has_xml(body))
		return 0;

	int err = key_for_writing(&key, to);

	if (err)
		return err == ENOENT ? allow_clear_text(to) : err;
	if (key.encrypts && !(err = key_derive(&derived, &key, FOR_CONFIDENTIALITY, true)))
		err = rewrite(body, &derived, NULL, false);
	if (!err && key.signs && !(err = key_derive(&derived, &key, FOR_INTEGRITY, true)))
		err = integrity_add(body, &derived);
	return err;
}

#define LIVE(field) CONFIG_LIVE(struct protection_settings, field)

static const struct config_key keys[] = {
	{"xml_protection_required", config_read_switch, LIVE(is_required), "no"},
	{0},
};

static int start(void)
{
	static const struct protector ours = {open_body, seal_body,
					      &protection_settings.is_required};

	protector = &ours;
	return integrity_open();
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.keys = keys,
	.settings = &protection_settings,
	.start = start,
	.stop = integrity_close,
};
