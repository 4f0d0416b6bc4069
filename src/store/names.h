/* What people call users and groups. */
#pragma once

#include <re.h>

/* A libre string. ENOENT if it has none, or if the profiles are not open. */
int store_name_of(char **name, const char *id);

/* "a group" or "an alias" and its ID, if one has this ID in any letter case. A libre string. */
int store_other_owner_of(char **owner, const char *id);

/* For "%H": "Ann Smith (ann)", or the text itself if it names nobody who has a name. */
int name_print(struct re_printf *pf, const char *id);

/* For "%H": a value of a list, with a time as local time, and an identity with its name. */
int value_print_for_people(struct re_printf *pf, const char *value);
