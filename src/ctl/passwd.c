/* mcpttctl passwd: stores the digests of a user's password. The server need not be running. */
#include <string.h>
#include <unistd.h>

#include "base/echo.h"
#include "base/identity.h"
#include "base/settings.h"
#include "base/syntax.h"
#include "base/text.h"
#include "ctl/ctl.h"
#include "store/store.h"
#include "store/users.h"

enum {
	PASSWORD_MAX = 255,
	USERNAMES_MAX = 3,
};

struct secret {
	char text[PASSWORD_MAX + sizeof("\xef\xbb\xbf\r\n")];
};

static int read_line(struct secret *secret, const char *prompt, struct problem *problem)
{
	struct termios before;
	bool is_terminal = !echo_hide(&before, prompt);

	*secret = (struct secret){0};
	bool has_line = fgets(secret->text, sizeof(secret->text), stdin) != NULL;
	if (is_terminal)
		echo_restore(&before);

	struct pl line = text_of(secret->text);
	if (has_line && (text_skip(&line, "\xff\xfe") || text_skip(&line, "\xfe\xff") ||
			 (!pl_strchr(&line, '\n') && !feof(stdin) && line.l <= PASSWORD_MAX)))
		return problem_set(problem, EILSEQ,
				   "the password is not UTF-8 text; it may be UTF-16");
	text_skip(&line, "\xef\xbb\xbf");
	line = text_cut_line(&line);
	memmove(secret->text, line.p, line.l);
	secret->text[line.l] = '\0';
	return 0;
}

static int get_password(struct secret *secret, const char *argument, struct problem *problem)
{
	struct secret again;
	int err = 0;

	if (argument)
		str_ncpy(secret->text, argument, sizeof(secret->text));
	else
		err = read_line(secret, "New password: ", problem);
	if (!err && (!secret->text[0] || strlen(secret->text) > PASSWORD_MAX))
		return problem_set(problem, EINVAL, "a password has 1 to %u bytes", PASSWORD_MAX);
	if (err || argument || !isatty(STDIN_FILENO))
		return err;
	err = read_line(&again, "Once more: ", problem);
	if (!err && strcmp(secret->text, again.text) != 0)
		return problem_set(problem, EINVAL,
				   "the two passwords differ; nothing was changed");
	return err;
}

/* A digest depends on the username, and clients write that as ann, ann@example.org or in full. */
static int store_digests(const struct user *user, const char *secret)
{
	struct password passwords[USERNAMES_MAX];
	char short_name[IDENTITY_MAX + 1];
	const char *without_scheme = strchr(user->sip_uri, ':') + 1;
	const char *usernames[USERNAMES_MAX] = {user->sip_uri, without_scheme, short_name};
	size_t count = strchr(without_scheme, '@') ? 3 : 2;
	int err = 0;

	str_ncpy(short_name, without_scheme,
		 MIN(strcspn(without_scheme, "@") + 1, sizeof(short_name)));
	for (size_t i = 0; i < count && !err; i++) {
		passwords[i].username = usernames[i];
		for (enum digest_algorithm each = 0; each < DIGEST_ALGORITHMS && !err; each++)
			err = digest_sum(passwords[i].digests[each], each, "%s:%s:%s", usernames[i],
					 settings->domain, secret);
	}
	return err ? err : store_set_passwords(user->id, settings->domain, passwords, count);
}

int passwd_set(const char *name, const char *secret, struct problem *problem)
{
	struct user *user = NULL;
	int err =
		strlen(secret) > PASSWORD_MAX
			? problem_set(problem, EINVAL, "a password has 1 to %u bytes", PASSWORD_MAX)
			: store_user_named(&user, text_of(name), problem);

	if (!err && (err = store_digests(user, secret)))
		problem_set(problem, err, "the password was not stored: %s",
			    err == EBUSY
				    ? "a transaction is open in another program, such as sqlite3"
				    : strerror(err));
	mem_deref(user);
	return err;
}

int passwd_run(const struct invocation *invocation, struct problem *problem)
{
	struct user *user = NULL;
	struct secret secret;
	int err = store_open_for_editing(settings->profiles_db, problem);

	if (!err)
		err = store_user_named(&user, text_of(invocation->arguments[0]), problem);
	if (!err)
		err = get_password(&secret, invocation->arguments[1], problem);
	if (!err)
		err = passwd_set(user->id, secret.text, problem);
	if (!err && invocation->json)
		re_printf("{\"user\":\"%H\"}\n", utf8_encode, user->id);
	else if (!err)
		printf("The password of %s is set.\n", user->id);
	mem_deref(user);
	store_close();
	return err;
}
