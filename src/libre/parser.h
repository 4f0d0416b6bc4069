/*
 * Takes the place of libre's sip_msg_decode, which takes quadratic time, knows headers by a 12-bit
 * hash, and allocates for each. This one reads what the guard has passed, or what we have written.
 * It fills what libre's transactions and our own code read, and leaves the decoded URIs empty.
 */
#pragma once

#include <re.h>

/* SIP_HDR_NONE for all but the headers that libre itself acts on. */
enum sip_hdrid parser_header_id(struct pl name);

/* Reads one Via value. `via->branch` may be empty. Returns 0 or EBADMSG. */
int parser_read_via(struct sip_via *via, struct pl value);

/* Each is held by a transaction that has not ended, or is being dealt with. */
size_t parsed_requests_alive(void);
