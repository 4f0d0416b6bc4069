/* What the files of the module `regroup` share. */
#pragma once

#include "call/groups.h"
#include "call/request_type.h"

struct regroup_settings {
	uint32_t partner_timeout_ms;
	struct list mutual_aid; /* struct name_setting */
};

extern struct regroup_settings regroup_settings;

/* documents.c */
int documents_open(void);
void documents_close(void);
uint16_t documents_complete(struct group **group, const char *id, uint16_t status);
bool document_is_here(const char *group);
/* The one of these groups, if any is here, by which the user takes part. It is borrowed. */
char *documents_constituent_among(const struct uri_list *groups, const char *user);

/* diversion.c */
bool diversion_take(struct leg *leg, const struct message *invite, struct group *group);

/* inquiry.c. It takes the leg over. `group` is the temporary one; `only` may be NULL. */
void inquiry_start(struct leg *leg, const struct message *invite, const struct group *group,
		   const char *only);

/* non_controlling.c */
int non_controlling_open(void);
group_role non_controlling_take_link;
/* Whether the sender's system has our aid: for all, or as the host of that group, unless NULL. */
bool non_controlling_has_mutual_aid(const struct message *request, const char *temporary_group);

/* link_legs.c */
leg_handler link_legs_out;
void link_legs_in(struct leg *leg, const struct message *invite, enum entrance entrance);

/* partners.c */
bool partner_is_lost(const struct destination *partner);
void partner_note_lost(const struct destination *partner);
void partner_note_lost_by_group(const char *group);
void partner_note_heard(const struct destination *partner);
/* Whether a link to it is worth an INVITE now. One that is lost gets one now and then. */
bool partner_may_be_tried(const struct destination *partner);
void partners_open(void);
void partners_close(void);
/* Whether a request's ending says that it may not have been served. */
bool partner_needs_retry(const struct message *ending);
/* Whether the server of the temporary group that `constituent` is in cannot be reached. */
bool partner_is_cut_off(const struct group *constituent);

/* ---- Regroup by MESSAGE. */

/* requests.c */
int requests_open(void);
/* A request from `sender` that carries the body. NULL when out of memory. */
struct message *regroup_request(enum method method, enum service sender, struct regroup *body);
/* A 200 that carries the body, and so shows that its marks were understood. */
struct message *regroup_accepted(struct regroup *body);
struct message *regroup_refusal(uint16_t status, enum warning warning, const char *cause);

/* owner.c: the regroups that this server controls. */
int owner_open(void);
void owner_close(void);
request_role owner_take_request;
request_role owner_take_audit;
/* These two give a borrowed body, or NULL. The first is for one that is being made or undone too.
 */
const struct regroup *owner_find(const char *id);
const struct regroup *owner_find_active(const char *id);

/* recipients.c: a server that is told of a regroup, with those of the groups or users that it has.
 */
struct recipient {
	struct le le;
	struct destination server;
	struct regroup *body;
	struct leg *leg;
	void *owner;
	bool is_silent;
	bool awaits_confirmation;
};

/* Appends libre objects. ENXIO if a route leads nowhere; the others are appended all the same. */
int recipients_make(struct list *recipients, const struct regroup *body, void *owner);
/* `on_response` gets the recipient. */
int recipient_send(struct recipient *recipient, bool removes, bool is_provisional,
		   leg_handler *on_response);

/* local_regroups.c: the regroups that concern this server, whichever controls them. */
int local_regroups_open(void);
void local_regroups_close(void);
/* A borrowed body, or NULL. It lists only this server's groups or users. */
struct regroup *local_regroup_find(const char *id);
/* The one that has reserved the group, or NULL. */
struct regroup *local_regroup_for_group(const char *group);
/* Takes this server's part of one, and tells the members unless that is provisional. */
int local_regroup_join(struct regroup *part);
/* For one that no group or user of ours is in, but that our users may call. */
void local_regroup_note_route(const struct regroup *body);
void local_regroup_forget_route(const char *id);
int local_regroup_remove(const char *id);
void local_regroup_tell(const struct regroup *body, const char *user);

/* operations.c: what the operator sees and does. */
/* For the journal. `user` has asked for it, and may be NULL. */
void regroup_note(const char *kind, const struct regroup *body, const char *user);
void operations_add(void);
void operations_close(void);
