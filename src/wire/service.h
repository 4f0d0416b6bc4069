/* The IMS communication service identifier of MCPTT (TS 24.379 annex E). */
#pragma once

#define MCPTT_SERVICE "urn:urn-7:3gpp-service.ims.icsi.mcptt"
