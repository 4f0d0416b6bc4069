/*
 * What a burst of datagrams makes us send leaves together, in one system call, and wakes the peer
 * once. A failure to send is then seen only at the first retransmission, which is never held.
 */
#pragma once

#include <sys/socket.h>

/* Until outbox_close, what libre sends by this socket waits, and so does the log. */
void outbox_open(int fd);
void outbox_close(void);

/* Before sending by any other socket, so that nothing overtakes. */
void outbox_flush(void);

/* sendmmsg for messages of one piece, but one that fails does not cost the others theirs. Returns
 * how many were sent. */
unsigned send_datagrams(int fd, struct mmsghdr *messages, unsigned count);
