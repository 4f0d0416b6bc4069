#include "store/numbers.h"

#include "base/text.h"
#include "store/query.h"

/* ?1 is the number. The second condition is "starts with sip:NUMBER@", as an index serves it. */
#define SPELT_IN(table, column) \
	"SELECT " column " AS uri FROM " table " WHERE " column " = 'tel:' || ?1" \
	" UNION ALL SELECT " column " FROM " table " WHERE " column " > 'sip:' || ?1 || '@'" \
	" AND " column " < 'sip:' || ?1 || 'A'"
#define AS_GIVEN_OR_FIRST(selects) \
	"SELECT uri FROM (" selects ") ORDER BY uri <> ?2, uri DESC LIMIT 1"

int store_spell_number(char **identity, const char *number)
{
	/* clang-format off */
	static struct query queries[] = {
		{PROFILES, AS_GIVEN_OR_FIRST(SPELT_IN("user", "id")
			" UNION ALL " SPELT_IN("user", "coalesce(sip_uri, id)")
			" UNION ALL " SPELT_IN("talkgroup", "id")
			" UNION ALL " SPELT_IN("alias", "id")
			" UNION ALL " SPELT_IN("member", "user"))},
		{STATE, AS_GIVEN_OR_FIRST(SPELT_IN("binding", "sip_uri")
			" UNION ALL " SPELT_IN("registration", "sip_uri"))},
	};
	/* clang-format on */
	char *spelt = NULL;
	int err = ENOENT;

	for (size_t i = 0; i < ARRAY_SIZE(queries) && err == ENOENT; i++)
		err = query_rows(&queries[i], row_text, &spelt, "ss", number, *identity);
	if (!err)
		SHARE(*identity, spelt);
	mem_deref(spelt);
	return err == ENOMEM ? err : 0;
}
