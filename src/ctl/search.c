#include "ctl/search.h"

#include <string.h>

#include "base/local_time.h"
#include "base/text.h"
#include "store/names.h"
#include "store/spellings.h"

enum {
	BUCKETS = 4096
};

struct search {
	char *text; /* folded */
	bool is_number;
	struct odict *identities; /* whether each is found, since its name costs a look-up */
	struct odict *calls;	  /* that are found by a party */
};

static void search_destroy(void *arg)
{
	struct search *search = arg;

	mem_deref(search->text);
	mem_deref(search->identities);
	mem_deref(search->calls);
}

int search_alloc(struct search **result, const char *text)
{
	struct search *search = text ? mem_zalloc(sizeof(*search), search_destroy) : NULL;

	*result = NULL;
	if (!text)
		return 0;
	if (!search || !(search->text = spelling_folded(text)) ||
	    odict_alloc(&search->identities, BUCKETS) || odict_alloc(&search->calls, BUCKETS)) {
		mem_deref(search);
		return ENOMEM;
	}
	search->is_number = !text[strspn(text, "0123456789")];
	*result = search;
	return 0;
}

static bool is_part_of(const struct search *search, const char *value)
{
	char *folded = spelling_folded(value);
	bool is_part = folded && strstr(folded, search->text);

	mem_deref(folded);
	return is_part;
}

static bool finds_identity(struct search *search, const char *id)
{
	char *name = NULL;
	bool is_found;

	if (odict_get_boolean(search->identities, &is_found, id))
		return is_found;
	is_found =
		is_part_of(search, id) || (!store_name_of(&name, id) && is_part_of(search, name));
	odict_entry_add(search->identities, id, ODICT_BOOL, (int)is_found);
	mem_deref(name);
	return is_found;
}

/* A number is somebody's ID, and is not looked for in times or in the middle of a call's ID. */
bool search_finds_value(struct search *search, const char *key, const char *value)
{
	int64_t ms;

	if (!search || !value)
		return !search;
	if (strcmp(key, "call") == 0)
		return odict_lookup(search->calls, value) ||
		       (search->is_number ? strcmp(value, search->text) == 0
					  : is_part_of(search, value));
	if (strncmp(value, "sip:", 4) == 0 || strncmp(value, "tel:", 4) == 0)
		return finds_identity(search, value);
	return !(search->is_number && utc_read(&ms, value)) && is_part_of(search, value);
}

bool search_finds_flag(const struct search *search, const char *key)
{
	struct pl text = text_of(search ? search->text : key);

	/* The flag `peril` has a longer name in the journal and in the standard. */
	if (!text_skip(&text, "imminent-"))
		text_skip(&text, "imminent ");
	return text_is(text, key);
}

static bool finds_entry(struct search *search, const struct odict_entry *entry)
{
	if (entry->type == ODICT_BOOL)
		return entry->u.boolean && search_finds_flag(search, entry->key);
	return entry->type == ODICT_STRING && search_finds_value(search, entry->key, entry->u.str);
}

bool search_finds_row(struct search *search, const struct odict *row)
{
	bool is_found = !search;

	for (struct le *le = row->lst.head; le && !is_found; le = le->next) {
		const struct odict_entry *entry = le->data;

		is_found = finds_entry(search, entry);
		for (struct le *item = entry->type == ODICT_ARRAY ? entry->u.odict->lst.head : NULL;
		     item && !is_found; item = item->next)
			is_found = finds_entry(search, item->data);
	}
	return is_found;
}

int search_note_party(struct search *search, const char *call, const char *party)
{
	if (!finds_identity(search, party) || odict_lookup(search->calls, call))
		return 0;
	return odict_entry_add(search->calls, call, ODICT_NULL);
}
