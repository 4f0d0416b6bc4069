/* What both the tools and the client read in a user profile (TS 24.484 8.3). */
#pragma once

#include "wire/xml.h"

/* The element whose uri-entry is the KMS of that PrivateCallURI, or NULL. */
const xmlNode *user_profile_kms(const xmlNode *entry);
