/* For the tests alone: the command "allocations" says how many the loop has made. */
#include "base/command.h"
#include "call/module.h"

#include <dlfcn.h>

typedef int(hook_installer)(void (*on_malloc)(const volatile void *block, size_t size),
			    void (*on_free)(const volatile void *block));

static _Atomic unsigned long long count;
static _Thread_local __attribute__((tls_model("initial-exec"))) bool is_the_loop;

static void on_malloc(const volatile void *block, size_t size)
{
	(void)block;
	(void)size;
	count += is_the_loop;
}

static void on_free(const volatile void *block)
{
	(void)block;
}

static int print_count(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	(void)arguments;
	(void)problem;
	return re_hprintf(json, "%llu", (unsigned long long)count);
}

static int start(void)
{
	static struct command command = {.name = "allocations", .run = print_count};
	hook_installer *install = dlsym(RTLD_DEFAULT, "__sanitizer_install_malloc_and_free_hooks");

	is_the_loop = true;
	command_add(&command);
	return install && install(on_malloc, on_free) ? 0 : ENOTSUP;
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.start = start,
};
