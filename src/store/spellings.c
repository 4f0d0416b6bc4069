#include "store/spellings.h"

#include <limits.h>
#include <locale.h>
#include <string.h>
#include <wchar.h>
#include <wctype.h>

#include "base/text.h"
#include "store/query.h"

struct matches {
	char *first;
	char *second;
};

static void append_lower(sqlite3_str *folded, struct pl text)
{
	mbstate_t state = {0};

	while (text.l) {
		wchar_t letter = 0;
		size_t size = mbrtowc(&letter, text.p, text.l, &state);
		char bytes[MB_LEN_MAX];
		size_t length = size && size <= text.l
					? wcrtomb(bytes, (wchar_t)towlower((wint_t)letter), &state)
					: 0;

		if (!length || length > sizeof(bytes)) {
			state = (mbstate_t){0};
			bytes[0] = *text.p;
			size = length = 1;
		}
		sqlite3_str_append(folded, bytes, (int)length);
		pl_advance(&text, (ssize_t)size);
	}
}

/* For sqlite3_free; NULL if it is empty. An identity has the letters beyond ASCII as escapes. */
static char *lower_case_of(struct pl name)
{
	sqlite3_str *folded = sqlite3_str_new(NULL);
	char *plain = NULL;

	append_lower(folded, text_unescape(&plain, name) ? name : text_of(plain));
	mem_deref(plain);
	return sqlite3_str_finish(folded);
}

char *spelling_folded(const char *name)
{
	char *lower = lower_case_of(text_of(name));
	char *copy = NULL;

	if (lower || !*name)
		text_store(&copy, text_of(lower));
	sqlite3_free(lower);
	return copy;
}

/* SQLite's lower() knows only ASCII. */
static void fold(sqlite3_context *context, int count, sqlite3_value **arguments)
{
	struct pl name = text_of((const char *)sqlite3_value_text(arguments[0]));
	locale_t before = uselocale(sqlite3_user_data(context));

	(void)count;
	sqlite3_result_text(context, lower_case_of(name), -1, sqlite3_free);
	uselocale(before);
}

static void free_locale(void *locale)
{
	if (locale)
		freelocale(locale);
}

/* The tables have no index that ignores case, and without one a large file would take hours. */
int store_spellings_open(struct problem *problem)
{
	static const char sql[] =
		"CREATE TEMP TABLE spelling (folded, kind, name, PRIMARY KEY (folded, kind, name))"
		" WITHOUT ROWID;"
		"INSERT OR IGNORE INTO temp.spelling SELECT fold(id), kind, id FROM ("
		" SELECT id, 'user' AS kind FROM user UNION ALL SELECT id, 'talkgroup' FROM talkgroup"
		" UNION ALL SELECT id, 'alias' FROM alias UNION ALL SELECT name, 'profile' FROM profile"
		" UNION ALL SELECT identity, 'user' FROM route WHERE role = 'terminating'"
		" UNION ALL SELECT identity, 'talkgroup' FROM route WHERE role <> 'terminating'"
		" UNION ALL SELECT identity, 'alias' FROM route WHERE role = 'controlling')";
	sqlite3 *profiles = query_connection(PROFILES);

	if (sqlite3_create_function_v2(profiles, "fold", 1, SQLITE_UTF8 | SQLITE_DETERMINISTIC,
				       newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL), fold, NULL, NULL,
				       free_locale) ||
	    sqlite3_exec(profiles, sql, NULL, NULL, NULL))
		return problem_set(problem, EIO, "%s: %s", sqlite3_db_filename(profiles, "main"),
				   sqlite3_errmsg(profiles));
	return 0;
}

static int read_matches(sqlite3_stmt *row, void *arg)
{
	struct matches *matches = arg;
	int err = column_text(row, 0, &matches->first);

	return err ? err : column_text(row, 1, &matches->second);
}

int store_respell(char **name, const char *tables, bool is_new_row, struct problem *problem)
{
	static struct query find = {
		PROFILES, "SELECT iif(max(name = ?1), ?1, min(name)),"
			  " iif(max(name = ?1), NULL, nullif(max(name), min(name)))"
			  " FROM temp.spelling WHERE folded = fold(?1) AND instr(?2, kind)"};
	static struct query add = {PROFILES, "INSERT INTO temp.spelling VALUES (fold(?1), ?2, ?1)"};
	struct matches matches = {0};
	int err = query_rows(&find, read_matches, &matches, "ss", *name, tables);

	if (!err && !matches.first && is_new_row)
		err = query_run(&add, "ss", *name, tables);
	if (err)
		problem_set(problem, err, "cannot look for \"%s\": %m", *name, err);
	else if (matches.second)
		err = problem_set(problem, EINVAL,
				  "\"%s\" may be %s or %s; write it in the letter case of one",
				  *name, matches.first, matches.second);
	else if (matches.first)
		SHARE(*name, matches.first);
	mem_deref(matches.first);
	mem_deref(matches.second);
	return err;
}
