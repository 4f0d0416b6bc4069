/* Stream sockets in the file system, whose paths may be longer than struct sockaddr_un holds. */
#pragma once

/* Non-blocking, for the owner and the group alone. EADDRINUSE if a live process has the path. */
int unix_socket_listen(int *fd, const char *path);

int unix_socket_connect(int *fd, const char *path);
