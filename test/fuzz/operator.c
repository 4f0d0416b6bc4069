/* What an operator gives the programs: the configuration, files to import, and commands. */
#include <sqlite3.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/command.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/services.h"
#include "ctl/ctl.h"
#include "daemon/operations.h"
#include "daemon/status.h"
#include "daemon/trace.h"
#include "store/query.h"
#include "store/store.h"
#include "targets.h"

static const char rows[] =
	"INSERT OR IGNORE INTO user (id) VALUES ('sip:ann@example.org'), ('sip:bob@example.org');"
	"INSERT OR IGNORE INTO talkgroup (id) VALUES ('sip:crew@example.org');"
	"INSERT OR IGNORE INTO xml_key (id, secret, identity, partner)"
	" VALUES ('00000001', hex(zeroblob(16)), 'sip:p@example.org', '127.0.0.1')";

static struct config *started;

static const char *as_file(struct pl content)
{
	static char path[32];
	static int fd = -1;

	if (fd < 0)
		fd = memfd_create("input", 0);
	REQUIRE(!ftruncate(fd, 0) && pwrite(fd, content.p, content.l, 0) == (ssize_t)content.l);
	re_snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	return path;
}

void site_open(void)
{
	struct problem problem;
	const char *text =
		"domain example.org\nlisten udp:127.0.0.1:5060\ntrusted_peer 127.0.0.1\n"
		"profiles_db /proc/self/cwd/profiles.db\nstate_db /proc/self/cwd/state.db\n";

	REQUIRE(!libre_init() && !config_load(&started, as_file(text_of(text)), &problem));
	REQUIRE(!settings_load(started, &problem) &&
		!store_open_for_editing(settings->profiles_db, &problem));
	REQUIRE(!sqlite3_exec(query_connection(PROFILES), rows, NULL, NULL, NULL));
	store_close();
	REQUIRE(!store_open(settings->profiles_db, settings->state_db, &problem) &&
		!services_open(&problem));
	status_open();
	operations_open();
	trace_open();
}

void fuzz_configuration(struct pl input)
{
	struct list staged = LIST_INIT;
	struct config *config = NULL;
	struct mbuf restart = {0};
	struct problem problem;

	if (!config_load(&config, as_file(input), &problem) &&
	    !settings_stage(&staged, &restart, config, started, &problem))
		config_check_all_known(config, &problem);
	list_flush(&staged);
	mbuf_reset(&restart);
	mem_deref(config);
}

/* CSV in every encoding, and the 3GPP documents. */
void fuzz_import(struct pl input)
{
	char *arguments[] = {(char *)as_file(input), NULL};
	struct problem problem;

	store_close();
	import_run(&(struct invocation){"import", arguments, 1, .dry_run = true}, &problem);
}

static int append(const char *text, size_t size, void *mb)
{
	return mbuf_write_mem(mb, (const uint8_t *)text, size);
}

/* Whatever a command prints is JSON, by SQLite's judgement. */
void fuzz_control(struct pl input)
{
	static struct query is_json = {PROFILES, "SELECT json_valid(?)"};
	struct mbuf answer = {0};
	struct problem problem = {""};
	bool is_valid = false;

	if (command_run(&(struct re_printf){append, &answer}, text_trim(input), &problem)) {
		mbuf_rewind(&answer);
		mbuf_printf(&answer, "%H", json_quote, problem.text);
	}
	mbuf_write_u8(&answer, 0);
	REQUIRE(!query_rows(&is_json, row_truth, &is_valid, "s", answer.buf) && is_valid);
	mbuf_reset(&answer);
}
