/* A group's document as XML (TS 24.481 7.2). */
#pragma once

#include "wire/group.h"
#include "wire/xml.h"

/* An xs:duration of days at most, in whole seconds. Returns 0 or EBADMSG. */
int duration_read(uint64_t *seconds, struct pl text);

/* Reads a list-service element. EBADMSG comes with the name of what is wrong in `fault`. */
int group_document_read(struct group **group, const xmlNode *list_service, const char **fault);
