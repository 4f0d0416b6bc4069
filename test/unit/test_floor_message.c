#include "unit.h"

#include <stdlib.h>

#include "base/text_file.h"
#include "wire/floor_message.h"

/* Each message as "type[!] field=number[:text] ...", where ! asks for an ack. */
static void describe(struct mbuf *out, struct pl datagram)
{
	struct floor_message message;

	for (const char *before = ""; datagram.l; before = " | ") {
		int err = floor_message_read(&message, &datagram);

		mbuf_write_str(out, before);
		if (err) {
			mbuf_write_str(out, err == ENOENT ? "other" : "malformed");
			if (err == EBADMSG)
				return;
			continue;
		}
		mbuf_printf(out, "%u%s", message.type, message.wants_ack ? "!" : "");
		for (unsigned field = 0; field < FLOOR_FIELDS; field++) {
			const struct floor_value *value = &message.fields[field];

			if (value->present &&
			    (field == FIELD_TRACK_INFO || field == FIELD_LOCATION))
				mbuf_printf(out, " %u=%w", field, value->text.p, value->text.l);
			else if (value->present)
				mbuf_printf(out, value->text.l ? " %u=%x:%r" : " %u=%x", field,
					    value->number, &value->text);
		}
	}
}

/* The file has a datagram on each line, as text2pcap takes them. */
static void assert_samples(const char *name, const char *const *expected, size_t count)
{
	const char *folder = getenv("MCPTTD_SHARED");
	struct problem problem;
	char path[1024];
	char *text = NULL;

	if (!folder) {
		print_error("NOT RUN: set MCPTTD_SHARED to the folder that holds samples/\n");
		assert_null(getenv("MCPTTD_NO_SKIPS"));
		skip();
	}
	re_snprintf(path, sizeof(path), "%s/samples/%s", folder, name);
	assert_int_equal(text_file_read(&text, path, 1 << 16, &problem), 0);
	struct pl lines = text_of(text);
	for (size_t i = 0; i < count; i++) {
		struct pl octets = text_cut_line(&lines);
		struct mbuf datagram = {0};
		struct mbuf description = {0};

		for (text_cut_word(&octets); octets.l;) {
			struct pl octet = text_cut_word(&octets);

			mbuf_write_u8(&datagram, (uint8_t)pl_x32(&octet));
		}
		describe(&description, (struct pl){(char *)datagram.buf, datagram.end});
		mbuf_write_u8(&description, 0);
		assert_string_equal(description.buf, expected[i]);
		mbuf_reset(&datagram);
		mbuf_reset(&description);
	}
	assert_int_equal(lines.l, 0);
	mem_deref(text);
}

static void the_samples_of_a_real_server_are_read(void **state)
{
	static const char *const expected[] = {
		"5! 8=1 13=8000",
		"10 10=0 12=5",
		"0 13=8000",
		"0 0=0 13=8000",
		"1! 0=0 1=1e 13=8000 14=93a1937f",
		"10 10=0 12=1",
		"2! 4=0:sip:alice.mcptt@mcx.test 5=1 8=2 13=8000 14=93a1937f 19=00",
		"4 13=8000",
		"4! 13=8000",
		"10 10=2 12=4",
		"3! 2=1 13=8000",
		"6 2=2 13=8000",
	};

	(void)state;
	assert_samples("openmcx-floor.txt", expected, ARRAY_SIZE(expected));
}

static void the_crafted_samples_are_read(void **state)
{
	static const char *const expected[] = {
		"0 0=7 13=8000",
		"1! 0=7 1=1e 13=8400 14=aabbccdd",
		"2 4=0:sip:alice@example.org 5=1 8=5 13=8000 14=aabbccdd",
		"3 2=1",
		"3! 2=7:Queue full",
		"4! 6=0:sip:alice@example.org",
		"5 8=6 13=8000",
		"6 2=2",
		"8",
		"9 3=207",
		"10 10=0 12=1",
		"0 11=010a64697370617463686572000000000009 13=1000",
		"2 4=0:sip:alice@example.org 8=7 17=0:sip:driver1@example.org",
		"2 8=8",
		"0 13=8000 19=00",
		"11 24=8000",
		"14 21=1 23=0",
		"other",
		"other",
		"other",
		"5 8=9 | 9 3=100",
		"malformed",
		"malformed",
		"0 13=8000",
		"1", /* a field of a wrong length is ignored */
		"7",
		"2 4=0:sip:alice@example.org 8=1",
		"0 0=7 | malformed",
		"2 4=0:sip:bo@example.org 8=1",
		"3 2=1:busy 13=8000",
		"3 2=1:abc 13=8000",
	};

	(void)state;
	assert_samples("crafted-floor.txt", expected, ARRAY_SIZE(expected));
}

static void whatever_is_read_is_written_so_that_it_reads_the_same(void **state)
{
	static const uint8_t good[] =
		"\x92\xcc\x00\x08\x01\x02\x03\x04MCPT\x6a\x05sip:a\x00\xc8\x00\x01x"
		"\x0e\x06\x01\x02\x03\x04\x00\x00\x66\x02\x07\x00";
	uint8_t written[FLOOR_MESSAGE_MAX];
	unsigned accepted = 0;
	uint64_t seed = 5;

	(void)state;
	for (int round = 0; round < 50000; round++) {
		size_t size = draw(&seed, 8) ? sizeof(good) - 1 : 1 + draw(&seed, sizeof(good) - 1);
		char *bytes = memcpy(mem_alloc(size, NULL), good, size);
		struct floor_message message;
		struct mbuf before = {0};
		struct mbuf after = {0};

		bytes[draw(&seed, (uint32_t)size)] = (char)draw(&seed, 256);
		struct pl rest = {bytes, size};
		if (!floor_message_read(&message, &rest)) {
			accepted++;
			describe(&before, (struct pl){bytes, size - rest.l});
			describe(&after, (struct pl){(char *)written,
						     floor_message_write(written, &message)});
			assert_int_equal(before.end, after.end);
			assert_memory_equal(before.buf, after.buf, before.end);
		}
		mbuf_reset(&before);
		mbuf_reset(&after);
		mem_deref(bytes);
	}
	assert_true(accepted > 10000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_samples_of_a_real_server_are_read),
		cmocka_unit_test(the_crafted_samples_are_read),
		cmocka_unit_test(whatever_is_read_is_written_so_that_it_reads_the_same),
	};

	return cmocka_run_group_tests_name("floor message", tests, NULL, NULL);
}
