/* Blocking and renaming a user. The server need not be running. */
#include <string.h>

#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "ctl/journal.h"
#include "store/names.h"
#include "store/store.h"
#include "store/users.h"

static int open_user(struct user **user, const char *name, struct problem *problem)
{
	int err = store_open_for_editing(settings->profiles_db, problem);

	return err ? err : store_user_named(user, text_of(name), problem);
}

static int explain_failure(int err, struct problem *problem)
{
	return problem_set(problem, err, "nothing was changed: %s",
			   err == EBUSY
				   ? "a transaction is open in another program, such as sqlite3"
				   : strerror(err));
}

int users_run_block(const struct invocation *invocation, struct problem *problem)
{
	bool blocks = strcmp(invocation->name, "block") == 0;
	struct user *user = NULL;
	int err = open_user(&user, invocation->arguments[0], problem);

	if (!err && (err = store_block_user(user->id, blocks)))
		explain_failure(err, problem);
	store_close();
	if (!err) {
		journal_announce_edit(user->id);
		re_printf(invocation->json ? "{\"user\":\"%H\",\"blocked\":%s}\n" : "%H is %s.\n",
			  output_text_printer(invocation->json), user->id,
			  invocation->json ? (blocks ? "true" : "false")
			  : blocks	   ? "blocked"
					   : "no longer blocked, and may log on again");
	}
	mem_deref(user);
	return err;
}

static void print_renaming(const struct user *old, const char *id, bool needs_password, bool json)
{
	re_printf_h *text = output_text_printer(json);

	if (json)
		re_printf("{\"user\":\"%H\",\"was\":\"%H\",\"needs_password\":%s}\n", text, id,
			  text, old->id, needs_password ? "true" : "false");
	else
		re_printf("%H is now %H, and must log on again.\n", text, old->id, text, id);
	if (!json && needs_password)
		re_printf("The password depends on the name, so set it again: mcpttctl passwd %H\n",
			  text, id);
}

/* Calls to that ID would go to the one or the other, by how they are made. */
static int refuse_others_id(const char *id, struct problem *problem)
{
	char *owner = NULL;
	int err = store_other_owner_of(&owner, id);

	if (!err)
		err = problem_set(problem, EEXIST, "there is %s already", owner);
	else
		err = err == ENOENT ? 0 : explain_failure(err, problem);
	mem_deref(owner);
	return err;
}

static int rename_user(const struct user *old, const char *id, bool json, struct problem *problem)
{
	struct user *renamed = NULL;
	int64_t mark = 0;
	int err = store_rename_user(old->id, id);

	if (err == EEXIST)
		problem_set(problem, err, "there is a user %s already", id);
	else if (err || (err = store_user_by_id(&renamed, id)) ||
		 (err = store_password_mark(&mark, id)))
		explain_failure(err, problem);
	else
		print_renaming(old, id, mark && strcmp(old->sip_uri, renamed->sip_uri) != 0, json);
	mem_deref(renamed);
	return err;
}

int users_run_rename(const struct invocation *invocation, struct problem *problem)
{
	struct user *old = NULL;
	char *id = NULL;
	int err =
		identity_of_name(&id, text_of(invocation->arguments[1]), settings->domain, problem);

	if (!err)
		err = open_user(&old, invocation->arguments[0], problem);
	if (!err)
		err = refuse_others_id(id, problem);
	if (!err && old)
		err = rename_user(old, id, invocation->json, problem);
	store_close();
	if (!err && old)
		err = journal_note_renaming(old->id, id, problem);
	mem_deref(old);
	mem_deref(id);
	return err;
}
