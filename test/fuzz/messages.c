/* Whole SIP messages, from the guard to the structs that the roles get. */
#include "../../modules/group-management/group_management.h"
#include "../../modules/pre-established/pre_established.h"
#include "../../modules/xml-protection/xml_protection.h"
#include "base/text.h"
#include "call/message_sip.h"
#include "libre/intake.h"
#include "sip/header.h"
#include "targets.h"
#include "wire/secrets.h"

struct protection_settings protection_settings;

/* NULL unless the guard passes it. What the guard gives libre, libre must be able to read. */
static struct sip_msg *receive(struct pl input)
{
	struct guard_report report = {0};
	struct sip_msg *msg = NULL;

	guard_datagram(&report, (uint8_t *)input.p, input.l, (struct guard_terms){65536});

	struct mbuf *passed =
		report.sound ? intake_copy((const uint8_t *)input.p, report.size) : report.stand_in;

	REQUIRE(!passed || !sip_msg_decode(&msg, passed));
	mem_deref(passed);
	if (!report.sound || !msg)
		return mem_deref(msg);
	msg->tp = SIP_TRANSP_UDP;
	sa_set_in(&msg->src, INADDR_LOOPBACK, SIP_PORT);
	return msg;
}

void fuzz_sip(struct pl input)
{
	struct guard_report report = {0};
	struct notification notification;
	struct digest_fields credentials;
	struct neighbour sender = {0};
	struct message *message = NULL;
	struct dialog dialog = {0};
	struct mbuf written = {0};
	struct sip_msg *msg = receive(input);
	char *masked = NULL;
	const char *fault;

	secrets_mask(&masked, input);
	guard_stream_head(&report, (uint8_t *)input.p,
			  guard_head_size((const uint8_t *)input.p, input.l, 0),
			  (struct guard_terms){65536});
	if (msg) {
		digest_read(&credentials, header_get(msg, "Authorization"));
		notification_read(&notification, msg);
		(msg->req ? dialog_accept : dialog_establish)(&dialog, msg);
		if (!message_read(&message, msg, &sender, msg->req ? &fault : NULL))
			REQUIRE(!message_write(&written, message, NULL, &sender));
	}
	dialog_clear(&dialog);
	mbuf_reset(&written);
	mem_deref(report.stand_in);
	mem_deref(masked);
	mem_deref(message);
	mem_deref(msg);
}

/* The input is the resource list. */
void fuzz_refer(struct pl input)
{
	struct message *invite = message_copy(NULL);
	struct mbuf text = {0};
	const char *fault;

	mbuf_printf(
		&text,
		"REFER sip:s SIP/2.0\r\nVia: SIP/2.0/UDP h\r\nf: <sip:a>\r\nt: <sip:b>\r\ni: c\r\n"
		"CSeq: 1 REFER\r\nRefer-To: <cid:l>\r\nContent-ID: <l>\r\n"
		"c: application/resource-lists+xml\r\n\r\n%r",
		&input);

	struct sip_msg *refer = receive(text_in(&text));

	if (refer)
		entries_read(invite, refer, &(struct neighbour){0}, &fault);
	mem_deref(refer);
	mem_deref(invite);
	mbuf_reset(&text);
}

/* The input is both a part and its signatures, from the partner whose key the site has. */
void fuzz_protection(struct pl input)
{
	static bool is_open;
	struct body body = {.parts[BODY_INFO] = {input, .id = PL("<i>")},
			    .parts[BODY_SIGNATURES] = {input}};
	struct neighbour partner = {.is_server = true};
	struct working_key key = {.name = "AAAAAQ=="};
	struct mbuf *written = NULL;
	const char *fault;
	xmlNode *root;

	REQUIRE(is_open || (is_open = !integrity_open()));
	sa_set_in(&partner.hop.address, INADDR_LOOPBACK, SIP_PORT);
	integrity_verify(&body, &partner);
	if (xml_read(&root, input, NULL, &fault))
		return;
	if (!confidentiality_decrypt(root, &partner, false) &&
	    !confidentiality_encrypt(root, BODY_LOCATION, &key))
		REQUIRE(!confidentiality_write(&written, root));
	mem_deref(written);
	xml_free(root);
}
