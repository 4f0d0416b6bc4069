/* A site's files: making them, copying them away, and putting them back. */
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/settings.h"
#include "base/text.h"
#include "base/text_file.h"
#include "ctl/ctl.h"
#include "store/copies.h"
#include "store/store.h"

enum {
	CONFIG_MAX = 1 << 20
};

static const char system_paths[] = "profiles_db     /var/lib/mcpttd/profiles.db\n"
				   "state_db        /var/lib/mcpttd/state.db\n"
				   "control_socket  /run/mcpttd/control.sock\n";

static int write_config(FILE *file, const char *domain, const struct hop *hop, bool is_system)
{
	return re_fprintf(
		       file,
		       "# One \"key value\" on each line. See mcpttd.conf(5), and after a change: mcpttctl reload\n\n"
		       "domain          %s\nlisten          udp:%J\nlisten          tcp:%J\n%s\n"
		       "# An IMS core or a partner server, which is believed when it says who is calling.\n"
		       "#trusted_peer   192.0.2.2\n\n"
		       "module          warnings\nmodule          registrar\nmodule          private-call\n"
		       "module          first-to-answer\nmodule          functional-alias\n"
		       "module          pre-established\nmodule          group-call\nmodule          regroup\n\n"
		       "# A status page at http://127.0.0.1:9464/, and /metrics for Prometheus.\n"
		       "module          metrics\n",
		       domain, &hop->address, &hop->address, is_system ? system_paths : "") < 0
		       ? EIO
		       : 0;
}

static int make_folder(const char *path, mode_t mode, struct problem *problem)
{
	if (mkdir(path, mode) && errno != EEXIST)
		return problem_set(problem, errno, "%s: %m", path, errno);
	return 0;
}

static int make_folder_of(const char *file, mode_t mode, struct problem *problem)
{
	char path[PATH_MAX];

	str_ncpy(path, file, sizeof(path));
	return make_folder(dirname(path), mode, problem);
}

static int make_databases(const char *config_path, struct problem *problem)
{
	struct config *config = NULL;
	int err = config_load(&config, config_path, problem);

	if (!err)
		err = settings_load(config, problem);
	if (!err)
		err = make_folder_of(settings->profiles_db, 0770, problem);
	if (!err)
		err = store_open(settings->profiles_db, settings->state_db, problem);
	store_close();
	mem_deref(config);
	return err;
}

int run_init(const struct invocation *invocation, struct problem *problem)
{
	const char *path = invocation->config_path;
	const char *domain = invocation->argument_count ? invocation->arguments[0] : "example.org";
	const char *address =
		invocation->argument_count > 1 ? invocation->arguments[1] : "127.0.0.1";
	struct hop hop = {0};
	char text[128];

	re_snprintf(text, sizeof(text), "udp:%s", address);
	if (hop_read(&hop, text_of(text)) && address_read(&hop.address, text_of(address), SIP_PORT))
		return problem_set(problem, EINVAL, "\"%s\" is not an address, such as 192.0.2.1",
				   address);
	if (strpbrk(domain, " \t\r\n#"))
		return problem_set(problem, EINVAL,
				   "the domain must be a name, such as example.org");

	int err = make_folder_of(path, 0755, problem);
	FILE *file = err ? NULL : fopen(path, "wxe");

	if (!file)
		return err ? err
			   : problem_set(problem, errno, "%s: %m%s", path, errno,
					 errno == EEXIST ? "; nothing was changed" : "");
	err = write_config(file, domain, &hop, strcmp(path, DEFAULT_CONFIG_PATH) == 0);
	if (fclose(file) || err)
		err = problem_set(problem, EIO, "%s: %m", path, errno);
	if (err || (err = make_databases(path, problem))) {
		unlink(path);
		return err;
	}
	re_printf(invocation->json ? "{\"configuration\":\"%H\",\"profiles_db\":\"%H\"}\n"
				   : "Wrote %H. Users and groups go into %H.\n",
		  text_printer(invocation->json), path, text_printer(invocation->json),
		  settings->profiles_db);
	return 0;
}

struct backup {
	char profiles[PATH_MAX];
	char state[PATH_MAX];
	char config[PATH_MAX];
};

static int name_files(struct backup *backup, const char *folder, struct problem *problem)
{
	if (re_snprintf(backup->profiles, PATH_MAX, "%s/profiles.db", folder) < 0)
		return problem_set(problem, ENAMETOOLONG, "the folder's name is too long");
	re_snprintf(backup->state, PATH_MAX, "%s/state.db", folder);
	re_snprintf(backup->config, PATH_MAX, "%s/mcpttd.conf", folder);
	return 0;
}

