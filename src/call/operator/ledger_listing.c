/* The calls that are going on, as `mcpttctl calls` shows and ends them. */
#include "base/clock.h"
#include "base/command.h"
#include "base/text.h"
#include "call/ledger.h"

static int print_two_parties(struct re_printf *json, void *arg)
{
	const struct call *call = arg;

	return re_hprintf(json, "%H,%H", json_quote, call->from, json_quote, call->to);
}

static int print_entry(struct re_printf *json, const struct ledger_entry *entry)
{
	const struct call_record *record = &entry->record;
	struct call *call = entry->call;

	return re_hprintf(
		json,
		"{\"number\":%llu,\"call\":\"%s\",\"kind\":\"%s\",\"from\":%H,\"to\":%H,"
		"\"state\":\"%s\",\"seconds\":%lld,\"emergency\":%s,\"talker\":%H,\"parties\":[%H]}",
		(unsigned long long)entry->number, call->id, record->kind, json_quote, call->from,
		json_quote, call->to, record->answered_at ? "connected" : "ringing",
		(long long)MAX(clock_wall_ms() - record->started_at, (int64_t)0) / 1000,
		entry->is_emergency ? "true" : "false", json_quote,
		entry->floor ? floor_holder(entry->floor) : NULL,
		entry->owner ? entry->owned_as->print_parties : print_two_parties,
		entry->owner ? entry->owner : call);
}

int ledger_print(struct re_printf *json, uint64_t after, bool emergencies_only)
{
	size_t count = 0;
	int err = re_hprintf(json, "[");

	for (struct le *le = ledger_entries.head; le && count < COMMAND_PAGE && !err;
	     le = le->next) {
		const struct ledger_entry *entry = le->data;

		if (entry->number > after && (entry->is_emergency || !emergencies_only))
			err = re_hprintf(json, "%s%H", count++ ? "," : "", print_entry, entry);
	}
	return err ? err : re_hprintf(json, "]");
}

int ledger_end(struct pl id)
{
	struct le *le = ledger_entries.head;

	while (le && !text_is(id, ((const struct ledger_entry *)le->data)->call->id))
		le = le->next;
	if (!le)
		return ENOENT;

	struct ledger_entry *entry = le->data;
	struct message *ending = message_ending(480, "ended-by-operator");

	if (ending)
		message_set_info(ending, INFO_RELEASE_REASON, "administrator-action");
	if (entry->owner)
		entry->owned_as->end(entry->owner, mem_ref(ending));
	else if (entry->call->origin)
		leg_post_end(entry->call->origin, ending);
	mem_deref(ending);
	return 0;
}
