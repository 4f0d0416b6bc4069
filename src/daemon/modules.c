#include "daemon/modules.h"

#include <dlfcn.h>
#include <libgen.h>
#include <limits.h>
#include <unistd.h>

#include "base/settings.h"
#include "base/text.h"
#include "call/check.h"
#include "call/module.h"

struct loaded {
	struct le le;
	const struct name_setting *line;
	const struct module *module;
	bool started;
};

static struct list modules;

/* In the site's own folder, beside the program in the build tree, and under lib/ once installed. */
static int find_file(char *path, size_t size, const char *name)
{
	static const char *const places[] = {"modules", "../lib/mcpttd"};
	const char *own = settings->module_folder;
	char program[PATH_MAX] = "";

	if (own && re_snprintf(path, size, "%s/%s.so", own, name) > 0 && access(path, F_OK) == 0)
		return 0;
	if (readlink("/proc/self/exe", program, sizeof(program) - 1) < 0)
		return errno;
	const char *folder = dirname(program);
	for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
		re_snprintf(path, size, "%s/%s/%s.so", folder, places[i], name);
		if (access(path, F_OK) == 0)
			return 0;
	}
	re_snprintf(path, size, "%s%s%s/%s or %s/%s", own ? own : "", own ? ", " : "", folder,
		    places[0], folder, places[1]);
	return ENOENT;
}

/* A module is never unloaded: libre and the core may hold pointers into it to the very end. */
static int load(const struct name_setting *line, struct problem *why)
{
	char path[2 * PATH_MAX] = "";

	if (find_file(path, sizeof(path), line->name))
		return problem_set(why, ENOENT, "no such module in %s", path);
	void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
	const struct module *module = library ? dlsym(library, "mcpttd_module") : NULL;
	if (!module)
		return problem_set(why, ELIBBAD, "cannot load it: %s", dlerror());
	if (module->interface != MODULE_INTERFACE)
		return problem_set(why, ELIBBAD,
				   "it is built for module interface %u, and this is %u",
				   module->interface, MODULE_INTERFACE);

	struct loaded *loaded = mem_zalloc(sizeof(*loaded), NULL);
	if (!loaded)
		return problem_set(why, ENOMEM, "out of memory");
	loaded->line = line;
	loaded->module = module;
	list_append(&modules, &loaded->le, loaded);
	return 0;
}

static struct loaded *find(struct pl name)
{
	struct le *le;

	LIST_FOREACH (&modules, le) {
		if (text_is(name, ((const struct loaded *)le->data)->line->name))
			return le->data;
	}
	return NULL;
}

/* The first that it needs and that has not started. Empty if there is none. */
static struct pl unmet_need(const struct loaded *loaded)
{
	struct pl needs = text_of(loaded->module->needs);

	while (needs.l) {
		struct pl name = text_cut_word(&needs);
		const struct loaded *needed = find(name);

		if (!needed || !needed->started)
			return name;
	}
	return pl_null;
}

/* The order of the lines does not matter: each starts after those that it needs. */
static struct loaded *next_to_start(void)
{
	struct loaded *blocked = NULL;
	struct le *le;

	LIST_FOREACH (&modules, le) {
		struct loaded *loaded = le->data;
		struct pl need = unmet_need(loaded);

		if (!loaded->started && !need.l)
			return loaded;
		if (!loaded->started && (!blocked || !find(need)))
			blocked = loaded;
	}
	return blocked;
}

static int start(struct loaded *loaded, struct problem *why)
{
	struct pl need = unmet_need(loaded);

	if (need.l)
		return problem_set(why, ENOENT, "it needs the line \"module %r\" too", &need);
	loaded->started = true;
	list_unlink(&loaded->le);
	list_append(&modules, &loaded->le, loaded);
	int err = loaded->module->start();
	return err ? problem_set(why, err, "cannot start: %m", err) : 0;
}

static int blame(const struct config *config, const struct name_setting *line,
		 const struct problem *why, struct problem *problem)
{
	return problem_set(problem, EINVAL, "%s:%u: module %s: %s", config_path(config), line->line,
			   line->name, why->text);
}

int modules_start(struct config *config, struct problem *problem)
{
	struct problem why;
	struct le *le;

	LIST_FOREACH (&settings->modules, le) {
		if (load(le->data, &why))
			return blame(config, le->data, &why, problem);
	}
	for (struct loaded *loaded; (loaded = next_to_start());) {
		const struct module *module = loaded->module;

		if (module->keys && config_apply(config, module->keys, module->settings, problem))
			return EINVAL;
		if (start(loaded, &why))
			return blame(config, loaded->line, &why, problem);
	}
	LIST_FOREACH (&modules, le) {
		const struct loaded *loaded = le->data;

		if (loaded->module->check && loaded->module->check(&why))
			return blame(config, loaded->line, &why, problem);
	}
	return clauses_verify(problem);
}

int modules_open(struct problem *problem)
{
	int err = 0;

	for (struct le *le = modules.head; le && !err; le = le->next) {
		const struct module *module = ((const struct loaded *)le->data)->module;

		err = module->open ? module->open(problem) : 0;
	}
	return err;
}

int modules_stage(struct list *staged, struct mbuf *restart, struct config *config,
		  const struct config *started, struct problem *problem)
{
	int err = 0;

	for (struct le *le = modules.head; le && !err; le = le->next) {
		const struct module *module = ((const struct loaded *)le->data)->module;

		if (module->keys)
			err = config_stage(staged, restart, config, started, module->keys,
					   module->settings, problem);
	}
	return err;
}

void modules_stop(void)
{
	for (struct le *le = modules.tail; le; le = le->prev) {
		const struct loaded *loaded = le->data;

		if (loaded->started && loaded->module->stop)
			loaded->module->stop();
	}
	list_flush(&modules);
}
