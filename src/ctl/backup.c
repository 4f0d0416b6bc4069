/* Copying a site's files away, and putting them back. */
#include <fcntl.h>
#include <limits.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/settings.h"
#include "base/text_file.h"
#include "ctl/ctl.h"
#include "store/copies.h"
#include "store/store.h"

enum {
	CONFIG_MAX = 1 << 20
};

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

static int copy_config(struct copy *copy, const char *from, const char *to, struct problem *problem)
{
	struct mbuf *bytes = NULL;
	int err = file_read(&bytes, from, CONFIG_MAX, problem);

	if (!err)
		err = copy_begin(copy, to, problem);

	FILE *file = err ? NULL : fopen(copy->partial, "wbe");

	if (!err && (!file || fwrite(bytes->buf, 1, bytes->end, file) != bytes->end ||
		     fflush(file) || fsync(fileno(file))))
		err = problem_set(problem, EIO, "%s: %m", to, errno);
	if (file)
		fclose(file);
	mem_deref(bytes);
	return err;
}

static int copy_sound_database(struct copy *copy, const char *from, const char *to,
			       struct problem *problem)
{
	int err = copy_begin(copy, to, problem);

	if (!err)
		err = copy_database(copy, from, problem);
	return err ? err : copy_verify(copy, from, problem);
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

/* All are whole before any takes an earlier one's place, so a full disk leaves that backup. */
static int copy_all(const struct backup *backup, const char *config_path, struct problem *problem)
{
	struct copy copies[3] = {0};
	int err = copy_sound_database(&copies[0], settings->profiles_db, backup->profiles, problem);

	if (!err)
		err = copy_sound_database(&copies[1], settings->state_db, backup->state, problem);
	if (!err && !is_same_file(config_path, backup->config))
		err = copy_config(&copies[2], config_path, backup->config, problem);
	for (size_t i = 0; i < ARRAY_SIZE(copies); i++) {
		if (!err && copies[i].path)
			err = copy_keep(&copies[i], problem);
		copy_end(&copies[i]);
	}
	return err;
}

/* Two at once would keep each other's unfinished files. */
static int back_up(const struct backup *backup, const char *folder, const char *config_path,
		   struct problem *problem)
{
	int lock = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (lock < 0)
		return problem_set(problem, errno, "%s: %m", folder, errno);

	int err = flock(lock, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK
			  ? problem_set(problem, EBUSY, "another backup is writing to %s", folder)
			  : copy_all(backup, config_path, problem);

	close(lock);
	return err;
}

int backup_run(const struct invocation *invocation, struct problem *problem)
{
	const char *folder = invocation->arguments[0];
	struct backup backup;
	int err = prepare(&backup, folder, problem);

	if (!err)
		err = check_pair(settings->profiles_db, settings->state_db, problem);
	if (!err)
		err = init_make_folder_of(backup.profiles, 0770, problem);
	if (!err)
		err = back_up(&backup, folder, invocation->config_path, problem);
	if (!err)
		re_printf(invocation->json ? "{\"backup\":\"%H\"}\n" : "The backup is in %H.\n",
			  output_text_printer(invocation->json), folder);
	return err;
}

/* Beside the file that it is to replace. */
static int copy_in(char fresh[PATH_MAX], const char *from, const char *path,
		   struct problem *problem)
{
	re_snprintf(fresh, PATH_MAX, "%s.restoring", path);
	return store_copy(from, fresh, problem);
}

/* What is there may be damaged, or newer than the backup, so it is set aside as it is. */
static int replace(const char *fresh, const char *path, const char *ending, struct problem *problem)
{
	static const char *const suffixes[] = {"", "-wal", "-shm"};
	char old[PATH_MAX];
	char aside[PATH_MAX];

	for (size_t i = 0; i < ARRAY_SIZE(suffixes); i++) {
		re_snprintf(old, sizeof(old), "%s%s", path, suffixes[i]);
		re_snprintf(aside, sizeof(aside), "%s%s%s", path, ending, suffixes[i]);
		unlink(aside);
		if (rename(old, aside) && errno != ENOENT)
			return problem_set(problem, errno, "%s: %m", old, errno);
	}
	return rename(fresh, path) ? problem_set(problem, errno, "%s: %m", path, errno) : 0;
}

/* Both are copied first, so that a full disk leaves the old pair whole. */
static int replace_both(const struct backup *backup, const char *ending, struct problem *problem)
{
	char profiles[PATH_MAX];
	char state[PATH_MAX];
	int err = copy_in(profiles, backup->profiles, settings->profiles_db, problem);

	if (!err)
		err = copy_in(state, backup->state, settings->state_db, problem);
	if (!err)
		err = replace(profiles, settings->profiles_db, ending, problem);
	if (!err)
		return replace(state, settings->state_db, ending, problem);
	unlink(profiles);
	return err;
}

static bool is_taken(const char *path, const char *ending)
{
	char aside[PATH_MAX];

	re_snprintf(aside, sizeof(aside), "%s%s", path, ending);
	return access(aside, F_OK) == 0;
}

int backup_run_restore(const struct invocation *invocation, struct problem *problem)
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
		err = replace_both(&backup, ending, problem);
	if (!err)
		re_printf(
			invocation->json
				? "{\"restored\":\"%H\"}\n"
				: "Restored the databases from %H, and left the configuration as it is.\nThe old ones end in %s.\n"
				  "Blocks, passwords and the signing key are the backup's again. Repeat any later block, passwd or rotate-key.\n",
			output_text_printer(invocation->json), folder, ending);
	return err;
}
