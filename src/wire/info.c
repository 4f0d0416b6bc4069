#include "wire/info.h"

#include <string.h>
#include <time.h>

#include "base/errors.h"
#include "base/identity.h"
#include "base/text.h"
#include "wire/xml.h"

#define INFO_NAMESPACE "urn:3gpp:ns:mcpttInfo:1.0"
#define NON_ACKNOWLEDGED_USER "non-acknowledged-user"

enum {
	FIRST_EXTENSION = INFO_AMBIENT_LISTENING_TYPE,
	UNKNOWN_MAX = 2048, /* bytes; later elements are left out */
};

enum value_type {
	TYPE_STRING,
	TYPE_URI,
	TYPE_BOOLEAN,
	TYPE_DATE_TIME,
	TYPE_XML,
};

static const char *const wrappers[] = {
	[TYPE_STRING] = "mcpttString",
	[TYPE_URI] = "mcpttURI",
	[TYPE_BOOLEAN] = "mcpttBoolean",
};

struct element {
	const char *name;
	enum value_type type;
	bool wrapped;
	const char *choices; /* of an enumeration, with '|' between them */
};

#define OUTCOMES "success|fail"

static const struct element elements[INFO_ELEMENTS] = {
	[INFO_ACCESS_TOKEN] = {"mcptt-access-token", TYPE_STRING, .wrapped = true},
	[INFO_SESSION_TYPE] = {"session-type", TYPE_STRING},
	[INFO_REQUEST_URI] = {"mcptt-request-uri", TYPE_URI, .wrapped = true},
	[INFO_CALLING_USER_ID] = {"mcptt-calling-user-id", TYPE_URI, .wrapped = true},
	[INFO_CALLED_PARTY_ID] = {"mcptt-called-party-id", TYPE_URI, .wrapped = true},
	[INFO_CALLING_GROUP_ID] = {"mcptt-calling-group-id", TYPE_URI, .wrapped = true},
	[INFO_REQUIRED] = {"required", TYPE_BOOLEAN, .wrapped = true},
	[INFO_EMERGENCY] = {"emergency-ind", TYPE_BOOLEAN, .wrapped = true},
	[INFO_ALERT] = {"alert-ind", TYPE_BOOLEAN, .wrapped = true},
	[INFO_IMMINENT_PERIL] = {"imminentperil-ind", TYPE_BOOLEAN, .wrapped = true},
	[INFO_BROADCAST] = {"broadcast-ind", TYPE_BOOLEAN},
	[INFO_MC_ORG] = {"mc-org", TYPE_STRING},
	[INFO_FLOOR_STATE] = {"floor-state", .choices = "floor-idle|floor-taken"},
	[INFO_ASSOCIATED_GROUP_ID] = {"associated-group-id", TYPE_URI, .wrapped = true},
	[INFO_ORIGINATED_BY] = {"originated-by", TYPE_URI, .wrapped = true},
	[INFO_MKFC_GKTPS] = {"MKFC-GKTPs", TYPE_XML},
	[INFO_CLIENT_ID] = {"mcptt-client-id", TYPE_STRING, .wrapped = true},
	[INFO_ALERT_RECEIVED] = {"alert-ind-rcvd", TYPE_BOOLEAN, .wrapped = true},
	[INFO_AMBIENT_LISTENING_TYPE] = {"ambient-listening-type",
					 .choices = "remote-init|local-init"},
	[INFO_RELEASE_REASON] = {"release-reason",
				 .choices = "private-call-expiry|administrator-action|"
					    "not selected for call|"
					    "call-request-for-listened-to-client|"
					    "call-request-initiated-by-listened-to-client|"
					    "authentication of the MIKEY-SAKE I_MESSAGE failed"},
	[INFO_REQUEST_TYPE] = {"request-type", .choices = "private-call-call-back-request|"
							  "private-call-call-back-cancel-request|"
							  "group-selection-change-request|"
							  "remotely-initiated-group-call-request|"
							  "remotely-initiated-private-call-request|"
							  "transfer-private-call-request|"
							  "forward-private-call-request|"
							  "functional-alias-status-determination|"
							  "fa-group-binding-req"},
	[INFO_RESPONSE_TYPE] = {"response-type", .choices =
							 "private-call-call-back-response|"
							 "private-call-call-back-cancel-response|"
							 "group-selection-change-response|"
							 "remotely-initiated-group-call-response|"
							 "remotely-initiated-private-call-response|"
							 "transfer-private-call-response|"
							 "forward-private-call-response"},
	[INFO_URGENCY] = {"urgency-ind", .choices = "low|normal|high"},
	[INFO_TIME_OF_REQUEST] = {"time-of-request", TYPE_DATE_TIME},
	[INFO_SELECTED_GROUP_CHANGE_OUTCOME] = {"selected-group-change-outcome",
						.choices = OUTCOMES},
	[INFO_AFFILIATION_REQUIRED] = {"affiliation-required", TYPE_BOOLEAN},
	[INFO_REMOTELY_INITIATED_CALL_OUTCOME] = {"remotely-initiated-call-outcome",
						  .choices = OUTCOMES},
	[INFO_NOTIFY_REMOTE_USER] = {"notify-remote-user", TYPE_BOOLEAN},
	[INFO_FUNCTIONAL_ALIAS] = {"functional-alias-URI", TYPE_URI, .wrapped = true},
	[INFO_EMERGENCY_ALERT_AREA] = {"emergency-alert-area-ind", TYPE_BOOLEAN},
	[INFO_GROUP_GEO_AREA] = {"group-geo-area-ind", TYPE_BOOLEAN},
	[INFO_CALL_TO_FUNCTIONAL_ALIAS] = {"call-to-functional-alias-ind", TYPE_BOOLEAN},
	[INFO_EMERGENCY_RECEIVED] = {"emergency-ind-rcvd", TYPE_BOOLEAN, .wrapped = true},
	[INFO_CALLED_FUNCTIONAL_ALIAS] = {"called-functional-alias-URI", TYPE_URI, .wrapped = true},
	[INFO_MULTIPLE_DEVICES] = {"multiple-devices-ind", TYPE_BOOLEAN, .wrapped = true},
	[INFO_CALL_TRANSFER] = {"call-transfer-ind", TYPE_BOOLEAN},
	[INFO_CALL_FORWARDING] = {"call-forwarding-ind", TYPE_BOOLEAN},
	[INFO_TRANSFER_OUTCOME] = {"transfer-call-outcome", .choices = OUTCOMES},
	[INFO_TRANSFER_ANNOUNCED] = {"transfer-announced-ind", TYPE_BOOLEAN},
	[INFO_REPLACES] = {"replaces-header-value", TYPE_STRING},
	[INFO_FORWARDING_OUTCOME] = {"forwarding-call-outcome", .choices = OUTCOMES},
	[INFO_FORWARDING_REASON] = {"forwarding-reason",
				    .choices = "immediate|no-answer|manual-input|migrated"},
	[INFO_FORWARDED_BY] = {"forwarded-by-mcptt-id", TYPE_URI},
	[INFO_FORWARDING_TARGET] = {"forwarding-target-id", TYPE_URI},
	[INFO_FORWARDING_TARGET_IS_ALIAS] = {"forwarding-target-is-functional-alias", TYPE_BOOLEAN},
	[INFO_BINDING] = {"binding-ind", TYPE_BOOLEAN},
	[INFO_BINDING_ALIAS] = {"binding-fa-uri", TYPE_URI},
	[INFO_UNBINDING_ALIAS] = {"unbinding-fa-uri", TYPE_URI},
	[INFO_REMOTE_CALL_PRIORITY] = {"ric-app-level-priority", TYPE_STRING},
	[INFO_REMOTELY_INITIATED] = {"remotely-initiated-call-request-ind", TYPE_BOOLEAN,
				     .wrapped = true},
	[INFO_LOCATION_OF_ALIAS] = {"location-of-functional-alias-URI", TYPE_URI, .wrapped = true},
};

