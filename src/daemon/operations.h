/* The control socket's commands about users, calls and the server itself. */
#pragma once

void operations_open(void);
