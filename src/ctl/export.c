/* mcpttctl export: the forms that `import` reads. */
#include <csv.h>
#include <string.h>

#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "ctl/provisioning.h"
#include "store/store.h"

static const struct {
	const char *name;
	const char *table; /* for CSV */
	enum document_kind kind;
	bool needs_name;
} forms[] = {
	{"users", "user"},
	{"groups", "talkgroup"},
	{"members", "member"},
	{"aliases", "alias"},
	{"user-profile", NULL, DOCUMENT_PROFILE, true},
	{"group", NULL, DOCUMENT_GROUP, true},
	{"service-configuration", NULL, DOCUMENT_SERVICE},
};

int export_each_row(const struct row *match, row_visitor *visit, void *arg, struct problem *problem)
{
	int err = store_each(match, visit, arg, problem);

	return err == ENOENT ? 0 : err;
}

static int put_cell(const char *value)
{
	char *text = NULL;

	if (re_sdprintf(&text, "%s%s", cell_needs_guard(text_of(value)) ? "'" : "", value))
		return ENOMEM;
	if (strpbrk(text, "\",;\t\r\n") || text_trim(text_of(text)).l != strlen(text))
		csv_fwrite(stdout, text, strlen(text));
	else
		fputs(text, stdout);
	mem_deref(text);
	return 0;
}

static int put_row(const struct row *row, void *unused)
{
	int err = 0;

	(void)unused;
	for (size_t i = 0; i < row->count && !err; i++) {
		err = put_cell(row->values[i]);
		fputs(i + 1 < row->count ? "," : "\r\n", stdout);
	}
	return err;
}

/* With a byte-order mark, by which Excel knows UTF-8. */
static int export_csv(const char *name, struct problem *problem)
{
	struct table table;
	int err = store_describe(&table, name, problem);

	for (size_t i = 0; i < table.count && !err; i++)
		printf("%s%s%s", i ? "," : "\xef\xbb\xbf", table.columns[i].name,
		       i + 1 < table.count ? "" : "\r\n");
	return err ? err : export_each_row(&(struct row){name}, put_row, NULL, problem);
}

int export_document(struct mbuf *text, enum document_kind kind, const char *id,
		    struct config *config)
{
	static const struct config_key keys[] = {{"xml_protection_required", config_read_switch},
						 {0}};
	struct row_reader *profiles = NULL;
	struct site_facts site;
	int64_t version;

	site_facts_read(&site);
	site.can_protect_xml = settings_have_module("xml-protection");
	if (config && site.can_protect_xml)
		config_apply(config, keys, &site.must_protect_xml, &(struct problem){0});

	struct document_order order = {kind, FOR_IMPORT, id, .encrypts = site.must_protect_xml,
				       .signs = site.must_protect_xml};
	int err = row_reader_open(&profiles, settings->profiles_db);

	if (!err)
		err = row_reader_begin(profiles, &version);
	if (!err)
		err = document_write(text, &order, profiles, &site);
	mem_deref(profiles);
	return err;
}

static int print_document(enum document_kind kind, const char *id, struct config *config,
			  struct problem *problem)
{
	struct mbuf text = {0};
	int err = export_document(&text, kind, id, config);

	if (err)
		problem_set(problem, err, "cannot read %s: %m", settings->profiles_db, err);
	else
		fwrite(text.buf, 1, text.end, stdout);
	mbuf_reset(&text);
	return err;
}

int export_run(const struct invocation *invocation, struct problem *problem)
{
	const char *name = invocation->arguments[1];
	char *id = NULL;
	size_t i = 0;

	while (i < ARRAY_SIZE(forms) && !text_is(text_of(invocation->arguments[0]), forms[i].name))
		i++;
	if (i == ARRAY_SIZE(forms) || forms[i].needs_name != (name != NULL) || invocation->json)
		return problem_set(
			problem, EINVAL,
			"export writes users, groups, members or aliases as CSV, and user-profile "
			"USER, group GROUP or service-configuration as XML");
	if (name && identity_of_name(&id, text_of(name), settings->domain, problem))
		return EINVAL;

	int err = store_open_for_editing(settings->profiles_db, problem);

	if (!err) {
		store_read_begin();
		err = forms[i].table
			      ? export_csv(forms[i].table, problem)
			      : print_document(forms[i].kind, id, invocation->config, problem);
		store_read_end();
	}
	if (err == ENOENT && id)
		problem_set(problem, err, "%s has no %s", settings->profiles_db, id);
	store_close();
	mem_deref(id);
	return err;
}
