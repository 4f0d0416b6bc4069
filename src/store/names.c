#include "store/names.h"

#include <string.h>

#include "base/local_time.h"
#include "base/settings.h"
#include "base/text.h"
#include "store/query.h"

int store_name_of(char **name, const char *id)
{
	static struct query query = {
		PROFILES, "SELECT name FROM user WHERE id = ?1 AND name <> '' UNION ALL"
			  " SELECT name FROM talkgroup WHERE id = ?1 AND name <> '' LIMIT 1"};

	if (!query_connection(PROFILES) ||
	    (strncmp(id, "sip:", 4) != 0 && strncmp(id, "tel:", 4) != 0))
		return ENOENT;
	return query_rows(&query, row_text, name, "s", id);
}

int store_other_owner_of(char **owner, const char *id)
{
	static struct query query = {
		PROFILES,
		"SELECT noun || ' ' || id FROM (SELECT 'a group' AS noun, id FROM talkgroup"
		" UNION ALL SELECT 'a group', temporary_group FROM constituent"
		" UNION ALL SELECT 'an alias', id FROM alias) WHERE lower(id) = lower(?) LIMIT 1"};

	return query_rows(&query, row_text, owner, "s", id);
}

int name_print(struct re_printf *pf, const char *id)
{
	struct pl domain = text_of(id);
	char *name = NULL;

	if (store_name_of(&name, id))
		return re_hprintf(pf, "%s", id);

	struct pl typed = text_skip(&domain, "sip:") ? text_cut(&domain, '@') : pl_null;

	if (!text_is(domain, settings->domain))
		typed = text_of(id);

	int err = re_hprintf(pf, "%s (%r)", name, &typed);

	mem_deref(name);
	return err;
}

int value_print_for_people(struct re_printf *pf, const char *value)
{
	int64_t ms;

	return utc_read(&ms, value) ? local_time_print(pf, &ms) : name_print(pf, value);
}
