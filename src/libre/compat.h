/*
 * Gives libre 3 and 4 the interface of 1.1.0, to which the rest of the source is written. Every
 * file, a module's too, is compiled with `-include libre/compat.h`. It is empty before libre 3.
 */
#pragma once

#if __has_include(<re_thread.h>)

#include <re.h>

#define ARRAY_SIZE RE_ARRAY_SIZE

/* These macros pass each argument's size, and so would go round print.c. */
#ifdef HAVE_RE_ARG
#undef mbuf_printf
#undef re_fprintf
#undef re_hprintf
#undef re_printf
#undef re_sdprintf
#undef re_snprintf
#define mbuf_printf _mbuf_printf
#define re_fprintf _re_fprintf
#define re_hprintf _re_hprintf
#define re_printf(...) _re_printf(__VA_ARGS__) /* a struct has that name too */
#define re_sdprintf _re_sdprintf
#define re_snprintf _re_snprintf
#endif

/* Its timer would wait in libre's own list, which nobody polls. */
#undef tmr_continue

/* libre now hides this, and has not changed it. */
struct odict_entry {
	struct le le;
	struct le he;
	char *key;
	union {
		struct odict *odict;
		char *str;
		int64_t integer;
		double dbl;
		bool boolean;
	} u;
	enum odict_type type;
};

/* By the descriptor's number, where libre now wants a handle. */
int descriptor_listen(int fd, int flags, fd_h *handler, void *arg);
void descriptor_close(int fd);
#define fd_listen(...) descriptor_listen(__VA_ARGS__)
#define fd_close(fd) descriptor_close(fd)

#endif
