#include "wire/poc_settings.h"

#include "base/text.h"
#include "wire/xml.h"

enum answer_mode answer_mode_read(struct pl text)
{
	text = text_trim(text_cut(&text, ';'));
	if (text_is(text, "auto") || text_is(text, "automatic") || text_is(text, "auto-answer"))
		return ANSWER_MODE_AUTO;
	if (text_is(text, "manual") || text_is(text, "manual-answer"))
		return ANSWER_MODE_MANUAL;
	return ANSWER_MODE_NONE;
}

static const xmlNode *find_entity(const xmlNode *root, const char *client_id)
{
	XML_FOREACH (entity, root, "entity") {
		if (client_id && text_is(xml_attribute(entity, "id"), client_id))
			return entity;
	}
	return xml_child(root, "entity");
}

int poc_settings_read(struct poc_settings *settings, struct pl text, const char *client_id,
		      const char **fault)
{
	xmlNode *root;
	uint64_t index;
	int err = xml_read(&root, text, "poc-settings", fault);

	if (err)
		return err;
	const xmlNode *entity = find_entity(root, client_id);
	const xmlNode *mode = xml_child(xml_child(entity, "am-settings"), "answer-mode");
	const xmlNode *profile =
		xml_child(xml_child(entity, "selected-user-profile-index"), "user-profile-index");

	settings->answer_mode = answer_mode_read(xml_text(mode));
	settings->profile_index =
		text_number(xml_text(profile), INT32_MAX, &index) ? -1 : (int32_t)index;
	if (mode && !settings->answer_mode) {
		*fault = "Bad answer-mode";
		err = EBADMSG;
	}
	xml_free(root);
	return err;
}

int poc_settings_write_entity(struct mbuf *mb, const struct poc_settings *settings,
			      const char *client_id)
{
	int err = mbuf_printf(mb, "<entity id=\"%H\">", xml_escape, client_id);

	if (!err && settings->answer_mode)
		err = mbuf_printf(mb, "<am-settings><answer-mode>%s</answer-mode></am-settings>",
				  settings->answer_mode == ANSWER_MODE_AUTO ? "automatic"
									    : "manual");
	if (!err && settings->profile_index >= 0)
		err = mbuf_printf(
			mb,
			"<selected-user-profile-index xmlns=\"urn:3gpp:mcsSettings:1.0\">"
			"<user-profile-index>%d</user-profile-index></selected-user-profile-index>",
			settings->profile_index);
	return err ? err : mbuf_write_str(mb, "</entity>");
}

int poc_settings_write(struct mbuf *mb, enum answer_mode mode, const char *client_id)
{
	int err = mbuf_write_str(mb, POC_SETTINGS_START);

	if (!err)
		err = poc_settings_write_entity(mb, &(struct poc_settings){mode, -1}, client_id);
	return err ? err : mbuf_write_str(mb, POC_SETTINGS_END);
}
