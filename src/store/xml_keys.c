#include "store/xml_keys.h"

#include "store/query.h"

#define SELECT_KEY \
	"SELECT lower(id), secret, coalesce(partner, identity), identity, coalesce(our_identity, '')," \
	" partner NOT NULL, confidentiality, integrity FROM xml_key"

static void copy_text(char *field, size_t size, sqlite3_stmt *row, int column)
{
	str_ncpy(field, (const char *)sqlite3_column_text(row, column), size);
}

static int row_key(sqlite3_stmt *row, void *arg)
{
	struct xml_key *key = arg;

	*key = (struct xml_key){
		.is_partners = sqlite3_column_int(row, 5),
		.encrypts = sqlite3_column_int(row, 6),
		.signs = sqlite3_column_int(row, 7),
	};
	copy_text(key->id, sizeof(key->id), row, 0);
	copy_text(key->holder, sizeof(key->holder), row, 2);
	copy_text(key->identity, sizeof(key->identity), row, 3);
	copy_text(key->our_identity, sizeof(key->our_identity), row, 4);
	return str_hex(key->secret, sizeof(key->secret), (const char *)sqlite3_column_text(row, 1))
		       ? EIO
		       : 0;
}

int store_xml_key(struct xml_key *key, const char *id)
{
	static struct query query = {PROFILES, SELECT_KEY " WHERE id = ?"};

	return query_rows(&query, row_key, key, "s", id);
}

int store_xml_key_for(struct xml_key *key, const char *holder, const char *client_id)
{
	static struct query query = {PROFILES,
				     SELECT_KEY " WHERE coalesce(partner, identity) = ? AND sends"
						" AND (client_id IS NULL OR client_id = ?)"
						" ORDER BY client_id IS NULL, number DESC LIMIT 1"};

	return query_rows(&query, row_key, key, "ss", holder, client_id);
}

int store_required_xml_key(struct xml_key *key, const char *holder, bool any)
{
	static struct query query = {PROFILES, SELECT_KEY
				     " WHERE coalesce(partner, identity) = ? AND (required OR ?)"
				     " ORDER BY required DESC, number DESC LIMIT 1"};

	return query_rows(&query, row_key, key, "sn", holder, (int64_t)any);
}
