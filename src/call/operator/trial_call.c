#include "call/operator/trial_call.h"

#include "base/errors.h"
#include "base/identity.h"
#include "base/text.h"
#include "call/explain.h"
#include "call/groups.h"
#include "sip/dialog.h"
#include "sip/mcptt_tags.h"
#include "store/aliases.h"

static int offer_speech(struct message *invite)
{
	bool is_ipv4 = ports_serve_family(AF_INET);
	const char *address = is_ipv4 ? "IP4 192.0.2.1" : "IP6 2001:db8::1";
	const char *fault;
	char text[256];

	re_snprintf(text, sizeof(text),
		    "v=0\r\no=- 1 1 IN %s\r\ns=-\r\nc=IN %s\r\nt=0 0\r\nm=audio 4000 RTP/AVP 96\r\n"
		    "a=rtpmap:96 AMR-WB/16000\r\nm=application 4002 udp MCPTT\r\n",
		    address, address);
	return description_read(&invite->media, text_of(text), &fault);
}

static int take_caller(struct message *invite, struct pl name, struct problem *problem)
{
	struct user *user = NULL;
	struct problem unknown; /* which the first check will say */
	int err = identity_of_name(&invite->asserted_identity, name, settings->domain, problem);

	if (!err && !store_user_named(&user, name, &unknown))
		SHARE(invite->asserted_identity, user->sip_uri);
	if (!err)
		err = message_set_info(invite, INFO_CALLING_USER_ID,
				       user ? user->id : invite->asserted_identity);
	mem_deref(user);
	return err;
}

static int take_callees(struct message *invite, struct pl names, struct problem *problem)
{
	char *callee = NULL;
	int err;

	do {
		err = identity_of_name(&callee, text_cut(&names, ','), settings->domain, problem);
		if (!err)
			err = uri_list_add(&invite->callees, text_of(callee));
	} while (names.l && !err);
	mem_deref(callee);
	return err;
}

/* The <session-type> that a client would give, by what this server knows of the callee. */
static const char *guess_kind(struct message *invite)
{
	const char *callee = invite->callees->uris[0];
	struct alias_rules rules;
	struct group *group = NULL;
	uint16_t status = group_service ? groups_find(&group, callee) : GROUP_UNKNOWN;
	const char *kind = invite->callees->count > 1	   ? "first-to-answer"
			   : status == GROUP_UNKNOWN	   ? "private"
			   : group && group->rules.is_chat ? "chat"
							   : "prearranged";

	if (!store_alias_rules(&rules, callee))
		message_set_flag(invite, INFO_CALL_TO_FUNCTIONAL_ALIAS, true);
	mem_deref(group);
	return kind;
}

static struct list kinds;

void trial_kind_add(struct trial_kind *kind)
{
	list_append(&kinds, &kind->le, kind);
}

/* ENOENT if the word is none of theirs. */
static int take_modules_word(struct trial_call *trial, struct pl word, struct problem *problem)
{
	struct le *le;

	LIST_FOREACH (&kinds, le) {
		const struct trial_kind *kind = le->data;
		bool has_value = text_has(text_of(kind->word), '=');
		char *identity = NULL;

		if (has_value ? !text_skip(&word, kind->word) : !text_is(word, kind->word))
			continue;
		trial->kind = kind;

		int err = has_value ? identity_of_name(&identity, word, settings->domain, problem)
				    : 0;

		if (!err)
			err = kind->prepare(trial->invite, identity);
		mem_deref(identity);
		return err;
	}
	return ENOENT;
}

static int take_word(struct trial_call *trial, struct pl word, struct pl *kind,
		     struct problem *problem)
{
	static const struct {
		const char *word;
		enum info_element element;
	} flags[] = {{"emergency", INFO_EMERGENCY},
		     {"peril", INFO_IMMINENT_PERIL},
		     {"broadcast", INFO_BROADCAST},
		     {"alias", INFO_CALL_TO_FUNCTIONAL_ALIAS}};
	struct message *invite = trial->invite;
	int err = take_modules_word(trial, word, problem);

	if (err != ENOENT)
		return err;
	for (size_t i = 0; i < ARRAY_SIZE(flags); i++) {
		if (text_is(word, flags[i].word))
			return message_set_flag(invite, flags[i].element, true);
	}
	if (text_skip(&word, "as="))
		return identity_of_name(&invite->info->values[INFO_FUNCTIONAL_ALIAS], word,
					settings->domain, problem);
	if (text_is(word, "auto") || text_is(word, "manual"))
		invite->answer_mode = text_is(word, "auto") ? ANSWER_MODE_AUTO : ANSWER_MODE_MANUAL;
	else if (text_is(word, "force"))
		invite->priv_answer_mode = ANSWER_MODE_AUTO;
	else if (text_is(word, "session"))
		trial->is_referred = true;
	else
		*kind = text_is(word, "first") ? text_of("first-to-answer") : word;
	return 0;
}

static int set_kind(struct trial_call *trial, struct pl kind, struct problem *problem)
{
	struct message *invite = trial->invite;
	int err = text_store(&invite->info->values[INFO_SESSION_TYPE], kind);

	trial->type = session_type_find(info_get(invite->info, INFO_SESSION_TYPE));
	if (err || !trial->type)
		return problem_set(
			problem, EINVAL,
			"\"%r\" is no word that mcpttctl --help lists, or no module serves "
			"that kind of call",
			&kind);
	if (!trial->type->is_group || trial->is_referred)
		return 0;
	err = message_set_info(invite, INFO_REQUEST_URI, invite->callees->uris[0]);
	invite->callees = mem_deref(invite->callees);
	return err;
}

int trial_call_read(struct trial_call *trial, struct pl words, struct problem *problem)
{
	struct message *invite = message_copy(&(struct message){.max_forwards = MAX_FORWARDS});
	int err = invite ? FIRST_ERROR(offer_speech(invite),
				       str_dup(&invite->preferences, MCPTT_ACCEPT_CONTACT))
			 : ENOMEM;

	trial->invite = invite;
	if (!err)
		err = take_caller(invite, text_cut_word(&words), problem);
	if (!err)
		err = take_callees(invite, text_cut_word(&words), problem);

	struct pl kind = text_of(err ? NULL : guess_kind(invite));

	while (words.l && !err)
		err = take_word(trial, text_cut_word(&words), &kind, problem);
	if (err || (trial->kind && trial->kind->request))
		return err;
	if (trial->kind)
		kind = text_of(info_get(invite->info, INFO_SESSION_TYPE));
	return set_kind(trial, kind, problem);
}
