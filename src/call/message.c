#include "call/message.h"

enum {
	RETRY_AFTER_S = 5
};

static void each_reference(struct message *message, void *(*apply)(void *object))
{
	void *references[] = {
		message->reason,      message->warnings.received, message->asserted_identity,
		message->preferences, message->resource_priority, message->info,
		message->callees,     message->location,	  message->mikey,
		message->media,	      message->endpoint,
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
	else if (err == ENOMEM)
		refusal.cause = "out-of-memory";
	else if (err == EIO || err == EBUSY)
		refusal.cause = "store-failed";
	else
		refusal = (struct message){.status = 480, .cause = "unreachable"};
	return message_copy(&refusal);
}

int message_set_info(struct message *message, enum info_element element, const char *value)
{
	if (!value && !info_get(message->info, element))
		return 0;
	if (!message->info || mem_nrefs(message->info) > 1) {
		struct info *own = info_copy(message->info);

		if (!own)
			return ENOMEM;
		mem_deref(message->info);
		message->info = own;
	}
	return info_set(message->info, element, value);
}
