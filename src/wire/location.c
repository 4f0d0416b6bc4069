#include "wire/location.h"

#include <stdio.h>
#include <string.h>

#include "base/errors.h"
#include "base/text.h"
#include "wire/xml.h"

#define REPORTER "mcptt-reporting-uri"

/* TS 23.032 6.1: latitude is a sign and 23 bits, and longitude 24 bits of two's complement. */
enum {
	SIGN = 1 << 23,
	CODES = 1 << 24,
};

static uint32_t latitude_code(double degrees)
{
	uint32_t size = (uint32_t)((degrees < 0 ? -degrees : degrees) * SIGN / 90);

	return MIN(size, (uint32_t)SIGN - 1) | (degrees < 0 ? SIGN : 0U);
}

static uint32_t longitude_code(double degrees)
{
	return (uint32_t)((degrees + 360) * CODES / 360) % CODES;
}

/* A code stands for a range. Its middle gives the same code again. */
static struct position position_of(uint32_t latitude, uint32_t longitude)
{
	return (struct position){
		(latitude % SIGN + 0.5) * (latitude & SIGN ? -90.0 : 90.0) / SIGN,
		(longitude + 0.5 - (longitude & SIGN ? CODES : 0)) * 360 / CODES,
	};
}

struct floor_location position_for_floor(struct position position)
{
	uint32_t codes[] = {latitude_code(position.latitude), longitude_code(position.longitude)};
	struct floor_location location = {{LOCATION_COORDINATES}};

	for (size_t i = 0; i < 6; i++)
		location.bytes[1 + i] = (uint8_t)(codes[i / 3] >> (16 - 8 * (i % 3)));
	return location;
}

int degrees_print(struct re_printf *pf, const double *degrees)
{
	char text[32];

	snprintf(text, sizeof(text), "%.5f", *degrees);
	return re_hprintf(pf, "%s", text);
}

/* Release 13 has the number in the element itself. */
static int read_code(uint32_t *code, const xmlNode *element)
{
	const xmlNode *inner = xml_child(element, "threebytes");
	uint64_t number = 0;
	int err = text_number(xml_text(inner ? inner : element), CODES - 1, &number);

	*code = (uint32_t)number;
	return err;
}

static void read_report(struct location_info *location, const xmlNode *report)
{
	const xmlNode *point = xml_child(xml_child(report, "CurrentLocation"), "CurrentCoordinate");
	struct pl reporter = xml_text(xml_child(report, REPORTER));
	uint32_t latitude = 0;
	uint32_t longitude = 0;

	pl_strcpy(&reporter, location->reporter, sizeof(location->reporter));
	if (!xml_child(point, NULL))
		return;
	location->has_bad_position = read_code(&latitude, xml_child(point, "latitude")) ||
				     read_code(&longitude, xml_child(point, "longitude"));
	location->has_position = !location->has_bad_position;
	location->position = position_of(latitude, longitude);
}

static int read_root(struct location_info *location, const xmlNode *root)
{
	const xmlNode *report = xml_child(root, "Report");
	const xmlNode *request = xml_child(root, "Request");
	const xmlNode *configuration = xml_child(root, "Configuration");
	const xmlNode *triggers = xml_child(configuration, "TriggeringCriteria");
	struct pl id =
		request ? xml_attribute(request, "RequestId") : xml_attribute(report, "ReportID");
	uint64_t period = 0;

	if ((report != NULL) + (request != NULL) + (configuration != NULL) != 1 ||
	    (request && (!id.l || id.l > LOCATION_ID_MAX)) || (configuration && !triggers))
		return EBADMSG;
	location->kind = request  ? LOCATION_REQUEST
			 : report ? LOCATION_REPORT
				  : LOCATION_CONFIGURATION;
	pl_strcpy(&id, location->id, sizeof(location->id));
	xml_boolean(xml_attribute(request, "refresh"), &location->wants_refresh);
	text_number(xml_text(xml_child(triggers, "PeriodicReport")), UINT32_MAX, &period);
	location->reporting.period = (uint32_t)period;
	read_report(location, report);
	return 0;
}

static int parse(xmlNode **root, struct pl text)
{
	const char *fault;

	if (text.l > LOCATION_TEXT_MAX)
		return EMSGSIZE;
	return !text.l || memchr(text.p, '\0', text.l)
		       ? EBADMSG
		       : xml_read(root, text, "location-info", &fault);
}

int location_read(struct location_info *location, struct pl text)
{
	xmlNode *root;
	int err = parse(&root, text);

	*location = (struct location_info){0};
	if (err)
		return err;
	err = read_root(location, root);
	xml_free(root);
	return err;
}

