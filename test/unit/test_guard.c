#include "unit.h"

#include "libre/guard.h"

static const char request[] = "INVITE sip:mcptt@example.org;p=1 SIP/2.0\r\n"
			      "Via: SIP/2.0/UDP [::1]:5060;branch=z9hG4bK1;rport, SIP/2.0/TCP h\r\n"
			      "From: \"Ann \\\"A\\\"\" <sip:ann@example.org>;tag=1\r\n"
			      "t: tel:+1555;x=y\r\n"
			      "Call-ID: a@b\r\n"
			      "CSeq: 1\r\n INVITE\r\n"
			      "Content-Type: text/plain;charset=x\r\n"
			      "Content-Length: 4\r\n"
			      "\r\n"
			      "body";

static struct sip_msg *decode(const void *bytes, size_t size)
{
	struct mbuf *mb = mbuf_alloc(size);
	struct sip_msg *msg = NULL;

	mbuf_write_mem(mb, bytes, size);
	mb->pos = 0;
	if (sip_msg_decode(&msg, mb))
		print_error("libre cannot read:\n%.*s", (int)size, (const char *)bytes);
	assert_non_null(msg);
	mem_deref(mb);
	return msg;
}

/* libre prints what it cannot read, and closes the connection that it came on. */
static void libre_can_read_all_that_the_guard_gives_it(void **state)
{
	unsigned sound = 0;
	unsigned refused = 0;
	uint64_t seed = 3;

	(void)state;
	for (int round = 0; round < 100000; round++) {
		struct pl text = mutate(&seed, request);
		struct guard_report report = {0};
		const char *reason;
		struct sip_msg *msg = NULL;

		guard_datagram(&report, (uint8_t *)text.p, text.l, (struct guard_terms){1024});
		if (report.sound) {
			sound++;
			msg = decode(text.p, report.size);
			assert_true(msg->callid.l && msg->from.auri.l && msg->to.auri.l &&
				    msg->via.branch.l);
			assert_int_equal(pl_cmp(&msg->met, &msg->cseq.met), 0);
			assert_int_equal(guard_refusal(msg, &reason), 0);
		} else if (report.stand_in) {
			refused++;
			msg = decode(report.stand_in->buf, report.stand_in->end);
			assert_in_range(guard_refusal(msg, &reason), 400, 505);
		}
		mem_deref(msg);
		mem_deref(report.stand_in);
		mem_deref((char *)text.p);
	}
	assert_true(sound > 5000 && refused > 5000);
}

static void the_end_of_a_head_is_found_wherever_the_last_read_stopped(void **state)
{
	const uint8_t *bytes = (const uint8_t *)request;
	size_t head = sizeof(request) - sizeof("body");

	(void)state;
	for (size_t checked = 0; checked < head; checked++) {
		assert_int_equal(guard_head_size(bytes, checked, 0), 0);
		assert_int_equal(guard_head_size(bytes, sizeof(request) - 1, checked), head);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(libre_can_read_all_that_the_guard_gives_it),
		cmocka_unit_test(the_end_of_a_head_is_found_wherever_the_last_read_stopped),
	};

	return cmocka_run_group_tests_name("guard", tests, NULL, NULL);
}
