/* What a change of its group's document does to a call that is running. */
#include "private.h"

static void end_by_edit(struct group_call *call, uint16_t status, enum warning warning,
			const char *cause)
{
	struct message *ending = message_copy(
		&(struct message){.status = status, .warnings.code = warning, .cause = cause});

	if (ending)
		message_set_info(ending, INFO_RELEASE_REASON, "administrator-action");
	call_end(call, ending);
}

void document_review_parties(struct group_call *call)
{
	for (struct le *le = call->parties.head, *next; le && call->fsm.state != ENDING;
	     le = next) {
		struct party *party = le->data;

		next = le->next;
		if (seam()->member_of(party, call->group))
			party_apply_rights(party);
		else
			party_remove(party, message_copy(&(struct message){
						    .status = 403,
						    .warnings.code = WARN_NOT_A_MEMBER,
						    .cause = "member-removed"}));
	}
	call_settle(call);
	conference_review(call);
}

void document_apply(struct group *group)
{
	struct group_call *call = call_of_group(group->id);
	const struct group_rules *rules = &group->rules;

	if (!rules->disabled && !rules->preconfigured_only && rules->has_speech)
		seam()->apply_document(group, call);
	else if (call)
		end_by_edit(call, 403, WARN_GROUP_DISABLED, "group-disabled");
}

/* While a document cannot be had, the call goes by the last one. */
void document_review(const char *id)
{
	struct group_call *call = call_of_group(id);
	struct group *group = NULL;

	if (call && groups_find(&group, id) == GROUP_UNKNOWN) {
		seam()->on_call(call, CALL_LOSES_ITS_GROUP);
		end_by_edit(call, 404, WARN_NO_GROUP_DOCUMENT, "group-removed");
	} else if (group) {
		document_apply(group);
	}
	mem_deref(group);
}
