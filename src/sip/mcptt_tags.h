/* How SIP names the MCPTT service (TS 24.379 annexes D and E). */
#pragma once

#include "wire/service.h"

#define MCPTT_TAG ";+g.3gpp.mcptt"
#define MCPTT_SERVICE_TAG ";+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt\""

/* These hold '%', so they are arguments of a format and never part of one. */
#define MCPTT_CONTACT_TAGS MCPTT_TAG MCPTT_SERVICE_TAG
#define MCPTT_ACCEPT_CONTACT \
	"Accept-Contact: *" MCPTT_TAG ";require;explicit\r\n" \
	"Accept-Contact: *" MCPTT_SERVICE_TAG ";require;explicit\r\n"
