/* Signed bodies (TS 24.379 6.6.3): one XML signature for each XML part, by xmlsec. */
#include <string.h>
#include <xmlsec/xmlsec.h>

#include <xmlsec/errors.h>
#include <xmlsec/io.h>
#include <xmlsec/openssl/crypto.h>
#include <xmlsec/xmldsig.h>

#include "base/errors.h"
#include "base/text.h"
#include "xml_protection.h"

static struct pl unread; /* of the part whose signature is being made or checked */

static int is_part(const char *uri)
{
	return strncmp(uri, "cid:", 4) == 0;
}

static void *open_part(const char *uri)
{
	(void)uri;
	return &unread;
}

static int read_part(void *context, char *buffer, int room)
{
	size_t size = MIN(unread.l, (size_t)room);

	(void)context;
	memcpy(buffer, unread.p, size);
	pl_advance(&unread, (ssize_t)size);
	return (int)size;
}

/* xmlsec would fetch a reference from a file or the web, so it is left one source alone. */
int integrity_open(void)
{
	if (xmlSecInit() < 0 || xmlSecOpenSSLInit() < 0)
		return ELIBBAD;
	xmlSecErrorsSetCallback(NULL);
	xmlSecIOCleanupCallbacks();
	return xmlSecIORegisterCallbacks(is_part, open_part, read_part, NULL) < 0 ? ENOMEM : 0;
}

void integrity_close(void)
{
	xmlSecOpenSSLShutdown();
	xmlSecShutdown();
}

static xmlSecDSigCtx *make_context(const struct working_key *key, struct pl part)
{
	const xmlSecTransformId allowed[] = {xmlSecTransformInclC14NId, xmlSecTransformInclC14N11Id,
					     xmlSecTransformExclC14NId,
					     xmlSecOpenSSLTransformHmacSha256Id};
	xmlSecDSigCtx *context = xmlSecDSigCtxCreate(NULL);
	bool is_ready = context &&
			xmlSecDSigCtxEnableReferenceTransform(
				context, xmlSecOpenSSLTransformSha256Id) >= 0 &&
			(context->signKey = xmlSecKeyReadMemory(xmlSecOpenSSLKeyDataHmacId,
								key->bytes, sizeof(key->bytes)));

	for (size_t i = 0; i < ARRAY_SIZE(allowed) && is_ready; i++)
		is_ready = xmlSecDSigCtxEnableSignatureTransform(context, allowed[i]) >= 0;
	if (!is_ready) {
		if (context)
			xmlSecDSigCtxDestroy(context);
		return NULL;
	}
	context->flags |= XMLSEC_DSIG_FLAGS_IGNORE_MANIFESTS;
	context->enabledReferenceUris = xmlSecTransformUriTypeRemote;
	/* The key is given, so nothing in KeyInfo is followed. */
	xmlSecPtrListAdd(&context->keyInfoReadCtx.enabledKeyData, (void *)xmlSecKeyDataNameId);
	unread = part;
	return context;
}

static bool is_signed(const struct body *body, enum body_type type)
{
	return body_type_is_xml(type) && body_has(body, type);
}

static int write_templates(struct mbuf *mb, struct body *body, const struct working_key *key)
{
	static char ids[BODY_TYPES][sizeof("<0123456789abcdef@mcptt.invalid>")];
	int err = mbuf_write_str(mb, "<signatures xmlns=\"urn:3gpp:ns:mcpttSignedDoc:1.0\">");

	for (enum body_type type = 0; type < BODY_TYPES; type++) {
		if (!is_signed(body, type))
			continue;
		re_snprintf(ids[type], sizeof(ids[type]), "<%016llx@mcptt.invalid>", rand_u64());
		body->parts[type].id = text_of(ids[type]);
		error_keep(
			&err,
			mbuf_printf(
				mb,
				"<Signature xmlns=\"http://www.w3.org/2000/09/xmldsig#\"><SignedInfo>"
				"<CanonicalizationMethod Algorithm=\"%s\"/><SignatureMethod Algorithm=\"%s\"/>"
				"<Reference URI=\"cid:%b\"><DigestMethod Algorithm=\"%s\"/><DigestValue/></Reference>"
				"</SignedInfo><SignatureValue/><KeyInfo><KeyName>%s</KeyName></KeyInfo></Signature>",
				xmlSecHrefC14N, xmlSecHrefHmacSha256, ids[type] + 1,
				strlen(ids[type]) - 2, xmlSecHrefSha256, key->name));
	}
	return FIRST_ERROR(err, mbuf_write_str(mb, "</signatures>"));
}

