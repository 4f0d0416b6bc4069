#include "unit.h"

#include "base/address.h"
#include "base/identity.h"
#include "base/syntax.h"

static void spellings_of_one_identity_agree(void **state)
{
	static const char *const cases[][2] = {
		{"sip:ann@example.org", "sip:ann@example.org"},
		{"SIPS:Ann:secret@EXAMPLE.org;transport=tls?subject=x", "sip:Ann@example.org"},
		{"sip:%61nn%2fx%3c@example.org:5070", "sip:ann/x%3C@example.org:5070"},
		{"sip:r%26d@example.org", "sip:r&d@example.org"},
		{"sip:j\xc3\xbc@example.org", "sip:j%C3%BC@example.org"},
		{"sip:a%0d%0aVia@example.org", "sip:a%0D%0AVia@example.org"},
		{"<sip:+1;npdi@[2001:DB8::1]>", "sip:+1;npdi@[2001:db8::1]"},
		{"\"A <b>; c\" <sip:ann@example.org>;tag=1", "sip:ann@example.org"},
		{"Ann Lee<sip:ann@example.org>", "sip:ann@example.org"},
		{"tel:+1-(555).0100;ext=1", "tel:+15550100"},
		{"<tel:112;Phone-Context=Example.org>", "tel:112;phone-context=example.org"},
		{"tel:g102", "tel:g102"},
	};
	char *identity = NULL;

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		assert_int_equal(identity_read_header(&identity, text_of(cases[i][0])), 0);
		assert_string_equal(identity, cases[i][1]);
	}
	mem_deref(identity);
}

static void what_is_no_identity_is_refused(void **state)
{
	static const char *const cases[] = {
		"",	      "ann",
		"sip:",	      "sip:@h",
		"sip:a@",     "sip:a@h:65536",
		"sip:a@h:x",  "sip:a b@h",
		"sip:a%4@h",  "sip:a%zz@h",
		"sip:a@[::1", "mailto:a@h",
		"tel:+1x",    "sip:a@h\r\nX: y",
	};
	char long_one[IDENTITY_MAX + 2];
	char *identity = NULL;

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_int_equal(identity_read(&identity, text_of(cases[i])), EBADMSG);
	memset(long_one, 'a', sizeof(long_one));
	memcpy(long_one, (char[]){'s', 'i', 'p', ':', 'a', '@'}, 6);
	assert_int_equal(identity_read(&identity, (struct pl){long_one, IDENTITY_MAX + 1}),
			 EBADMSG);
	assert_int_equal(identity_read(&identity, (struct pl){long_one, IDENTITY_MAX}), 0);
	mem_deref(identity);
}

static void the_canonical_form_is_its_own_canonical_form(void **state)
{
	uint64_t seed = 2;
	unsigned accepted = 0;

	(void)state;
	for (int round = 0; round < 20000; round++) {
		struct pl text =
			mutate(&seed, round % 2 ? "\"A\" <sip:a%20b:p@host.org:50;x=y?z=1>;t=1"
						: "<tel:12-3;phone-context=a.b>");
		char *once = NULL;
		char *twice = NULL;

		if (!identity_read_header(&once, text)) {
			accepted++;
			assert_null(strpbrk(once, " \t\r\n<>\""));
			assert_int_equal(identity_read(&twice, text_of(once)), 0);
			assert_string_equal(once, twice);
		}
		mem_deref(once);
		mem_deref(twice);
		mem_deref((char *)text.p);
	}
	assert_true(accepted > 1000);
}

static void separators_in_quotes_and_brackets_do_not_count(void **state)
{
	struct pl rest = text_of("\"a,\\\"b\" <sip:x,y@h> , second;p=\"1;2\";Flag");
	struct pl value;

	(void)state;
	assert_text(syntax_cut(&rest, ','), "\"a,\\\"b\" <sip:x,y@h>");
	assert_true(syntax_parameter(rest, "p", &value));
	assert_text(value, "1;2");
	assert_true(syntax_parameter(rest, "flag", NULL));
	assert_false(syntax_parameter(rest, "fla", NULL));
}

static bool contains(const char *network_text, const char *address_text)
{
	struct network network;
	struct sa address;

	assert_int_equal(network_read(&network, text_of(network_text)), 0);
	assert_int_equal(address_read(&address, text_of(address_text), 0), 0);
	return network_contains(&network, &address);
}

static void networks_hold_their_addresses_and_no_others(void **state)
{
	(void)state;
	assert_true(contains("192.0.2.64/26", "192.0.2.127"));
	assert_false(contains("192.0.2.64/26", "192.0.2.128"));
	assert_false(contains("192.0.2.1", "192.0.2.2"));
	assert_true(contains("0.0.0.0/0", "192.0.2.2"));
	assert_false(contains("0.0.0.0/0", "::1"));
	assert_true(contains("2001:db8::/33", "[2001:db8:7fff::1]"));
	assert_false(contains("2001:db8::/33", "2001:db8:8000::1"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(spellings_of_one_identity_agree),
		cmocka_unit_test(what_is_no_identity_is_refused),
		cmocka_unit_test(the_canonical_form_is_its_own_canonical_form),
		cmocka_unit_test(separators_in_quotes_and_brackets_do_not_count),
		cmocka_unit_test(networks_hold_their_addresses_and_no_others),
	};

	return cmocka_run_group_tests_name("identity", tests, NULL, NULL);
}
