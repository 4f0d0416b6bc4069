/* What the writers of the documents share. */
#pragma once

#include "documents/documents.h"
#include "wire/xml.h"

#define OUR_NAMESPACE "xmlns:mcpttd=\"urn:mcpttd:provisioning:1.0\""

/* It keeps the first failure. */
struct writer {
	struct mbuf *text;
	const struct document_order *order;
	struct row_reader *profiles;
	const struct site_facts *site;
	int err;
	const void *context; /* of the visitor at work */
};

/* Takes a libre format. */
void put(struct writer *writer, const char *format, ...);

/* These write a line. The first does nothing for NULL. A flag is a column's value. */
void put_element(struct writer *writer, const char *name, const char *text);
void put_flag(struct writer *writer, const char *name, const char *flag);
void put_truth(struct writer *writer, const char *name, bool value);

/* The schemas have no 0 for a limit, so that goes into an element of our own of the same name. */
void put_limit(struct writer *writer, const char *name, const char *limit);

static inline bool is_on(const struct row *row, const char *column)
{
	return str_cmp(row_get(row, column), "1") == 0;
}

/* Returns whether there was a row. `put_row` may be NULL. */
typedef void(row_writer)(struct writer *writer, const struct row *row);
bool put_each(struct writer *writer, const struct row *match, row_writer *put_row,
	      const void *context);

/* The column `name` of the row with that ID, if it has one, as an element. */
void put_name(struct writer *writer, const char *element, const char *table, const char *id);

/* Each returns whether its subject exists. */
typedef bool(document_writer)(struct writer *writer);
document_writer user_profile_write, group_write, service_configuration_write;
document_writer ue_configuration_write, ue_configuration_write_initial;