static const char *const forwarder_lists[FORWARDER_LISTS] = {
	[FORWARDERS_IMMEDIATE] = "forwarding-immediate-list",
	[FORWARDERS_OTHER] = "forwarding-other-list",
};

static void info_destroy(void *arg)
{
	struct info *info = arg;

	for (size_t i = 0; i < INFO_ELEMENTS; i++) {
		if (info->values[i])
			mem_deref(info->values[i]);
	}
	mem_deref(info->non_acknowledged_users);
	mem_deref(info->unknown);
	for (size_t i = 0; i < FORWARDER_LISTS; i++)
		mem_deref(info->forwarders[i]);
}

struct info *info_copy(const struct info *original)
{
	struct info *info = mem_zalloc(sizeof(*info), info_destroy);

	if (!info || !original)
		return info;
	*info = *original;
	for (size_t i = 0; i < INFO_ELEMENTS; i++) {
		if (info->values[i])
			mem_ref(info->values[i]);
	}
	mem_ref(info->non_acknowledged_users);
	mem_ref(info->unknown);
	for (size_t i = 0; i < FORWARDER_LISTS; i++)
		mem_ref(info->forwarders[i]);
	return info;
}

int info_set(struct info *info, enum info_element element, const char *value)
{
	if (value)
		return text_store(&info->values[element], text_of(value));
	info->values[element] = mem_deref(info->values[element]);
	return 0;
}

const char *info_get(const struct info *info, enum info_element element)
{
	return info ? info->values[element] : NULL;
}

