#include "web/libcurl.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdbool.h>

struct libcurl curl;

#define FIND(name) \
	found = found && (curl.name = (__typeof__(curl.name))dlsym(library, "curl_" #name));

int libcurl_load(struct problem *problem)
{
	static void *library;
	bool found = library || (library = dlopen("libcurl.so.4", RTLD_NOW | RTLD_LOCAL));

	LIBCURL_FUNCTIONS(FIND)
	return found ? 0 : problem_set(problem, ELIBACC, "it needs libcurl: %s", dlerror());
}
