#include "call/tokens.h"

#include "store/users.h"

static struct list issuers;

/* Our own goes first, so that no other looks for its keys elsewhere. */
void tokens_add_issuer(struct token_issuer *issuer)
{
	if (issuer->is_this_site)
		list_prepend(&issuers, &issuer->le, issuer);
	else
		list_append(&issuers, &issuer->le, issuer);
}

bool tokens_are_issued_here(void)
{
	const struct token_issuer *first = list_ledata(issuers.head);

	return first && first->is_this_site;
}

static int check_user(const char *id, const char **cause)
{
	struct user *user = NULL;
	int err = store_user_by_id(&user, id);

	if (err == ENOENT || (user && user->is_blocked)) {
		*cause = user ? "7.3/blocked" : "7.3/token-names-no-user";
		err = EACCES;
	}
	mem_deref(user);
	return err;
}

int tokens_verify(struct bearer *bearer, const char *token, const char **cause)
{
	int err = ENOENT;

	*bearer = (struct bearer){0};
	*cause = "7.3/token-has-no-issuer";
	for (struct le *le = issuers.head; le && err == ENOENT; le = le->next)
		err = ((const struct token_issuer *)le->data)->verify(bearer, token, cause);
	return err == ENOENT ? EACCES : err ? err : check_user(bearer->user, cause);
}
