/* The contents of Connect and Disconnect. */
#include "base/text.h"
#include "media/pre_established.h"
#include "pre_established.h"

/* The base64 text of the first a=key-mgmt:mikey line. Empty if there is none. */
static struct pl mikey_of(const struct description *description)
{
	for (size_t i = 0; i < description->key_count; i++) {
		struct pl key = description->keys[i];

		text_skip(&key, "a=");
		if (text_skip(&key, "key-mgmt:") && text_is(text_cut_word(&key), "mikey"))
			return text_trim(key);
	}
	return pl_null;
}

bool signal_has_mikey(const struct description *description)
{
	return mikey_of(description).l > 0;
}

bool signal_connect_suffices(const struct message *invite)
{
	enum answer_mode mode =
		invite->priv_answer_mode ? invite->priv_answer_mode : invite->answer_mode;
	size_t key_size = mikey_of(invite->media).l / 4 * 3;
	bool carries_keys = invite->media->key_count == (key_size > 0) &&
			    key_size <= CALL_CONTROL_KEY_MAX && !invite->mikey;

	return mode == ANSWER_MODE_AUTO && carries_keys && !invite->replaces &&
	       !info_get(invite->info, INFO_AMBIENT_LISTENING_TYPE) &&
	       !info_is_true(invite->info, INFO_EMERGENCY) &&
	       !info_is_true(invite->info, INFO_IMMINENT_PERIL);
}

/*
 * The field has room for one text: the first of those that the client would get by SIP and that is
 * MCPTT's, since a proxy's own says nothing to it. It borrows from `mb`.
 */
static struct pl warning_text(struct mbuf *mb, const struct message *message)
{
	struct pl first = PL_INIT;

	if (warnings_write(mb, &message->warnings, false))
		return pl_null;
	for (struct pl rest = {(const char *)mb->buf, mb->end}; rest.l;) {
		struct pl line = text_cut_line(&rest);
		uint64_t code;

		text_cut(&line, '"');

		struct pl text = text_cut(&line, '"');

		line = text;
		if (!text_number(text_cut_word(&line), WARNING_CODES, &code))
			return text;
		first = first.p ? first : text;
	}
	return first;
}

enum call_kind signal_kind_of_call(const struct message *invite)
{
	const char *type = info_get(invite->info, INFO_SESSION_TYPE);

	return text_is(text_of(type), "prearranged") ? KIND_PREARRANGED
	       : text_is(text_of(type), "chat")	     ? KIND_CHAT
						     : KIND_PRIVATE;
}

void signal_connect(struct pre_established *established, bool is_caller)
{
	struct call_control connect = {
		{CALL_CONNECT, true}, text_of(established->identity), established->kind};
	struct pl mikey = is_caller ? pl_null : mikey_of(established->invite->media);
	uint8_t key[CALL_CONTROL_KEY_MAX];
	size_t key_size = sizeof(key);
	struct mbuf warning = {0};

	if (is_caller) {
		connect.is_unconfirmed =
			established->outcome->answer_state == ANSWER_STATE_UNCONFIRMED;
		connect.is_confirmed = !connect.is_unconfirmed;
		connect.warning = warning_text(&warning, established->outcome);
		connect.invited =
			text_of(info_get(established->outcome->info, INFO_CALLED_PARTY_ID));
	} else {
		connect.inviting = text_of(
			message_is_private(established->invite)
				? ANONYMOUS_URI
				: info_get(established->invite->info, INFO_CALLING_USER_ID));
	}
	if (established->kind != KIND_PRIVATE)
		connect.group = text_of(
			info_get((is_caller ? established->outcome : established->invite)->info,
				 INFO_CALLING_GROUP_ID));
	if (mikey.l && !base64_decode(mikey.p, mikey.l, key, &key_size))
		connect.key = (struct pl){(const char *)key, key_size};
	pre_established_send(established->endpoint, &connect);
	mbuf_reset(&warning);
}

void signal_disconnect(struct pre_established *established)
{
	const struct message *ending = established->outcome;
	struct call_control disconnect = {{CALL_DISCONNECT, true},
					  text_of(established->identity),
					  established->kind,
					  .has_reason = true};
	struct mbuf warning = {0};

	if (ending->status == 486 || ending->status == 600)
		disconnect.reason = CAUSE_BUSY;
	else if (info_is(ending->info, INFO_RELEASE_REASON, "private-call-expiry"))
		disconnect.reason = CAUSE_TIME_LIMIT;
	else if (str_cmp(ending->cause, "floor-inactive") == 0)
		disconnect.reason = CAUSE_INACTIVITY;
	else if (str_cmp(ending->cause, "too-few-members") == 0 ||
		 warnings_have(&ending->warnings, WARN_TOO_FEW_AFFILIATED))
		disconnect.reason = CAUSE_TOO_FEW_MEMBERS;
	else if (str_cmp(ending->cause, "max-duration") == 0)
		disconnect.reason = CAUSE_GROUP_TIME_LIMIT;
	else
		disconnect.reason = CAUSE_NO_PARTICIPANT;
	disconnect.warning = warning_text(&warning, ending);
	pre_established_send(established->endpoint, &disconnect);
	mbuf_reset(&warning);
}