int integrity_add(struct body *body, const struct working_key *key)
{
	struct mbuf templates = {0};
	struct mbuf *text = NULL;
	xmlNode *root = NULL;
	const char *fault;
	int err = write_templates(&templates, body, key);

	if (!err)
		err = xml_read(&root, (struct pl){(const char *)templates.buf, templates.end}, NULL,
			       &fault);

	xmlNode *signature = xml_child(root, NULL);

	for (enum body_type type = 0; type < BODY_TYPES && !err; type++) {
		if (!is_signed(body, type))
			continue;

		xmlSecDSigCtx *context = make_context(key, body->parts[type].content);

		err = context && xmlSecDSigCtxSign(context, signature) >= 0 ? 0 : ENOMEM;
		if (context)
			xmlSecDSigCtxDestroy(context);
		signature = xml_next(signature, NULL);
	}
	if (!err && !(err = confidentiality_write(&text, root)))
		body_replace(body, BODY_SIGNATURES, text);
	xml_free(root);
	mbuf_reset(&templates);
	return err;
}

/* With a fragment or further references, xmlsec would do more work before it looks at the key. */
static bool refers_to(const xmlNode *signature, struct pl id)
{
	const xmlNode *reference = xml_child(xml_child(signature, "SignedInfo"), "Reference");
	xmlChar *as_xmlsec_reads_it = reference ? xmlGetProp(reference, BAD_CAST "URI") : NULL;
	struct pl uri = text_of((const char *)as_xmlsec_reads_it);
	bool names_it = false;

	if (!pl_strchr(&uri, '#') && !xml_next(reference, NULL))
		cid_names(&names_it, uri, id);
	xmlFree(as_xmlsec_reads_it);
	return names_it;
}

static int verify_part(const struct body_part *part, const xmlNode *root, struct neighbour *from)
{
	xmlNode *signature = xml_child(root, "Signature");
	struct working_key key;

	while (signature && !refers_to(signature, part->id))
		signature = xml_next(signature, "Signature");
	/* HMACOutputLength would let a forger shorten what is to be guessed. */
	if (xml_child(xml_child(xml_child(signature, "SignedInfo"), "SignatureMethod"), NULL))
		return EKEYREJECTED;

	int err = signature ? key_for_reading(&key, from,
					      xml_text(xml_child(xml_child(signature, "KeyInfo"),
								 "KeyName")),
					      FOR_INTEGRITY)
			    : ENOENT;

	if (err)
		return err == ENOENT ? EKEYREJECTED : err;

	xmlSecDSigCtx *context = make_context(&key, part->content);

	if (!context)
		return ENOMEM;
	if (xmlSecDSigCtxVerify(context, signature) < 0 ||
	    context->status != xmlSecDSigStatusSucceeded)
		err = EKEYREJECTED;
	xmlSecDSigCtxDestroy(context);
	return err;
}

int integrity_verify(const struct body *body, struct neighbour *from)
{
	xmlNode *root = NULL;
	const char *fault;
	int err = xml_read(&root, body->parts[BODY_SIGNATURES].content, "signatures", &fault);

	for (enum body_type type = 0; type < BODY_TYPES && !err; type++) {
		if (is_signed(body, type))
			err = verify_part(&body->parts[type], root, from);
	}
	xml_free(root);
	return err == EBADMSG ? EKEYREJECTED : err;
}
