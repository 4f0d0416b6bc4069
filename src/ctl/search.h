/* Whether a row has what the operator has typed, in any letter case. */
#pragma once

#include <re.h>

struct search;

/* `*search` is a libre object. For a NULL text it is NULL, and then everything is found. */
int search_alloc(struct search **search, const char *text);

/* `key` is the value's member in JSON. An identity is also found by its name. */
bool search_finds_value(struct search *search, const char *key, const char *value);
/* A flag that is set is found by its key. */
bool search_finds_flag(const struct search *search, const char *key);
bool search_finds_row(struct search *search, const struct odict *row);

/* If the party is found, then from now on so is all that has the call's ID. */
int search_note_party(struct search *search, const char *call, const char *party);
