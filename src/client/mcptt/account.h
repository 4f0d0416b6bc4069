/* Logging on: REGISTER, then service authorisation by PUBLISH, and keeping both alive. */
#pragma once

#include "sip/dialog.h"

/* Ends in EVENT_LOGGED_ON or EVENT_LOG_ON_FAILED. `contact` is where we listen. */
int account_log_on(const struct hop *contact);

/* The token is a new one. */
void account_present_token(void);

/* Ends in EVENT_LOGGED_OFF, unless it returns false because there is nothing to undo. */
bool account_log_off(void);

void account_close(void);

/* For a request to the MCPTT service, in our name. */
struct dialog_plan account_plan(void);

/* The user part of our Contact. */
const char *account_contact_user(void);