static bool is_same_file(const char *one, const char *other)
{
	struct stat first;
	struct stat second;

	return !stat(one, &first) && !stat(other, &second) && first.st_dev == second.st_dev &&
	       first.st_ino == second.st_ino;
}

static int copy_config(const char *from, const char *to, struct problem *problem)
{
	struct mbuf *bytes = NULL;
	int err = is_same_file(from, to) ? 0 : file_read(&bytes, from, CONFIG_MAX, problem);
	int file = bytes ? open(to, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0660) : -1;

	if (bytes && (file < 0 || write(file, bytes->buf, bytes->end) != (ssize_t)bytes->end))
		err = problem_set(problem, EIO, "%s: %m", to, errno);
	if (file >= 0)
		close(file);
	mem_deref(bytes);
	return err;
}

static int check_pair(const char *profiles, const char *state, struct problem *problem)
{
	const char *const paths[] = {profiles, state};

	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		struct stat status;

		if (stat(paths[i], &status))
			return problem_set(problem, errno, "%s: %m", paths[i], errno);
		if (!status.st_size)
			return problem_set(problem, ENODATA, "%s is empty", paths[i]);
	}
	return store_check(profiles, state, problem);
}

static int prepare(struct backup *backup, const char *folder, struct problem *problem)
{
	int err = name_files(backup, folder, problem);

	if (!err && (is_same_file(backup->profiles, settings->profiles_db) ||
		     is_same_file(backup->state, settings->state_db)))
		return problem_set(problem, EINVAL, "%s has the databases themselves", folder);
	return err;
}

static int back_up(const struct backup *backup, struct problem *problem)
{
	int err = check_pair(settings->profiles_db, settings->state_db, problem);

	if (!err)
		err = make_folder_of(backup->profiles, 0770, problem);
	if (!err)
		err = store_copy(settings->profiles_db, backup->profiles, problem);
	return err ? err : store_copy(settings->state_db, backup->state, problem);
}

int run_backup(const struct invocation *invocation, struct problem *problem)
{
	const char *folder = invocation->arguments[0];
	struct backup backup;
	int err = prepare(&backup, folder, problem);

	if (!err)
		err = back_up(&backup, problem);
	if (!err)
		err = copy_config(invocation->config_path, backup.config, problem);
	if (!err)
		re_printf(invocation->json ? "{\"backup\":\"%H\"}\n" : "The backup is in %H.\n",
			  text_printer(invocation->json), folder);
	return err;
}

/* What is there may be damaged, or newer than the backup, so it is set aside as it is. */
static int replace(const char *from, const char *path, const char *ending, struct problem *problem)
{
	static const char *const suffixes[] = {"", "-wal", "-shm"};
	char fresh[PATH_MAX];
	char old[PATH_MAX];
	char aside[PATH_MAX];

	re_snprintf(fresh, sizeof(fresh), "%s.restoring", path);
	unlink(fresh);

	int err = store_copy(from, fresh, problem);

	for (size_t i = 0; i < ARRAY_SIZE(suffixes) && !err; i++) {
		re_snprintf(old, sizeof(old), "%s%s", path, suffixes[i]);
		re_snprintf(aside, sizeof(aside), "%s%s%s", path, ending, suffixes[i]);
		unlink(aside);
		if (rename(old, aside) && errno != ENOENT)
			err = problem_set(problem, errno, "%s: %m", old, errno);
	}
	if (!err && rename(fresh, path))
		err = problem_set(problem, errno, "%s: %m", path, errno);
	return err;
}

static bool is_taken(const char *path, const char *ending)
{
	char aside[PATH_MAX];

	re_snprintf(aside, sizeof(aside), "%s%s", path, ending);
	return access(aside, F_OK) == 0;
}

int run_restore(const struct invocation *invocation, struct problem *problem)
{
	const char *folder = invocation->arguments[0];
	char ending[32] = ".before-restore";
	struct backup backup;
	int err = prepare(&backup, folder, problem);

	if (!err && server_is_running())
		err = problem_set(problem, EBUSY, "the server is running; stop it first");
	if (!err)
		err = check_pair(backup.profiles, backup.state, problem);
	for (unsigned count = 2;
	     is_taken(settings->profiles_db, ending) || is_taken(settings->state_db, ending);
	     count++)
		re_snprintf(ending, sizeof(ending), ".before-restore-%u", count);
	if (!err)
		err = replace(backup.profiles, settings->profiles_db, ending, problem);
	if (!err)
		err = replace(backup.state, settings->state_db, ending, problem);
	if (!err)
		re_printf(
			invocation->json
				? "{\"restored\":\"%H\"}\n"
				: "Restored the databases from %H, and left the configuration as it is.\nThe old ones end in %s.\n",
			text_printer(invocation->json), folder, ending);
	return err;
}
