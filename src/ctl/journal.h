/* The journal, and the commands that are on record in it. */
#pragma once

#include "ctl/ctl.h"

/* journal.c */
command_runner journal_run;
command_runner journal_run_acknowledge;
command_runner journal_run_clear;
int journal_note_renaming(const char *was, const char *id, struct problem *problem);
int journal_note_replay(const char *call, struct problem *problem);
/* Has a running server take an edit of that user or group at once, under the operator's name. */
void journal_announce_edit(const char *id);

/* users.c */
command_runner users_run_block;
command_runner users_run_rename;
