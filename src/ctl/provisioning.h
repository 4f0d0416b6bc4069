/* What the files of `import` and `export` share. */
#pragma once

#include "ctl/ctl.h"
#include "documents/documents.h"
#include "store/editing.h"
#include "wire/xml.h"

struct decoding {
	char encoding[64];
	bool is_guess;
	uint64_t line; /* the first that the guess bears on */
};

struct import {
	const char *path;
	const char *kind;
	uint64_t error_count;
	struct odict *unused; /* the keys say what */
	struct odict *notes;  /* likewise */
	struct decoding decoding;
};

/* import.c. An import goes on after an error, to find the others, and then changes nothing. */
void import_error(struct import *import, uint64_t line, const char *format, ...);
void import_unused(struct import *import, const char *format, ...);
/* Tells the operator, once, of something that was taken in a way that may be unexpected. */
void import_note(struct import *import, const char *format, ...);
/* As cell_read, but a name takes the letter case that the site has for it. */
int import_cell(struct import *import, char **value, const struct column *column, struct pl text,
		struct problem *problem);
/* EINVAL for a row that is refused, which it has reported. */
int import_put(struct import *import, uint64_t line, const struct row *row,
	       struct problem *problem);

/* cells.c. `*value` is a libre string, or NULL for an empty cell. EINVAL comes with the problem. */
int cell_read(char **value, const struct column *column, struct pl text, struct problem *problem);
/* A spreadsheet would take some text for a formula. An apostrophe before it prevents that. */
bool cell_needs_guard(struct pl text);

/* import_changes.c. Unless it is open, the others do nothing. */
int import_changes_open(bool json, struct problem *problem);
int import_changes_add_password(const char *user, struct problem *problem);
void import_changes_print(void);
void import_changes_close(void);

/* decoding.c. Gives a temporary file with the text as UTF-8. `given` is an encoding, or NULL. */
int decoding_read_file(FILE **text, struct decoding *decoding, FILE *original, const char *path,
		       const char *given, struct problem *problem);

/* As much of a line of that file as fits, for a message. */
struct pl decoding_start_of_line(FILE *text, uint64_t line, char *start, size_t size);

/* csv_rows.c */
struct csv_row {
	uint64_t line;
	size_t count;
	struct pl cells[COLUMNS_MAX];
};

/* Reads from the start, until `visit` fails. Empty rows are left out. */
typedef int(csv_visitor)(const struct csv_row *row, void *arg);
int csv_read(FILE *text, char separator, csv_visitor *visit, void *arg, uint64_t *bad_line);

/* csv_header.c */
struct csv_header {
	char separator;
	uint64_t line;
	size_t kind;
	/* NULL under an empty heading, and otherwise the table's or one of the two below. */
	const struct column *columns[COLUMNS_MAX];
	size_t width; /* up to the last heading */
	size_t known;
	size_t misspelt;
	uint32_t foreign_hash;
	struct problem fault; /* empty if there is none */
};

extern const struct column csv_password;
extern const struct column csv_foreign;

/* Finds the row and the separator that make the best header. `known` is 0 if there is none. */
int csv_header_find(struct csv_header *header, FILE *text, struct problem *problem);
const char *csv_header_kind(const struct csv_header *header);
const char *csv_header_table(const struct csv_header *header);
/* Files that have been joined have their header again. */
bool csv_header_is_repeated(const struct csv_header *header, const struct csv_row *row);

/* import_csv.c */
int import_csv(struct import *import, FILE *text, struct problem *problem);

/* The 3GPP documents. Each import marks the elements that it uses. */
typedef int(document_importer)(struct import *import, xmlNode *root, struct problem *problem);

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
/* For a column that the standard has no element for, which stays as it is without one. */
void draft_take_ours(struct draft *draft, const char *column, const xmlNode *element);
/* `kept`, if not NULL, gets a reference to the first value. */
int draft_put(struct draft *draft, char **kept, struct problem *problem);
/* Whether the table has the identity, or a route says that another server has. */
bool import_is_known(const char *table, const char *role, const char *id);

/* The element that a column is named after, in any case and with or without on-network-. */
const xmlNode *import_element_for(const xmlNode *parent, const char *column);

/* Marks an element that says that something is not protected, as nothing is here. */
void import_use_if_false(const xmlNode *element);

/* For store_each, where no rows are no failure. */
int export_each_row(const struct row *match, row_visitor *visit, void *arg,
		    struct problem *problem);

/* export.c. Appends the document. `id` is NULL for the service configuration. */
int export_document(struct mbuf *text, enum document_kind kind, const char *id,
		    struct config *config);

document_importer import_user_profile, import_group, import_service_configuration;
