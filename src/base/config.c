#include "base/config.h"

#include <string.h>

#include "base/identity.h"
#include "base/text.h"
#include "base/text_file.h"

enum {
	FILE_SIZE_MAX = 1 << 20,
	FIELD_MAX = 256,
};

struct entry {
	struct le le;
	struct pl key;
	struct pl value;
	unsigned line;
	bool taken;
};

struct config {
	char *path;
	char *folder;
	char *text;
	struct list entries;
};

static void config_destroy(void *arg)
{
	struct config *config = arg;

	list_flush(&config->entries);
	mem_deref(config->path);
	mem_deref(config->folder);
	mem_deref(config->text);
}

/* Returns what is wrong with the line, or NULL. Quotes keep a '#' in a value. */
static const char *split_line(struct entry *entry, struct pl rest)
{
	entry->key = text_cut_word(&rest);
	if (pl_strchr(&entry->key, '=') || entry->key.p[entry->key.l - 1] == ':' ||
	    text_skip(&rest, "="))
		return "write the key, a space and the value, with no '=' or ':' between them";

	if (text_skip(&rest, "\"")) {
		if (!pl_strchr(&rest, '"'))
			return "the closing quote is missing";
		entry->value = text_cut(&rest, '"');
		rest = text_trim(rest);
		return rest.l && rest.p[0] != '#' ? "text follows the closing quote" : NULL;
	}
	entry->value = (struct pl){rest.p, 0};
	while (rest.l && rest.p[0] != '#') {
		struct pl word = text_cut_word(&rest);

		entry->value = text_span(entry->value.p, word.p + word.l);
	}
	return NULL;
}

static int split_lines(struct config *config, struct problem *problem)
{
	struct pl rest = text_of(config->text);

	for (unsigned number = 1; rest.l; number++) {
		struct pl line = text_trim(text_cut_line(&rest));

		if (!line.l || line.p[0] == '#')
			continue;
		struct entry *entry = mem_zalloc(sizeof(*entry), NULL);
		if (!entry)
			return problem_set(problem, ENOMEM, "out of memory");
		list_append(&config->entries, &entry->le, entry);
		entry->line = number;
		const char *fault = split_line(entry, line);
		if (fault)
			return problem_set(problem, EINVAL, "%s:%u: %r: %s", config->path, number,
					   &entry->key, fault);
	}
	return 0;
}

int config_load(struct config **result, const char *path, struct problem *problem)
{
	struct config *config = mem_zalloc(sizeof(*config), config_destroy);
	const char *slash = strrchr(path, '/');
	int err;

	if (!config || text_store(&config->path, text_of(path)) ||
	    text_store(&config->folder, text_span(path, slash ? slash + 1 : path)))
		err = problem_set(problem, ENOMEM, "out of memory");
	else
		err = text_file_read(&config->text, path, FILE_SIZE_MAX, problem);
	if (!err)
		err = split_lines(config, problem);
	*result = err ? mem_deref(config) : config;
	return err;
}

const char *config_path(const struct config *config)
{
	return config->path;
}

static int read_value(const struct config *config, const struct config_value *value, void *target,
		      struct problem *problem)
{
	const struct config_key *key = value->key;
	struct problem expected;

	if (!value->text.l)
		return problem_set(problem, EINVAL, "%s:%u: %s: the value is missing", config->path,
				   value->line, key->name);
	int err = key->read((char *)target + key->offset, value, &expected);
	if (err == EINVAL)
		return problem_set(problem, err, "%s:%u: %s: bad value \"%r\": %s", config->path,
				   value->line, key->name, &value->text, expected.text);
	return err ? problem_set(problem, err, "%s: %m", key->name, err) : 0;
}

static int apply_key(struct config *config, const struct config_key *key, void *target,
		     struct problem *problem)
{
	struct config_value value = {key, text_of(key->fallback), config->folder, 0};
	struct le *le;

	LIST_FOREACH (&config->entries, le) {
		struct entry *entry = le->data;

		if (!text_is(entry->key, key->name))
			continue;
		if (value.line && !key->repeatable)
			return problem_set(problem, EINVAL, "%s:%u: %s: already set on line %u",
					   config->path, entry->line, key->name, value.line);
		entry->taken = true;
		value.text = entry->value;
		value.line = entry->line;
		int err = read_value(config, &value, target, problem);
		if (err)
			return err;
	}
	return !value.line && key->fallback ? read_value(config, &value, target, problem) : 0;
}

bool config_has_key(const struct config *config, const char *name)
{
	struct le *le;

	LIST_FOREACH (&config->entries, le) {
		if (text_is(((struct entry *)le->data)->key, name))
			return true;
	}
	return false;
}

/* A required key is often missing because it is misspelt, so that line is named too. */
static int report_missing(const struct config *config, const char *name, struct problem *problem)
{
	struct problem unknown;

	if (config_check_all_known(config, &unknown))
		return problem_set(problem, EINVAL, "%s: the key \"%s\" is missing\n%s",
				   config->path, name, unknown.text);
	return problem_set(problem, EINVAL, "%s: the key \"%s\" is missing", config->path, name);
}

