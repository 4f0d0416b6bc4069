/* Temporary groups: by rows of this server's table, or with --like by MESSAGE, across servers. */
#include "base/errors.h"
#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "ctl/journal.h"
#include "store/editing.h"
#include "store/store.h"

static int add_rows(const char *id, char **groups, struct problem *problem)
{
	char *group = NULL;
	int err = store_put(ROW("talkgroup", "id", id), problem);

	for (; *groups && !err; groups++) {
		err = identity_of_name(&group, text_of(*groups), settings->domain, problem);
		if (!err &&
		    (err = store_put(ROW("constituent", "temporary_group", id, "talkgroup", group),
				     problem))) {
			struct problem why = *problem;

			problem_set(problem, err, "%s: %s", group, why.text);
		}
	}
	mem_deref(group);
	return err;
}

/* With no `groups`, it removes the temporary group: ENOENT if the table does not have it. */
static int edit(const struct invocation *invocation, char **groups, struct problem *problem)
{
	char *id = NULL;
	int err =
		identity_of_name(&id, text_of(invocation->arguments[0]), settings->domain, problem);

	if (!err)
		err = store_open_for_editing(settings->profiles_db, problem);
	if (!err && !(err = store_edit_begin(problem))) {
		err = groups ? add_rows(id, groups, problem)
			     : store_delete(ROW("constituent", "temporary_group", id), problem);

		int ended = store_edit_end(!err, problem);

		err = err ? err : ended;
	}
	if (!err)
		journal_announce_edit(id);
	if (!err)
		re_printf(invocation->json ? "{\"%s\":\"%H\"}\n" : "%s  %H\n",
			  groups ? "created" : "removed", output_text_printer(invocation->json),
			  id);
	store_close();
	mem_deref(id);
	return err;
}

static int print_names(struct re_printf *pf, char **names)
{
	int err = 0;

	for (; *names; names++)
		error_keep(&err, re_hprintf(pf, " %s", *names));
	return err;
}

static int ask(const struct invocation *invocation, struct problem *problem)
{
	struct odict *result;
	int err = server_ask(&result, problem, "regroup %s %s%H", invocation->arguments[0],
			     invocation->like, print_names, invocation->arguments + 1);

	if (!err)
		output_print_fields(result, invocation->json);
	mem_deref(result);
	return err;
}

int regroup_run(const struct invocation *invocation, struct problem *problem)
{
	return invocation->like ? ask(invocation, problem)
				: edit(invocation, invocation->arguments + 1, problem);
}

int regroup_run_removal(const struct invocation *invocation, struct problem *problem)
{
	int err = edit(invocation, NULL, problem);

	return err == ENOENT ? ask(invocation, problem) : err;
}
