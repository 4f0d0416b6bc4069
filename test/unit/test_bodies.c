#include "unit.h"

#include "wire/amr_wb.h"
#include "wire/body.h"
#include "wire/description.h"
#include "wire/info.h"

#define SDP \
	"v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\na=recvonly\r\n" \
	"m=audio 4000 RTP/AVPF 115 0\r\nb=AS:38\r\na=rtpmap:115 AMR-WB/16000/1\r\n" \
	"a=fmtp:115 octet-align=1; max-red=0\r\na=rtcp:5001 IN IP4 192.0.2.3\r\ni=speech\r\n" \
	"m=application 4002 UDP MCPTT\r\nc=IN IP4 192.0.2.2\r\n" \
	"a=fmtp:MCPTT mc_queueing:mc_priority=7; mc_queing;mc_floor_ssrc=4294967295"

#define INFO \
	"<mcpttinfo><mcptt-Params><mcptt-client-id>a &amp; b</mcptt-client-id>" \
	"<alert-ind><mcpttBoolean>0</mcpttBoolean></alert-ind><emergency-ind>TRUE</emergency-ind>" \
	"<mcptt-calling-user-identity>\n sip:r&amp;d@EXAMPLE.org\n</mcptt-calling-user-identity>" \
	"<urgency-ind>High</urgency-ind><anyEXT><request-type>from-the-future</request-type>" \
	"<time-of-request>2026-01-02T03:04:05.678+01:00</time-of-request>" \
	"<non-acknowledged-user>sip:a@b</non-acknowledged-user></anyEXT></mcptt-Params></mcpttinfo>"

static const char *fault;

static struct pl text_in(const struct mbuf *mb)
{
	return (struct pl){(const char *)mb->buf, mb->end};
}

static void assert_address(const struct sa *address, const char *expected)
{
	char text[64];

	re_snprintf(text, sizeof(text), "%J", address);
	assert_string_equal(text, expected);
}

static void a_description_is_read(void **state)
{
	struct description *sdp;

	(void)state;
	assert_int_equal(description_read(&sdp, text_of(SDP), &fault), 0);
	assert_address(&sdp->speech, "192.0.2.1:4000");
	assert_address(&sdp->speech_control, "192.0.2.3:5001");
	assert_address(&sdp->floor, "192.0.2.2:4002");
	assert_int_equal(sdp->direction, DIRECTION_RECEIVES);
	assert_int_equal(sdp->bandwidth, 38);
	assert_int_equal(sdp->codec_count, 2);
	assert_true(codec_is_amr_wb(&sdp->codecs[0]) && codec_is_octet_aligned(&sdp->codecs[0]));
	assert_text(sdp->codecs[1].name, "PCMU");
	assert_true(sdp->floor_terms.queueing && !sdp->floor_terms.implicit_request);
	assert_int_equal(sdp->floor_terms.priority, 7);
	assert_int_equal(sdp->floor_terms.ssrc, UINT32_MAX);
	mem_deref(sdp);
}

static void mcptt_info_is_read_leniently_and_written_strictly(void **state)
{
	struct mbuf mb = {0};
	struct info *info;

	(void)state;
	assert_int_equal(info_read(&info, text_of(INFO), &fault), 0);
	assert_int_equal(info_write(&mb, info), 0);
	assert_text(
		text_in(&mb),
		"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n"
		"<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params>"
		"<mcptt-calling-user-id type=\"Normal\"><mcpttURI>sip:r&amp;d@example.org</mcpttURI>"
		"</mcptt-calling-user-id>"
		"<emergency-ind type=\"Normal\"><mcpttBoolean>true</mcpttBoolean></emergency-ind>"
		"<alert-ind type=\"Normal\"><mcpttBoolean>false</mcpttBoolean></alert-ind>"
		"<mcptt-client-id type=\"Normal\"><mcpttString>a &amp; b</mcpttString></mcptt-client-id>"
		"<anyExt><urgency-ind>high</urgency-ind>"
		"<time-of-request>2026-01-02T03:04:05+01:00</time-of-request>"
		"<non-acknowledged-user type=\"Normal\"><mcpttURI>sip:a@b</mcpttURI>"
		"</non-acknowledged-user></anyExt></mcptt-Params></mcpttinfo>");
	mbuf_reset(&mb);
	mem_deref(info);
}