static int check_required(const struct config *config, const struct config_key *keys,
			  struct problem *problem)
{
	for (const struct config_key *key = keys; key->name; key++) {
		if (key->required && !config_has_key(config, key->name))
			return report_missing(config, key->name, problem);
	}
	return 0;
}

int config_apply(struct config *config, const struct config_key *keys, void *target,
		 struct problem *problem)
{
	for (const struct config_key *key = keys; key->name; key++) {
		int err = apply_key(config, key, target, problem);

		if (err)
			return err;
	}
	return check_required(config, keys, problem);
}

struct staged {
	struct le le;
	const struct config_key *key;
	void *field;
	max_align_t value[];
};

static void staged_destroy(void *arg)
{
	struct staged *staged = arg;

	if (staged->key->clear)
		staged->key->clear(staged->value);
}

static const struct entry *next_entry(const struct le *le, const char *name)
{
	while (le && !text_is(((const struct entry *)le->data)->key, name))
		le = le->next;
	return list_ledata(le);
}

static bool differs(const struct config *one, const struct config *other, const char *name)
{
	const struct entry *ours = next_entry(one->entries.head, name);
	const struct entry *theirs = next_entry(other->entries.head, name);

	while (ours && theirs && !pl_cmp(&ours->value, &theirs->value)) {
		ours = next_entry(ours->le.next, name);
		theirs = next_entry(theirs->le.next, name);
	}
	return ours || theirs;
}

static int stage_key(struct list *all, struct config *config, const struct config_key *key,
		     void *target, struct problem *problem)
{
	struct staged *staged = mem_zalloc(sizeof(*staged) + MAX(key->live_size, (size_t)FIELD_MAX),
					   staged_destroy);
	struct config_key aside = *key;

	if (!staged)
		return problem_set(problem, ENOMEM, "out of memory");
	staged->key = key;
	staged->field = (char *)target + key->offset;
	list_append(all, &staged->le, staged);
	aside.offset = 0;
	return apply_key(config, &aside, staged->value, problem);
}

int config_stage(struct list *staged, struct mbuf *restart, struct config *config,
		 const struct config *started, const struct config_key *keys, void *target,
		 struct problem *problem)
{
	for (const struct config_key *key = keys; key->name; key++) {
		/* Without `clear`, only a value that owns nothing can be tried out. */
		bool can_be_read = key->live_size || key->clear || key->read == config_read_number;
		int err = can_be_read ? stage_key(staged, config, key, target, problem) : 0;

		if (err)
			return err;
		for (const struct entry *entry = next_entry(config->entries.head, key->name); entry;
		     entry = next_entry(entry->le.next, key->name))
			((struct entry *)entry)->taken = true;
		if (!key->live_size && differs(config, started, key->name))
			mbuf_printf(restart, "%s%s", restart->end ? " " : "", key->name);
	}
	return check_required(config, keys, problem);
}

void config_commit(const struct list *all)
{
	struct le *le;

	LIST_FOREACH (all, le) {
		struct staged *staged = le->data;
		const struct config_key *key = staged->key;

		if (!key->live_size)
			continue;
		if (key->clear)
			key->clear(staged->field);
		memcpy(staged->field, staged->value, key->live_size);
		memset(staged->value, 0, key->live_size);
		/* A list's elements point back to it. */
		for (struct le *item = key->clear == config_clear_list ? list_head(staged->field)
								       : NULL;
		     item; item = item->next)
			item->list = staged->field;
	}
}

void config_clear_object(void *field)
{
	*(void **)field = mem_deref(*(void **)field);
}

void config_clear_list(void *field)
{
	list_flush(field);
}

int config_check_all_known(const struct config *config, struct problem *problem)
{
	struct le *le;

	LIST_FOREACH (&config->entries, le) {
		const struct entry *entry = le->data;

		if (!entry->taken)
			return problem_set(
				problem, EINVAL,
				"%s:%u: %r: unknown key (misspelt, or its module is off)",
				config->path, entry->line, &entry->key);
	}
	return 0;
}

int config_read_number(void *field, const struct config_value *value, struct problem *expected)
{
	const struct config_key *key = value->key;
	uint64_t number;

	if (text_number(value->text, key->max, &number) || number < key->min)
		return problem_set(expected, EINVAL, "expected a whole number from %u to %u",
				   key->min, key->max);
	*(uint32_t *)field = (uint32_t)number;
	return 0;
}

int config_read_switch(void *field, const struct config_value *value, struct problem *expected)
{
	static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		if (text_is(value->text, words[i])) {
			*(bool *)field = i % 2;
			return 0;
		}
	}
	return problem_set(expected, EINVAL, "expected yes or no");
}

int config_read_path(void *field, const struct config_value *value, struct problem *expected)
{
	(void)expected;
	return re_sdprintf(field, "%s%r", value->text.p[0] == '/' ? "" : value->folder,
			   &value->text);
}

int config_read_identity(void *field, const struct config_value *value, struct problem *expected)
{
	int err = identity_read(field, value->text);

	return err == EBADMSG ? problem_set(expected, EINVAL, "expected a sip: or tel: URI") : err;
}
