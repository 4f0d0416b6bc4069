#include "ctl/archive.h"

#include <fcntl.h>
#include <limits.h>
#include <openssl/sha.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/errors.h"
#include "base/local_time.h"
#include "base/settings.h"

enum {
	FLUSH_PAUSE_US = 10000,
	FLUSH_TRIES = 200,
	BURST_SIZE_MAX = 256 << 20,
};

static int find_folder(struct archive *archive, const char *config_path, struct problem *problem)
{
	static const struct config_key keys[] = {
		{"recording_dir", config_read_path, offsetof(struct archive, folder)},
		{0},
	};
	struct config *config = NULL;
	int err = config_load(&config, config_path, problem);

	if (!err)
		err = config_apply(config, keys, archive, problem);
	mem_deref(config);
	return err ? err : recordings_default_folder(&archive->folder, settings->state_db);
}

/* With no server, no module or a disk that hangs, there is still what has been written. */
static void await_flush(void)
{
	struct problem ignored;
	struct odict *result;
	uint64_t wanted = 0;
	uint64_t done = 0;

	if (!server_ask(&result, &ignored, "flush-recordings"))
		odict_get_number(result, &wanted, "wanted");
	mem_deref(result);
	for (int i = 0; i < FLUSH_TRIES && done < wanted; i++) {
		usleep(FLUSH_PAUSE_US);
		if (server_ask(&result, &ignored, "flush-recordings progress"))
			return;
		odict_get_number(result, &done, "done");
		mem_deref(result);
	}
	if (done < wanted)
		fputs("mcpttctl: the disk is slow, so the latest speech may be missing\n", stderr);
}

int archive_failed(const struct archive *archive, int err, struct problem *problem)
{
	if (err == EPROTO)
		return problem_set(problem, err,
				   "%s/" RECORDINGS_INDEX " is damaged, or is of a later version",
				   archive->folder);
	return problem_set(problem, err, "%s: %m%s", archive->folder, err,
			   err == EACCES ? "; only root and the server's group may open it" : "");
}

int archive_open(struct archive *archive, const struct invocation *invocation,
		 struct problem *problem)
{
	*archive = (struct archive){0};

	int err = find_folder(archive, invocation->config_path, problem);

	if (err)
		return err;
	await_flush();
	err = recordings_open(&archive->index, archive->folder, false);
	if (err == ENOENT)
		return problem_set(problem, err,
				   "there are no recordings in %s; the server makes them with the "
				   "line \"module recorder\"",
				   archive->folder);
	return err ? archive_failed(archive, err, problem) : 0;
}

void archive_close(struct archive *archive)
{
	recordings_close(archive->index);
	mem_deref(archive->folder);
}

static int read_part(const char *path, const struct recording *burst, struct mbuf *frames)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOFOLLOW);

	if (fd < 0)
		return errno;

	ssize_t size = pread64(fd, frames->buf, (size_t)burst->size, burst->offset);
	int err = size < 0 ? errno : size < burst->size ? ENOENT : 0;

	frames->end = size < 0 ? 0 : (size_t)size;
	close(fd);
	return err;
}

int archive_read(const struct archive *archive, const struct recording *burst, struct mbuf *frames)
{
	uint8_t digest[SHA256_DIGEST_LENGTH];
	char path[PATH_MAX];

	*frames = (struct mbuf){0};
	if (!burst->size)
		return 0;
	if (burst->size < 0 || burst->size > BURST_SIZE_MAX || burst->offset < 0 || !burst->file ||
	    strstr(burst->file, "..") ||
	    re_snprintf(path, sizeof(path), "%s/%s", archive->folder, burst->file) < 0)
		return EBADMSG;

	int err = mbuf_resize(frames, (size_t)burst->size);

	if (!err)
		err = read_part(path, burst, frames);
	if (!err && !SHA256(frames->buf, frames->end, digest))
		return ENOMEM;
	return err ? err : memcmp(digest, burst->digest, sizeof(digest)) == 0 ? 0 : EBADMSG;
}

int archive_add_text(struct odict *row, const char *name, const char *text)
{
	return text ? odict_entry_add(row, name, ODICT_STRING, text)
		    : odict_entry_add(row, name, ODICT_NULL);
}

int archive_add_time(struct odict *row, int64_t ms, bool json)
{
	time_t seconds = (time_t)(ms / 1000);
	struct tm fields;
	char text[64] = "";

	if (!json)
		re_snprintf(text, sizeof(text), "%H", local_time_print, &ms);
	else if (gmtime_r(&seconds, &fields))
		strftime(text, sizeof(text), "%FT%TZ", &fields);
	return archive_add_text(row, "time", text);
}

int archive_add_hash(struct odict *row, const struct recording_link *link)
{
	char text[2 * RECORDING_HASH_SIZE + 1];

	re_snprintf(text, sizeof(text), "%w", link->hash, sizeof(link->hash));

	int err = link->number ? odict_entry_add(row, "link", ODICT_INT, link->number)
			       : archive_add_text(row, "link", NULL);

	return FIRST_ERROR(err, archive_add_text(row, "hash", link->number ? text : NULL));
}
