#include "call/message.h"

#include <string.h>

#include "base/settings.h"
#include "base/syntax.h"
#include "base/text.h"

enum {
	RETRY_AFTER_S = 5
};

static void kept_part_destroy(void *arg)
{
	mem_deref(((struct kept_part *)arg)->next);
}

int kept_part_alloc(struct kept_part **result, const struct body_part *part)
{
	struct kept_part *kept =
		mem_zalloc(sizeof(*kept) + part->content.l + part->encoding.l + part->type.l,
			   kept_part_destroy);

	if (!kept)
		return ENOMEM;
	struct pl *texts[] = {&kept->part.content, &kept->part.encoding, &kept->part.type};
	char *end = kept->bytes;

	kept->part = *part;
	kept->part.id = pl_null;
	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		if (texts[i]->l)
			memcpy(end, texts[i]->p, texts[i]->l);
		texts[i]->p = end;
		end += texts[i]->l;
	}
	*result = kept;
	return 0;
}

static void each_reference(struct message *message, void *(*apply)(void *object))
{
	void *references[] = {
		message->reason,
		message->warnings.received,
		message->asserted_identity,
		message->preferences,
		message->resource_priority,
		message->info,
		message->callees,
		message->location,
		message->mikey,
		message->media,
		message->endpoint,
		message->replaces,
		message->event,
		message->entity_tag,
		message->presence,
		message->others,
		message->roster,
		message->settings,
		message->session,
		message->contact,
		message->target,
		message->referred_by,
		message->lacks,
		message->regroup,
		message->floor_request,
		message->assertion,
		message->assertion_is_about,
		message->privacy,
	};

	for (size_t i = 0; i < ARRAY_SIZE(references); i++) {
		if (references[i])
			apply(references[i]);
	}
}

static void message_destroy(void *arg)
{
	each_reference(arg, mem_deref);
}

struct message *message_copy(const struct message *original)
{
	struct message *message = mem_zalloc(sizeof(*message), message_destroy);

	if (message && original) {
		*message = *original;
		each_reference(message, mem_ref);
	}
	return message;
}

struct message *message_response(uint16_t status, enum warning warning)
{
	return message_copy(&(struct message){.status = status, .warnings.code = warning});
}

struct message *message_ending(uint16_t status, const char *cause)
{
	return message_copy(&(struct message){.status = status, .cause = cause});
}

struct message *message_for_error(int err)
{
	struct message refusal = {.status = 500, .retry_after = RETRY_AFTER_S};

	if (err == ENOSPC)
		refusal.cause = "no-media-ports";
	else if (err == EPROTO)
		refusal = (struct message){.status = 488, .cause = "no-common-codec"};
	else if (err == ENXIO)
		refusal = (struct message){.status = 404, .cause = "no-route"};
	else if (err == EALREADY)
		refusal = (struct message){.status = 486,
					   .warnings.code = WARN_SESSION_EXISTS,
					   .cause = "in-the-call-already"};
	else if (err == ENOMEM)
		refusal.cause = "out-of-memory";
	else if (err == EIO || err == EBUSY)
		refusal.cause = "store-failed";
	else
		refusal = (struct message){.status = 480, .cause = "unreachable"};
	return message_copy(&refusal);
}

int message_own_info(struct message *message)
{
	if (message->info && mem_nrefs(message->info) == 1)
		return 0;
	struct info *own = info_copy(message->info);

	if (!own)
		return ENOMEM;
	mem_deref(message->info);
	message->info = own;
	return 0;
}

int message_set_info(struct message *message, enum info_element element, const char *value)
{
	if (!value && !info_get(message->info, element))
		return 0;
	int err = message_own_info(message);

	return err ? err : info_set(message->info, element, value);
}

bool message_has_priority(const struct message *message, const char *value)
{
	struct pl rest = text_of(message->resource_priority);

	while (rest.l) {
		if (text_is(text_trim(text_cut(&rest, ',')), value))
			return true;
	}
	return false;
}

bool priority_claims(const struct message *message, const char *value)
{
	return message_has_priority(message, value) &&
	       str_casecmp(value, settings->normal_priority) != 0;
}

bool priority_claims_emergency(const struct message *message)
{
	return priority_claims(message, settings->emergency_priority);
}

int message_set_flag(struct message *message, enum info_element element, bool value)
{
	return message_set_info(message, element, value ? "true" : "false");
}

bool message_is_unreachable(const struct message *ending)
{
	return str_cmp(ending->cause, "unreachable") == 0 ||
	       str_cmp(ending->cause, "no-acknowledgement") == 0;
}

bool message_is_private(const struct message *message)
{
	struct pl values = text_of(message->privacy);

	return syntax_find(values, ';', "id", NULL) || syntax_find(values, ';', "user", NULL);
}
