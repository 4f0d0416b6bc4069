/* Acting on another user's radio: ambient listening, and choosing or calling its group. */
#include "call/module.h"
#include "base/errors.h"
#include "remote_control.h"

static int start(void)
{
	return FIRST_ERROR(ambient_open(), group_requests_open());
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.needs = "private-call",
	.start = start,
};
