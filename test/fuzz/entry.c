/* libFuzzer's way in. FUZZ_TARGET names the target. */
#include <string.h>

#include "base/log.h"
#include "targets.h"

static const struct {
	const char *name;
	fuzz_target *run;
} targets[] = {
	{"sip", fuzz_sip},
	{"multipart", fuzz_multipart},
	{"sdp", fuzz_sdp},
	{"info", fuzz_info},
	{"resource-list", fuzz_resource_list},
	{"presence", fuzz_presence},
	{"settings", fuzz_settings},
	{"regroup", fuzz_regroup},
	{"floor-request", fuzz_floor_request},
	{"group-document", fuzz_group_document},
	{"protection", fuzz_protection},
	{"refer", fuzz_refer},
	{"location", fuzz_location},
	{"floor", fuzz_floor},
	{"amr-wb", fuzz_amr_wb},
	{"configuration", fuzz_configuration},
	{"import", fuzz_import},
	{"control", fuzz_control},
	{"token", fuzz_token},
	{"sign-in", fuzz_sign_in},
	{"selector", fuzz_selector},
	{"login-form", fuzz_login_form},
};

static fuzz_target *chosen;

int LLVMFuzzerInitialize(int *count, char ***arguments);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerInitialize(int *count, char ***arguments)
{
	(void)count;
	(void)arguments;
	for (size_t i = 0; i < ARRAY_SIZE(targets); i++) {
		if (str_cmp(getenv("FUZZ_TARGET"), targets[i].name) == 0)
			chosen = targets[i].run;
	}
	REQUIRE(chosen);
	site_open();
	log_set_level(LOG_ERROR);
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *copy = malloc(size ? size : 1);

	REQUIRE(copy);
	memcpy(copy, data, size);
	chosen((struct pl){copy, size});
	free(copy);
	return 0;
}
