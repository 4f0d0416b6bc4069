/* Encrypted elements and URI attributes (TS 24.379 6.6.2 and F.1.3). */
#include <string.h>

#include "base/syntax.h"
#include "base/text.h"
#include "xml_protection.h"

#define XMLENC "http://www.w3.org/2001/04/xmlenc#"
#define AES_128_GCM "http://www.w3.org/2009/xmlenc11#aes128-gcm"
#define URI_DOMAIN "mc1-encryption.3gppnetwork.org"

/* F.1.3 item 1 */
static const char sensitive_elements[] =
	"mcptt-access-token mcptt-request-uri mcptt-calling-user-id mcptt-called-party-id "
	"mcptt-calling-group-id emergency-ind alert-ind imminentperil-ind originated-by "
	"mcptt-client-id functional-alias-URI called-functional-alias-URI non-acknowledged-user";

static bool is_sensitive(const xmlNode *element)
{
	return text_lists(text_of(sensitive_elements), xml_name(element));
}

/* What a neighbour must encrypt. We encrypt every attribute that is an identity. */
static bool is_sensitive_attribute(const xmlNode *element, const char *name)
{
	static const char *const pairs[][2] = {
		{"entry", "uri"},
		{"presence", "entity"},
		{"affiliation", "group"},
		{"user", "entity"},
		{"functionalAlias", "functionalAliasID"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(pairs); i++) {
		if (xml_is(element, pairs[i][0]) && strcmp(name, pairs[i][1]) == 0)
			return true;
	}
	return false;
}

static struct pl value_of(const xmlAttr *attribute)
{
	return text_trim(
		text_of(attribute->children ? (const char *)attribute->children->content : NULL));
}

static int set_attribute(xmlNode *element, const xmlAttr *attribute, const char *value)
{
	return xmlSetNsProp(element, attribute->ns, attribute->name, BAD_CAST value) ? 0 : ENOMEM;
}

static int print_base64(struct re_printf *pf, const struct pl *bytes)
{
	return base64_print(pf, (const uint8_t *)bytes->p, bytes->l);
}

static int encrypt_attribute(xmlNode *element, const xmlAttr *attribute,
			     const struct working_key *key)
{
	struct pl value = value_of(attribute);
	struct pl scheme = value;
	struct mbuf sealed = {0};
	char *uri = NULL;

	if (!text_skip(&scheme, "sip:") && !text_skip(&scheme, "sips:") &&
	    !text_skip(&scheme, "tel:"))
		return 0;

	int err = cipher_seal(&sealed, key, value);

	if (!err) {
		struct pl iv = {(const char *)sealed.buf, IV_BYTES};
		struct pl rest = {iv.p + iv.l, sealed.end - iv.l};

		err = re_sdprintf(&uri, "sip:%H;iv=%H;key-id=%s" ENCRYPTED_URI_MARK "@" URI_DOMAIN,
				  print_base64, &rest, print_base64, &iv, key->name);
	}
	if (!err)
		err = set_attribute(element, attribute, uri);
	mem_deref(uri);
	mbuf_reset(&sealed);
	return err;
}

/* Takes the children of a document's root for the element's own, and sets its `type`. */
static int set_content(xmlNode *element, const char *type, const char *format, ...)
{
	const char *fault;
	xmlNode *root = NULL;
	char *text = NULL;
	va_list arguments;

	va_start(arguments, format);

	int err = re_sdprintf(&text, "<content>%v</content>", format, &arguments);

	va_end(arguments);
	if (!err)
		err = xml_read(&root, text_of(text), NULL, &fault);
	if (!err) {
		xmlNodeSetContent(element, NULL);
		xmlAddChildList(element, xmlDocCopyNodeList(element->doc, root->children));
		err = (element->children || !root->children) &&
				      xmlSetProp(element, BAD_CAST "type", BAD_CAST type)
			      ? 0
			      : ENOMEM;
	}
	xml_free(root);
	mem_deref(text);
	return err;
}

static int encrypt_element(xmlNode *element, const struct working_key *key)
{
	xmlBuffer *plain = xmlBufferCreate();
	struct mbuf sealed = {0};
	int err = plain ? 0 : ENOMEM;

	for (xmlNode *child = element->children; child && !err; child = child->next)
		err = xmlNodeDump(plain, element->doc, child, 0, 0) < 0 ? ENOMEM : 0;
	if (!err)
		err = cipher_seal(&sealed, key, text_of((const char *)xmlBufferContent(plain)));
	if (!err)
		err = set_content(
			element, "Encrypted",
			"<EncryptedData xmlns=\"" XMLENC "\" Type=\"" XMLENC "Content\">"
			"<EncryptionMethod Algorithm=\"" AES_128_GCM "\"/>"
			"<KeyInfo xmlns=\"http://www.w3.org/2000/09/xmldsig#\"><KeyName>%s</KeyName></KeyInfo>"
			"<CipherData><CipherValue>%H</CipherValue></CipherData></EncryptedData>",
			key->name, print_base64,
			&(struct pl){(const char *)sealed.buf, sealed.end});
	mbuf_reset(&sealed);
	xmlBufferFree(plain);
	return err;
}

/* Outside mcptt-info, an element that may be encrypted shows it by its `type`. */
int confidentiality_encrypt(xmlNode *root, enum body_type type, const struct working_key *key)
{
	int err = 0;

	for (xmlNode *node = root; node && !err; node = xml_walk(node, root)) {
		for (const xmlAttr *attribute = node->properties; attribute && !err;
		     attribute = attribute->next)
			err = encrypt_attribute(node, attribute, key);
		if (!err && text_is(xml_attribute(node, "type"), "Normal") &&
		    (type != BODY_INFO || is_sensitive(node) ||
		     xml_is(node, "associated-group-id")))
			err = encrypt_element(node, key);
	}
	return err;
}

/* `iv` is empty if it is the front of `cipher_text`. */
static int decrypt(struct mbuf *plain, struct neighbour *from, struct pl key_name, struct pl iv,
		   struct pl cipher_text)
{
	struct working_key key;
	struct mbuf sealed = {0};
	int err = key_for_reading(&key, from, key_name, FOR_CONFIDENTIALITY);

	if (!err && iv.l)
		err = cipher_append_decoded(&sealed, iv);
	if (!err)
		err = cipher_append_decoded(&sealed, cipher_text);
	if (!err)
		err = cipher_open(plain, &key, &sealed);
	mbuf_reset(&sealed);
	return err == ENOENT ? ENOKEY : err;
}

static int decrypt_attribute(xmlNode *element, const xmlAttr *attribute, struct neighbour *from,
			     bool is_demanded)
{
	struct pl rest = value_of(attribute);
	struct pl parameters = text_cut(&rest, '@');
	struct pl key_name = PL_INIT;
	struct pl iv = PL_INIT;
	struct mbuf plain = {0};

	if (!text_find(parameters, ENCRYPTED_URI_MARK) || !text_skip(&parameters, "sip:"))
		return is_demanded && is_sensitive_attribute(element, (const char *)attribute->name)
			       ? ENOKEY
			       : 0;

	struct pl cipher_text = text_cut(&parameters, ';');

	syntax_parameter(parameters, "key-id", &key_name);
	syntax_parameter(parameters, "iv", &iv);

	int err = decrypt(&plain, from, key_name, iv, cipher_text);

	if (!err && (strlen((const char *)plain.buf) != plain.end || !xmlCheckUTF8(plain.buf)))
		err = ENOKEY;
	if (!err)
		err = set_attribute(element, attribute, (const char *)plain.buf);
	mbuf_reset(&plain);
	return err;
}

/* The plain text is the element's content as XML. Some clients encrypt the bare value instead. */
static int decrypt_element(xmlNode *element, const xmlNode *data, struct neighbour *from)
{
	struct pl algorithm = xml_attribute(xml_child(data, "EncryptionMethod"), "Algorithm");
	struct mbuf plain = {0};
	int err = algorithm.l && !text_is(algorithm, AES_128_GCM)
			  ? ENOKEY
			  : decrypt(&plain, from,
				    xml_text(xml_child(xml_child(data, "KeyInfo"), "KeyName")),
				    pl_null,
				    xml_text(xml_child(xml_child(data, "CipherData"),
						       "CipherValue")));

	if (!err && (err = set_content(element, "Normal", "%s", plain.buf)) == EBADMSG &&
	    plain.buf[0] != '<')
		err = set_content(element, "Normal", "%H", xml_escape, plain.buf);
	mbuf_reset(&plain);
	return err == EBADMSG ? ENOKEY : err;
}

/* What has been decrypted is not looked into again, so nesting buys no further work. */
static xmlNode *next_outside(const xmlNode *node, const xmlNode *root)
{
	while (node != root && !xml_next(node, NULL))
		node = node->parent;
	return node == root ? NULL : xml_next(node, NULL);
}

int confidentiality_decrypt(xmlNode *root, struct neighbour *from, bool is_demanded)
{
	int err = 0;

	for (xmlNode *node = root; node && !err;) {
		const xmlNode *data = xml_child(node, "EncryptedData");

		for (const xmlAttr *attribute = node->properties; attribute && !err;
		     attribute = attribute->next)
			err = decrypt_attribute(node, attribute, from, is_demanded);
		if (!err && data)
			err = decrypt_element(node, data, from);
		else if (!err && is_demanded && is_sensitive(node))
			err = ENOKEY;
		node = data ? next_outside(node, root) : xml_walk(node, root);
	}
	return err;
}

int confidentiality_write(struct mbuf **text, xmlNode *root)
{
	xmlBuffer *buffer = xmlBufferCreate();
	int size = buffer ? xmlNodeDump(buffer, root->doc, root, 0, 0) : -1;

	*text = size > 0 ? mbuf_alloc(sizeof(XML_DECLARATION) + (size_t)size) : NULL;
	if (*text)
		mbuf_printf(*text, XML_DECLARATION "%s", xmlBufferContent(buffer));
	xmlBufferFree(buffer);
	return *text ? 0 : ENOMEM;
}
