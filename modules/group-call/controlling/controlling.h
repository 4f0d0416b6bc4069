/* A group call at its controlling function (TS 24.379 10.1.1.4), as the other parts see it. */
#pragma once

#include "../group_call.h"

/* admission.c and joining.c. Those that get a leg take it over. */
extern const struct clause admission_clause;
int admission_open(void);
void admission_control(struct leg *caller, const struct message *invite,
		       const struct session_type *type);
void admission_admit(struct leg *leg, const struct message *invite, struct group *group,
		     const struct entry *entry);
void admission_explain(struct call *call, const struct message *invite);
void admission_explain_entry(struct admission *admission, const struct entry *entry);
void joining_take(struct leg *leg, const struct admission *admission, const struct entry *entry);

/* calls.c. The look-ups take NULL, and give NULL. group_calls.h explains the verbs. */
int calls_open(void);
void calls_close(void);
void calls_review(void);
struct group_call *call_of_group(const char *group);
/* By its session identity, or if it was sent to none, by its group. */
struct group_call *call_for(const struct message *request);
/* The call that the group's members take part in. */
struct group_call *call_serving(const struct group *group);
struct call_facts call_about(const struct group_call *call);
/* As in the log. NULL for no call. */
const char *call_id_of(const struct group_call *call);
void call_attach(struct group_call *call, void *attachment);
struct group_call *call_begin_like(const struct group_call *model, struct group *group);
/* Takes `ending` over. The call lasts until its parties have had their turns. */
void call_end(struct group_call *call, struct message *ending);
void call_pass_names(struct group_call *from, struct group_call *to, const char *group);
void call_settle(struct group_call *call);
void call_apply_release_policy(struct group_call *call);
void call_set_document(struct group_call *call, struct group *group);
/* `declaration` is kept by reference. */
void call_set_urgency(struct group_call *call, enum urgency urgency, struct message *declaration);
void call_set_declaration(struct group_call *call, struct message *declaration);

/* invitations.c. All pass over whoever has a part already. */
int invitations_add(struct group_call *call, const struct member *member);
/* The affiliated members, but for those of `except`, which may be NULL. */
int invitations_add_members(struct group_call *call, const struct group *except);
/* A chat's absent members, for whom what is said meanwhile is kept. */
void invitations_add_absent(struct group_call *call);
/* Late entry. `call` may be NULL. */
void invitations_welcome(struct group_call *call, const char *user, bool has_new_client);

/* reports.c. These keep `declaration`, which may be NULL, by reference. */
/* A member's, which has left the call's state as it was. */
void reports_add(struct group_call *call, struct message *declaration);
/* It takes the place of its user's, if that has yet to go. */
void reports_amend(struct group_call *call, struct message *declaration);

/* hearing.c */
/* From now on, only another party's answer shows that the caller is heard. */
void hearing_await_help(struct group_call *call, char *caller, enum urgency urgency);
/* The same, where nothing else would make the parties answer: each gets a re-INVITE. */
void hearing_probe(struct group_call *call, char *caller, enum urgency urgency);
/* The user has accepted a notice, which counts if it is in the call. `call` may be NULL. */
void hearing_note_response(struct group_call *call, const char *user);

/* document.c: has the group's call, if any, go by this document. That may end it. */
void document_apply(struct group *group);
void document_review_parties(struct group_call *call);

/* party.c */
int parties_open(void);
void parties_close(void);
struct party *party_find(const struct group_call *call, const char *user,
			 const struct party *after);
struct party *party_next(const struct group_call *call, const struct party *after);
struct party_facts party_about(const struct party *party);
void party_attach(struct party *party, void *attachment);
/* NULL when out of memory. */
struct party *party_add(struct group_call *call, char *user, enum party_kind kind,
			enum party_state state);
void party_schedule(struct party *party);
void party_move(struct party *party, struct group_call *to, bool was_talking);
void party_note_told(struct party *party, enum urgency urgency);
/* Applies the group's document, and what the user has declared, to its place on the floor. */
void party_apply_rights(struct party *party);
/* Whether another server has named the user as one who has declared the call's state. */
bool parties_name_declarer(const struct group_call *call, const char *user);
/* These two close its leg, and free it. The second takes `ending` over, and settles the call. */
void party_drop(struct party *party, const struct message *ending);
void party_remove(struct party *party, struct message *ending);

/* reinvite.c */
int reinvite_open(void);

/* conference.c. `source` is the party that has told of the change, or NULL. */
int conference_open(void);
void conference_changed(struct group_call *call, const struct party *source);

/* operations.c: what the operator sees and does. */
void operations_add(void);
