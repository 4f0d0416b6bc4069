/* All that this module knows of temporary groups. The module `regroup` is on the other side. */
#pragma once

#include "../group_call.h"

/* service.c: what we offer. */
extern const struct group_service seam_service;

/* hooks.c: what we ask. With no such module, the hooks do what a plain group needs. */
const struct group_call_hooks *seam(void);
/* Sees each INVITE for a group first. Returns whether it has taken the leg over. */
bool seam_diverts(struct leg *leg, const struct message *invite, struct group *group);
/* Whether a MESSAGE is that module's to serve. */
bool seam_claims(const struct message *request);
/* Whether `other`, which may be NULL, is the group's host or one of its parts. */
bool seam_is_joined_with(const struct group *group, const char *other);
void seam_note_affiliation(const struct group *group, const char *user);

/* served_users.c: at a participating function, which may run with no such module. */
/* Adapts a client's INVITE that is about to go on. */
int seam_originate(struct message *invite, const struct admission *admission);
/* How long an INVITE that is sent elsewhere waits for a sign of life. 0 for as long as any. */
uint32_t seam_patience_ms(void);
/* The group to call when this INVITE's has gone silent: a libre string, or NULL. */
char *seam_fallback_group(const struct message *invite, const char *user);
/* In a message from the focus: the group that the user is affiliated to, and its host or NULL. */
char *seam_own_group(const struct info *info);
char *seam_host_group(const struct info *info);
/* Whether the focus's INFO only says which call this now is. The client need not know. */
bool seam_renames_call(const struct message *info);
/* Whether the user has this invitation's call already, by another group. */
bool seam_user_has_call(const char *user, const struct info *invitation);
/* After any change among the user's calls: one who is in a call twice hears it once. */
void seam_silence_twins(const char *user);
