/* What the files of `import` and `export` share. */
#pragma once

#include "ctl/ctl.h"
#include "store/editing.h"
#include "wire/xml.h"

struct import {
	const char *path;
	const char *kind;
	uint64_t error_count;
	struct odict *unused; /* the keys say what */
};

/* import.c. An import goes on after an error, to find the others, and then changes nothing. */
void import_error(struct import *import, uint64_t line, const char *format, ...);
void import_unused(struct import *import, const char *format, ...);
/* EINVAL for a row that is refused, which it has reported. */
int import_put(struct import *import, uint64_t line, const struct row *row,
	       struct problem *problem);

/* cells.c. `*value` is a libre string, or NULL for an empty cell. EINVAL comes with the problem. */
int cell_read(char **value, const struct column *column, struct pl text, struct problem *problem);
/* A spreadsheet would take some text for a formula. An apostrophe before it prevents that. */
bool cell_needs_guard(struct pl text);

/* decoding.c. Gives a temporary file with the text as UTF-8, whatever it was saved as. */
int decoding_read_file(FILE **text, FILE *original, const char *path, struct problem *problem);

/* csv_rows.c */
struct csv_row {
	uint64_t line;
	size_t count;
	struct pl cells[COLUMNS_MAX];
};

/* Reads from the start, until `visit` fails. Empty rows are left out. */
typedef int(csv_visitor)(const struct csv_row *row, void *arg);
int csv_read(FILE *text, char separator, csv_visitor *visit, void *arg, uint64_t *bad_line);

/* import_csv.c */
int import_csv(struct import *import, FILE *text, struct problem *problem);

/* The 3GPP documents. Each import marks the elements that it uses. */
typedef int(document_importer)(struct import *import, xmlNode *root, struct problem *problem);
typedef int(document_exporter)(const char *id, struct problem *problem);

/* import_xml.c */
int import_xml(struct import *import, struct pl text, struct problem *problem);
/* These two mark it. They take NULL, and then find nothing. */
xmlNode *import_use(const xmlNode *element);
xmlNode *import_use_child(const xmlNode *parent, const char *name);

/* A row that owns its values. End with draft_put. */
struct draft {
	struct import *import;
	struct table table;
	struct row row;
	uint64_t line;
	int err;
};

void draft_begin(struct draft *draft, struct import *import, const char *table,
		 const xmlNode *source);
/* These three set a column: from an element, which may be NULL, from its uri-entry, and from text.
 */
void draft_take(struct draft *draft, const char *column, const xmlNode *element);
void draft_take_entry(struct draft *draft, const char *column, const xmlNode *entry);
void draft_set(struct draft *draft, const char *column, struct pl text);
/* `kept`, if not NULL, gets a reference to the first value. */
int draft_put(struct draft *draft, char **kept, struct problem *problem);
/* Whether the table has the identity, or a route says that another server has. */
bool import_is_known(const char *table, const char *role, const char *id);

/* The element that a column is named after, in any case and with or without on-network-. */
const xmlNode *import_element_for(const xmlNode *parent, const char *column);

/* export.c. These print a line of XML; the first does nothing for NULL. */
void export_put_element(const char *name, const char *text);
void export_put_flag(const char *name, const char *value);

/* For store_each, where no rows are no failure. */
int export_each_row(const struct row *match, row_visitor *visit, void *arg,
		    struct problem *problem);

document_importer import_user_profile;
document_exporter export_user_profile;
document_importer group_document_import;
document_exporter group_document_export;
document_importer service_configuration_import;
document_exporter service_configuration_export;