bool info_is(const struct info *info, enum info_element element, const char *value)
{
	return info_get(info, element) && strcmp(info->values[element], value) == 0;
}

static int read_choice(char **value, struct pl text, const char *choices)
{
	struct pl rest = text_of(choices);

	while (rest.l) {
		struct pl choice = text_cut(&rest, '|');

		if (!pl_casecmp(&choice, &text))
			return text_store(value, choice);
	}
	return 0;
}

/* Keeps the zone, and drops a fraction of a second, which F.1.3's form lacks. */
static int read_date_time(char **value, struct pl text)
{
	char given[64];
	char written[sizeof("YYYY-MM-DDThh:mm:ss")];
	struct tm fields = {0};
	struct tm zone = {0};

	pl_strcpy(&text, given, sizeof(given));
	const char *rest = strptime(given, "%Y-%m-%dT%H:%M:%S", &fields);
	if (!rest)
		return 0;
	timegm(&fields); /* turns a 31 February into a date that exists */
	if (strftime(written, sizeof(written), "%FT%T", &fields) != sizeof(written) - 1)
		return 0;
	if (*rest == '.')
		rest += 1 + strspn(rest + 1, "0123456789");
	bool has_offset = strlen(rest) == 6 && strchr("+-", *rest) && rest[3] == ':' &&
			  strptime(rest + 1, "%H:%M", &zone) == rest + 6 && zone.tm_hour < 14;
	if (*rest && strcmp(rest, "Z") != 0 && !has_offset)
		return 0;
	return re_sdprintf(value, "%s%s", written, rest);
}

static void drop_empty_lines(xmlChar *text)
{
	xmlChar *end = text;

	for (const xmlChar *c = text; *c; c++) {
		if (*c != '\n' || end == text || end[-1] != '\n')
			*end++ = *c;
	}
	*end = '\0';
}

/* A copy declares the namespaces that its original had from above. */
static int read_as_xml(char **value, const xmlNode *node)
{
	xmlNode *copy = xmlDocCopyNode((xmlNode *)node, node->doc, 1);
	xmlBuffer *buffer = xmlBufferCreate();
	int err = ENOMEM;

	if (copy && buffer && xmlNodeDump(buffer, node->doc, copy, 0, 0) > 0) {
		drop_empty_lines(buffer->content);
		err = text_store(value, text_of((const char *)buffer->content));
	}
	xmlBufferFree(buffer);
	xmlFreeNode(copy);
	return err;
}

static struct pl unwrapped_text(const xmlNode *node)
{
	for (size_t i = 0; i < ARRAY_SIZE(wrappers); i++) {
		const xmlNode *wrapper = xml_child(node, wrappers[i]);

		if (wrapper)
			return xml_text(wrapper);
	}
	return xml_text(node);
}

static int read_value(char **value, const struct element *element, const xmlNode *node)
{
	struct pl text = unwrapped_text(node);
	bool truth;

	if (element->type == TYPE_XML)
		return read_as_xml(value, node);
	if (!text.l)
		return 0;
	switch (element->type) {
	case TYPE_URI:
		return identity_read(value, text) == ENOMEM ? ENOMEM : 0;
	case TYPE_BOOLEAN:
		/* An emergency must not be lost to a misspelling without a word. */
		return xml_boolean(text, &truth)
			       ? EBADMSG
			       : text_store(value, text_of(truth ? "true" : "false"));
	case TYPE_DATE_TIME:
		return read_date_time(value, text);
	default:
		return element->choices ? read_choice(value, text, element->choices)
					: text_store(value, text);
	}
}

static int read_entries(struct uri_list **list, const xmlNode *node)
{
	XML_FOREACH (entry, node, "entry") {
		if (uri_list_add(list, xml_text(xml_child(entry, "uri-entry"))) == ENOMEM)
			return ENOMEM;
	}
	return 0;
}

static bool holds_elements(const xmlNode *node)
{
	return xml_is(node, "mcptt-Params") || text_is(text_of(xml_name(node)), "anyExt");
}

static int keep_unknown(struct info *info, const xmlNode *node)
{
	char *element = NULL;
	char *all = NULL;
	int err = str_len(info->unknown) < UNKNOWN_MAX / 2 ? read_as_xml(&element, node) : 0;

	if (element && strlen(element) <= UNKNOWN_MAX / 2 &&
	    !(err = re_sdprintf(&all, "%s%s", info->unknown, element)))
		SHARE(info->unknown, all);
	mem_deref(element);
	mem_deref(all);
	return err;
}