static int write_report(struct mbuf *mb, const struct location_info *report)
{
	int err = mbuf_printf(mb, "<Report ReportType=\"NonEmergency\"");

	if (report->id[0])
		error_keep(&err, mbuf_printf(mb, " ReportID=\"%H\"", xml_escape, report->id));
	error_keep(&err, mbuf_write_str(mb, "><CurrentLocation>"));
	if (report->has_position)
		error_keep(
			&err,
			mbuf_printf(
				mb,
				"<CurrentCoordinate><longitude><threebytes>%u</threebytes></longitude>"
				"<latitude><threebytes>%u</threebytes></latitude></CurrentCoordinate>",
				longitude_code(report->position.longitude),
				latitude_code(report->position.latitude)));
	return FIRST_ERROR(err, mbuf_write_str(mb, "</CurrentLocation></Report>"));
}

static int write_trigger(struct mbuf *mb, const char *name, const char *id, uint32_t value)
{
	return value ? mbuf_printf(mb, "<%s TriggerId=\"%s\">%u</%s>", name, id, value, name) : 0;
}

static int write_configuration(struct mbuf *mb, const struct reporting *reporting)
{
	static const char *const kinds[] = {"NonEmergencyLocationInformation",
					    "EmergencyLocationInformation"};
	int err = mbuf_write_str(mb, "<Configuration ConfigScope=\"Full\">");

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		error_keep(
			&err,
			mbuf_printf(
				mb,
				"<%s><GeographicalCoordinate/><minimumIntervalLength>%u</minimumIntervalLength></%s>",
				kinds[i], reporting->minimum_interval, kinds[i]));
	error_keep(&err, mbuf_write_str(mb, "<TriggeringCriteria>"));
	error_keep(&err, write_trigger(mb, "PeriodicReport", "period", reporting->period));
	error_keep(&err, write_trigger(mb, "TravelledDistance", "distance", reporting->distance));
	error_keep(
		&err,
		mbuf_write_str(
			mb,
			"<McpttSignallingEvent><LocationConfigurationReceived TriggerId=\"configured\"/></McpttSignallingEvent>"
			"<GeographicalAreaChange/></TriggeringCriteria><anyExt><EmergencyTriggeringCriteria>"));
	error_keep(&err, write_trigger(mb, "PeriodicReport", "emergency-period",
				       reporting->emergency_period));
	error_keep(&err, write_trigger(mb, "TravelledDistance", "emergency-distance",
				       reporting->distance));
	return FIRST_ERROR(
		err,
		mbuf_write_str(
			mb,
			"<GeographicalAreaChange/></EmergencyTriggeringCriteria></anyExt></Configuration>"));
}

int location_write(struct mbuf *mb, const struct location_info *location)
{
	int err = mbuf_write_str(mb, XML_DECLARATION
				 "<location-info xmlns=\"urn:3gpp:ns:mcpttLocationInfo:1.0\">");

	if (location->kind == LOCATION_REPORT)
		error_keep(&err, write_report(mb, location));
	else if (location->kind == LOCATION_CONFIGURATION)
		error_keep(&err, write_configuration(mb, &location->reporting));
	else
		error_keep(&err, mbuf_printf(mb, "<Request RequestId=\"%H\"%s/>", xml_escape,
					     location->id,
					     location->wants_refresh ? " refresh=\"true\"" : ""));
	return FIRST_ERROR(err, mbuf_write_str(mb, "</location-info>"));
}

/* Whom the client itself has named as the reporter counts for nothing. */
static int name_reporter(xmlNode *report, const char *reporter)
{
	xmlNode *current = xml_child(report, "CurrentLocation");

	for (xmlNode *claimed; (claimed = xml_child(report, REPORTER));) {
		xmlUnlinkNode(claimed);
		xmlFreeNode(claimed);
	}

	xmlNode *node = xmlNewTextChild(report, NULL, BAD_CAST REPORTER, BAD_CAST reporter);

	return node && (!current || xmlAddPrevSibling(current, node)) ? 0 : ENOMEM;
}

int location_write_answer(struct mbuf *mb, struct pl text, const char *id, const char *reporter)
{
	xmlChar *written = NULL;
	int size = 0;
	xmlNode *root;
	int err = parse(&root, text);

	if (err)
		return err;

	xmlNode *report = xml_child(root, "Report");

	err = report ? name_reporter(report, reporter) : EBADMSG;
	if (!err && xmlSetProp(report, BAD_CAST "ReportID", BAD_CAST id))
		xmlDocDumpMemoryEnc(root->doc, &written, &size, "UTF-8");
	if (!err)
		err = written ? mbuf_write_mem(mb, written, (size_t)size) : ENOMEM;
	xmlFree(written);
	xml_free(root);
	return err;
}
