#include "libre/outbox.h"

#include <re.h>
#include <string.h>

#include "base/log.h"
#include "libre/own.h"
#include "libre/version.h"

enum {
	MESSAGES_MAX = 32,
	BYTES_MAX = 32768,
};

static struct {
	bool is_open;
	int fd;
	unsigned count;
	size_t used;
	struct mmsghdr messages[MESSAGES_MAX];
	struct iovec contents[MESSAGES_MAX];
	struct sa peers[MESSAGES_MAX];
	uint8_t bytes[BYTES_MAX];
} outbox;

void outbox_open(int fd)
{
	outbox.is_open = true;
	outbox.fd = fd;
	log_hold(true);
}

void outbox_flush(void)
{
	log_flush(); /* whoever has a response can find it in the log */
	send_datagrams(outbox.fd, outbox.messages, outbox.count);
	outbox.count = 0;
	outbox.used = 0;
}

void outbox_close(void)
{
	outbox_flush();
	outbox.is_open = false;
	log_hold(false);
}

unsigned send_datagrams(int fd, struct mmsghdr *messages, unsigned count)
{
	unsigned total = 0;
	const struct msghdr *first = &messages->msg_hdr;

	/* For one, sendto is cheaper. */
	if (count == 1)
		return sendto(fd, first->msg_iov->iov_base, first->msg_iov->iov_len, 0,
			      first->msg_name, first->msg_namelen) >= 0;
	for (unsigned done = 0; done < count;) {
		int sent = sendmmsg(fd, messages + done, count - done, 0);

		total += (unsigned)MAX(sent, 0);
		done += (unsigned)MAX(sent, 1);
	}
	return total;
}

int udp_send(struct udp_sock *us, const struct sa *dst, struct mbuf *mb)
{
	size_t size = mbuf_get_left(mb);
	bool may_wait =
		outbox.is_open && size <= BYTES_MAX && version_udp_fd(us, sa_af(dst)) == outbox.fd;

	if (!may_wait || outbox.count == MESSAGES_MAX || outbox.used + size > BYTES_MAX)
		outbox_flush();
	if (!may_wait)
		return LIBRE_OWN(udp_send)(us, dst, mb);

	unsigned i = outbox.count++;

	outbox.peers[i] = *dst;
	outbox.contents[i] =
		(struct iovec){memcpy(outbox.bytes + outbox.used, mbuf_buf(mb), size), size};
	outbox.messages[i].msg_hdr =
		(struct msghdr){&outbox.peers[i].u, dst->len, &outbox.contents[i], 1};
	outbox.used += size;
	return 0;
}
