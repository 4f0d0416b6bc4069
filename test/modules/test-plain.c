/*
 * The module `test-plain`, built for the tests alone. Preloaded, it spoils whatever this server
 * sends that is our own addition to the standard, so that its partners must do without.
 */
#include <dlfcn.h>
#include <string.h>
#include <sys/socket.h>

#include "base/command.h"
#include "call/module.h"

static unsigned spoiled;

static bool has(const struct iovec *datagram, const char *text)
{
	return memmem(datagram->iov_base, datagram->iov_len, text, strlen(text)) != NULL;
}

static bool begins(const struct iovec *datagram, const char *text)
{
	return datagram->iov_len >= strlen(text) && !memcmp(datagram->iov_base, text, strlen(text));
}

static void misspell(const struct iovec *datagram, const char *word)
{
	for (char *at; (at = memmem(datagram->iov_base, datagram->iov_len, word, strlen(word)));
	     spoiled++)
		*at = 'x';
}

static bool is_in_dialog(const struct iovec *request)
{
	const char *end = (const char *)request->iov_base + request->iov_len;
	const char *to = memmem(request->iov_base, request->iov_len, "\r\nTo:", 5);
	const char *line_end = to ? memchr(to + 2, '\r', (size_t)(end - to - 2)) : NULL;

	return line_end && memmem(to, (size_t)(line_end - to), ";tag=", 5);
}

/* Returns whether it is still to be sent. */
static bool spoil(const struct iovec *datagram)
{
	bool is_floor_message =
		datagram->iov_len > 12 && !memcmp((const char *)datagram->iov_base + 8, "MCPT", 4);
	bool is_ours_alone =
		(begins(datagram, "OPTIONS ") && is_in_dialog(datagram)) ||
		(begins(datagram, "PUBLISH ") && has(datagram, "mcptt-calling-group-id"));

	misspell(datagram, "MCPTT-Lacks");
	misspell(datagram, "provisional");
	misspell(datagram, "audited");
	misspell(datagram, is_floor_message ? "emergency" : "emergency</participant-type>");
	misspell(datagram,
		 is_floor_message ? "imminent-peril" : "imminent-peril</participant-type>");
	spoiled += is_ours_alone;
	return !is_ours_alone;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
ssize_t sendto(int fd, const void *bytes, size_t size, int flags, __CONST_SOCKADDR_ARG to,
	       socklen_t to_size)
{
	__typeof__(sendto) *real = (__typeof__(sendto) *)dlsym(RTLD_NEXT, "sendto");

	return spoil(&(struct iovec){(void *)bytes, size})
		       ? real(fd, bytes, size, flags, to, to_size)
		       : (ssize_t)size;
}

/* A stream gets each message in one piece, unless it is congested. */
ssize_t send(int fd, const void *bytes, size_t size, int flags)
{
	return sendto(fd, bytes, size, flags, NULL, 0);
}

int sendmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags)
{
	__typeof__(sendmmsg) *real = (__typeof__(sendmmsg) *)dlsym(RTLD_NEXT, "sendmmsg");

	return count && spoil(messages->msg_hdr.msg_iov) ? real(fd, messages, 1, flags) : count > 0;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

static int print_count(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	(void)arguments;
	(void)problem;
	return re_hprintf(json, "%u", spoiled);
}

static int start(void)
{
	static struct command command = {.name = "spoiled", .run = print_count};

	command_add(&command);
	return 0;
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.start = start,
};