static int read_element(struct info *info, const xmlNode *node)
{
	const char *name = xml_name(node);
	bool encrypted = text_is(xml_attribute(node, "type"), "Encrypted");

	if (strcmp(name, "mcptt-calling-user-identity") == 0)
		name = elements[INFO_CALLING_USER_ID].name;
	if (strcmp(name, NON_ACKNOWLEDGED_USER) == 0) {
		info->encrypted |= encrypted;
		int err = encrypted ? 0
				    : uri_list_add(&info->non_acknowledged_users,
						   unwrapped_text(node));
		return err == ENOMEM ? err : 0;
	}
	for (size_t i = 0; i < INFO_ELEMENTS; i++) {
		if (strcmp(name, elements[i].name) != 0)
			continue;
		if (info->values[i])
			return 0;
		info->encrypted |= encrypted;
		return encrypted ? 0 : read_value(&info->values[i], &elements[i], node);
	}
	for (size_t i = 0; i < FORWARDER_LISTS; i++) {
		if (strcmp(name, forwarder_lists[i]) == 0)
			return read_entries(&info->forwarders[i], node);
	}
	return encrypted || holds_elements(node) ? 0 : keep_unknown(info, node);
}

/* Leaves alone an element of a known name inside one that we do not know. */
static bool is_parameter(const xmlNode *node, const xmlNode *root)
{
	for (const xmlNode *above = node->parent; above != root; above = above->parent) {
		if (!holds_elements(above))
			return false;
	}
	return node->parent != root;
}

int info_read(struct info **result, struct pl text, const char **fault)
{
	xmlNode *root;
	int err = xml_read(&root, text, "mcpttinfo", fault);

	if (err)
		return err;
	struct info *info = info_copy(NULL);
	err = info ? 0 : ENOMEM;
	for (const xmlNode *node = xml_walk(root, root); node && !err;
	     node = xml_walk(node, root)) {
		if (is_parameter(node, root))
			err = read_element(info, node);
	}
	xml_free(root);
	if (err == EBADMSG)
		*fault = "Bad Boolean in mcptt-info";
	*result = err ? mem_deref(info) : info;
	return err;
}

static int write_element(struct mbuf *mb, const struct element *element, const char *value)
{
	if (element->type == TYPE_XML)
		return mbuf_write_str(mb, value);
	if (!element->wrapped)
		return mbuf_printf(mb, "<%s>%H</%s>", element->name, xml_escape, value,
				   element->name);
	const char *wrapper = wrappers[element->type];
	return mbuf_printf(mb, "<%s type=\"Normal\"><%s>%H</%s></%s>", element->name, wrapper,
			   xml_escape, value, wrapper, element->name);
}

static int write_elements(struct mbuf *mb, const struct info *info, size_t first, size_t end)
{
	int err = 0;

	for (size_t i = first; i < end; i++) {
		if (info->values[i])
			error_keep(&err, write_element(mb, &elements[i], info->values[i]));
	}
	return err;
}

static int write_entries(struct mbuf *mb, const char *name, const struct uri_list *list)
{
	if (!list)
		return 0;
	int err = mbuf_printf(mb, "<%s>", name);

	for (size_t i = 0; i < list->count; i++)
		error_keep(&err, mbuf_printf(mb, "<entry><uri-entry>%H</uri-entry></entry>",
					     xml_escape, list->uris[i]));
	return FIRST_ERROR(err, mbuf_printf(mb, "</%s>", name));
}

static int write_extensions(struct mbuf *mb, const struct info *info)
{
	static const struct element user = {NON_ACKNOWLEDGED_USER, TYPE_URI, .wrapped = true};
	const struct uri_list *users = info->non_acknowledged_users;
	size_t before = mb->end;
	int err = mbuf_write_str(mb, "<anyExt>");
	size_t opened = mb->end;

	error_keep(&err, write_elements(mb, info, FIRST_EXTENSION, INFO_ELEMENTS));
	for (size_t i = 0; users && i < users->count; i++)
		error_keep(&err, write_element(mb, &user, users->uris[i]));
	for (size_t i = 0; i < FORWARDER_LISTS; i++)
		error_keep(&err, write_entries(mb, forwarder_lists[i], info->forwarders[i]));
	if (info->keeps_unknown && info->unknown)
		error_keep(&err, mbuf_write_str(mb, info->unknown));
	if (mb->end > opened)
		return FIRST_ERROR(err, mbuf_write_str(mb, "</anyExt>"));
	mb->pos = mb->end = before;
	return err;
}

int info_write(struct mbuf *mb, const struct info *info)
{
	int err = mbuf_write_str(mb, XML_DECLARATION "<mcpttinfo xmlns=\"" INFO_NAMESPACE "\">"
						     "<mcptt-Params>");

	error_keep(&err, write_elements(mb, info, 0, FIRST_EXTENSION));
	error_keep(&err, write_extensions(mb, info));
	return FIRST_ERROR(err, mbuf_write_str(mb, "</mcptt-Params></mcpttinfo>"));
}