static void a_binary_part_keeps_every_byte(void **state)
{
	static const char text[] =
		"--b\r\nContent-Type: application/mikey\r\n\r\n\0\r\n--bb\n\r\r\n--b--";
	struct body body;

	(void)state;
	assert_int_equal(body_read(&body, text_of("multipart/mixed;boundary=b"),
				   (struct pl)PL(text), &fault),
			 0);
	assert_int_equal(body.parts[BODY_MIKEY].content.l, 9);
	assert_memory_equal(body.parts[BODY_MIKEY].content.p, "\0\r\n--bb\n\r", 9);
}

static bool rewrite_info(struct mbuf *mb, struct pl text)
{
	struct info *info = NULL;
	bool done = !info_read(&info, text, &fault) && !info_write(mb, info);

	mem_deref(info);
	return done;
}

static void whatever_is_read_can_be_written_and_read_again(void **state)
{
	static const char multipart[] =
		"--b\r\nContent-Type: application/sdp\r\n\r\n" SDP "\r\n--b\r\n"
		"Content-Type: application/vnd.3gpp.mcptt-info\r\n\r\n" INFO "\r\n--b--";
	unsigned accepted = 0;
	uint64_t seed = 4;

	(void)state;
	for (int round = 0; round < 20000; round++) {
		struct pl text = mutate(&seed, multipart);
		struct description *sdp = NULL;
		struct mbuf once = {0};
		struct mbuf twice = {0};
		struct body body;

		if (!body_read(&body, text_of("multipart/mixed;boundary=b"), text, &fault) &&
		    !description_read(&sdp, body.parts[BODY_SDP].content, &fault) &&
		    rewrite_info(&once, body.parts[BODY_INFO].content)) {
			accepted++;
			assert_true(rewrite_info(&twice, text_in(&once)));
			assert_int_equal(once.end, twice.end);
			assert_memory_equal(once.buf, twice.buf, once.end);
		}
		mbuf_reset(&once);
		mbuf_reset(&twice);
		mem_deref(sdp);
		mem_deref((char *)text.p);
	}
	assert_true(accepted > 1000);
}

/* RFC 4867 4.3 and 4.4, laid out by hand: no mode request, then a SID frame and a NO_DATA frame. */
static void amr_wb_has_two_framings(void **state)
{
	static const uint8_t efficient[] = {0xfc, 0xdf, 0x12, 0x34, 0x56, 0x78, 0x9a};
	static const uint8_t aligned[] = {0xf0, 0xcc, 0x7c, 0x12, 0x34, 0x56, 0x78, 0x9a};
	uint8_t bytes[AMR_WB_PAYLOAD_MAX];
	struct amr_wb_payload payload;

	(void)state;
	assert_int_equal(amr_wb_read(&payload, efficient, sizeof(efficient), false), 0);
	assert_int_equal(amr_wb_write(bytes, &payload, true), sizeof(aligned));
	assert_memory_equal(bytes, aligned, sizeof(aligned));
	assert_int_equal(amr_wb_read(&payload, aligned, sizeof(aligned), true), 0);
	assert_int_equal(amr_wb_write(bytes, &payload, false), sizeof(efficient));
	assert_memory_equal(bytes, efficient, sizeof(efficient));
	for (size_t size = 0; size < sizeof(efficient); size++)
		assert_int_equal(amr_wb_read(&payload, efficient, size, false), EBADMSG);

	payload = (struct amr_wb_payload){AMR_WB_NO_REQUEST, 1, {{0, true, {0xff}}}};
	assert_int_equal(amr_wb_write(bytes, &payload, false), 18); /* 4 + 6 + 132 bits */
	assert_memory_equal(bytes, "\xf0\x7f\xc0\x00", 4);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_description_is_read),
		cmocka_unit_test(mcptt_info_is_read_leniently_and_written_strictly),
		cmocka_unit_test(a_binary_part_keeps_every_byte),
		cmocka_unit_test(whatever_is_read_can_be_written_and_read_again),
		cmocka_unit_test(amr_wb_has_two_framings),
	};

	return cmocka_run_group_tests_name("bodies", tests, NULL, NULL);
}
