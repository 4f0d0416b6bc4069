/* The commands of mcpttctl. Each returns 0, or an errno with a problem. */
#pragma once

#include <limits.h>
#include <openssl/types.h>
#include <re.h>
#include <sys/types.h>

#include "base/config.h"

struct invocation {
	const char *name;
	char **arguments; /* after the command's name; a NULL ends them */
	int argument_count;
	const char *config_path;
	struct config *config; /* NULL for `init` */
	const char *like;
	const char *encoding;
	const char *since;
	const char *until;
	bool json;
	bool dry_run;
	bool verify;
};

typedef int(command_runner)(const struct invocation *invocation, struct problem *problem);

/* remote.c */
command_runner remote_run;
command_runner remote_run_any;
command_runner remote_run_list;
command_runner remote_run_history;
command_runner remote_run_regroups;
command_runner remote_run_explain;
command_runner remote_run_trace;

/* period.c */
struct period {
	int64_t since_ms; /* the first moment in it, and the first after it */
	int64_t until_ms;
};
int period_read(struct period *period, const struct invocation *invocation,
		struct problem *problem);

/* init.c */
command_runner init_run;
int init_make_folder_of(const char *file, mode_t mode, struct problem *problem);

/* certificate_files.c */
command_runner certificate_files_renew;
/* For a new site, whose settings are loaded. An authority that is there already is kept. */
int certificate_files_make(const char *config_path, struct problem *problem);
/* Of a file beside the configuration. Returns `path`. */
const char *certificate_files_path(char path[PATH_MAX], const char *config_path, const char *name);
int certificate_files_read(X509 **certificate, const char *path, struct problem *problem);

/* handset.c */
command_runner handset_run;

/* backup.c */
command_runner backup_run;
command_runner backup_run_restore;

/* recordings.c, replay.c */
command_runner recordings_run;
command_runner recordings_run_hold;
command_runner replay_run;

/* regroup.c */
command_runner regroup_run;
command_runner regroup_run_removal;

command_runner passwd_run;
command_runner import_run;
command_runner export_run;

/* passwd.c. The store is open. */
int passwd_set(const char *user, const char *secret, struct problem *problem);

/* server.c. `*result` is a libre object: the members of an object, or the elements of an array. */
int server_ask(struct odict **result, struct problem *problem, const char *format, ...);
bool server_is_running(void);

/* output.c */
void output_print_fields(const struct odict *object, bool json);
/* For "%H": a string, as it goes between JSON's quotes or to a terminal. */
re_printf_h *output_text_printer(bool json);

/* Rows are kept on disk until the widths of their columns are known. */
struct sheet;
int sheet_open(struct sheet **sheet, bool json);
void sheet_add(struct sheet *sheet, const struct odict *row);
/* Prints it, and frees it. */
void sheet_print(struct sheet *sheet);
