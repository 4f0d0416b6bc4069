#include "client/mcptt/account.h"

#include <string.h>

#include "base/errors.h"
#include "base/identity.h"
#include "base/text.h"
#include "client/mcptt/events.h"
#include "client/mcptt/options.h"
#include "sip/header.h"
#include "sip/mcptt_tags.h"
#include "sip/reply.h"
#include "wire/body.h"
#include "wire/info.h"

enum {
	REGISTER_SECONDS = 600,
	REFRESH_MS = 25000, /* soon enough to keep a NAT's mapping open */
	RETRY_MS = 5000,
};

enum step {
	STEP_REGISTER,
	STEP_PUBLISH,
	STEP_UNPUBLISH,
	STEP_UNREGISTER,
};

static struct {
	struct dialog registration;
	struct dialog publication;
	struct credentials credentials;
	struct delivery *request;
	struct hop contact;
	char user_part[IDENTITY_MAX + 1];
	enum step step;
	unsigned challenges;
	bool registered;
	bool logged_on;
	bool ever_logged_on;
	struct tmr refresh;
} account;

static void take_step(enum step step);

const char *account_contact_user(void)
{
	return account.user_part;
}

struct dialog_plan account_plan(void)
{
	return (struct dialog_plan){
		.flow.peer = options.server,
		.uri = options.service,
		.from = options.sip_uri,
		.to = options.service,
		.max_forwards = MAX_FORWARDS,
		.credentials = &account.credentials,
	};
}

static void start_over(void *unused)
{
	(void)unused;
	take_step(STEP_REGISTER);
}

static void fail(const struct sip_msg *response)
{
	bool tell = account.logged_on || !account.ever_logged_on;

	account.logged_on = false;
	credentials_forget_challenges(&account.credentials);
	tmr_start(&account.refresh, RETRY_MS, start_over, NULL);
	if (tell && response && response->scode == 401 && !options.password)
		event_report(
			EVENT_LOG_ON_FAILED,
			DETAILS({"status", .number = 401}, {"warning", .number = 0}),
			"Cannot log on: a password is needed; give --password-file or set MCPTT_PASSWORD.");
	else if (tell)
		event_report_refusal(EVENT_LOG_ON_FAILED, "Cannot log on", response);
}

/* The PUBLISH is repeated with each REGISTER, which mends whatever the server may have lost. */
static void finish_step(const struct sip_msg *response)
{
	bool succeeded = response && response->scode < 300;

	if (account.step == STEP_UNPUBLISH) {
		take_step(STEP_UNREGISTER);
	} else if (account.step == STEP_UNREGISTER) {
		event_report(EVENT_LOGGED_OFF, NULL, "Logged off.");
	} else if (!succeeded) {
		fail(response);
	} else if (account.step == STEP_REGISTER) {
		account.registered = true;
		take_step(STEP_PUBLISH);
	} else {
		bool is_news = !account.logged_on;

		account.logged_on = account.ever_logged_on = true;
		tmr_start(&account.refresh, REFRESH_MS, start_over, NULL);
		if (is_news)
			event_report(EVENT_LOGGED_ON, DETAILS({"user", options.user}),
				     "Logged on as %s.", options.user);
	}
}

static int write_authorisation(struct mbuf *content, bool logging_on)
{
	struct info *info = info_copy(NULL);
	struct mbuf info_text = {0};
	struct mbuf settings = {0};
	struct body body = {0};
	int err = info ? info_set(info, INFO_CLIENT_ID, options.client_id) : ENOMEM;

	if (!err && logging_on)
		err = FIRST_ERROR(
			info_set(info, INFO_ACCESS_TOKEN, options.token),
			poc_settings_write(&settings, options.answer_mode, options.client_id));
	if (!err)
		err = info_write(&info_text, info);
	body_set(&body, BODY_INFO, &info_text);
	body_set(&body, BODY_SETTINGS, &settings);
	if (!err)
		err = body_write(content, &body);
	mbuf_reset(&info_text);
	mbuf_reset(&settings);
	mem_deref(info);
	return err;
}

static sip_resp_h on_response;

static int send_request(void)
{
	struct mbuf content = {0};
	bool logging_on = account.step == STEP_PUBLISH;

	if (account.step == STEP_REGISTER || account.step == STEP_UNREGISTER)
		return dialog_send(
			&account.registration, &account.request, "REGISTER", on_response, NULL,
			"Contact: <sip:%s@%J%s>;+sip.instance=\"<%H>\"%s\r\nExpires: %u\r\n" NO_BODY,
			account.user_part, &account.contact.address,
			sip_transp_param(account.contact.transport), utf8_encode, options.client_id,
			MCPTT_CONTACT_TAGS, account.step == STEP_REGISTER ? REGISTER_SECONDS : 0);

	int err = write_authorisation(&content, logging_on);
	if (!err)
		err = dialog_send(&account.publication, &account.request, "PUBLISH", on_response,
				  NULL,
				  "P-Preferred-Service: " MCPTT_SERVICE
				  "\r\nEvent: poc-settings\r\nExpires: %u\r\n%H",
				  logging_on ? UINT32_MAX : 0, print_content, &content);
	mbuf_reset(&content);
	return err;
}

static void on_response(int err, const struct sip_msg *response, void *unused)
{
	(void)unused;
	if (!err && response->scode < 200)
		return;
	if (!err && dialog_meets_challenge(&account.registration, response, &account.challenges) &&
	    !send_request())
		return;
	finish_step(err ? NULL : response);
}

static void on_unsent(void *unused)
{
	(void)unused;
	finish_step(NULL);
}

static void take_step(enum step step)
{
	account.step = step;
	account.challenges = 0;
	account.request = mem_deref(account.request);
	tmr_cancel(&account.refresh);
	if (send_request())
		tmr_start(&account.refresh, 0, on_unsent, NULL);
}

int account_log_on(const struct hop *contact)
{
	struct pl user = text_of(strchr(options.sip_uri, ':') + 1);
	char registrar[IDENTITY_MAX + sizeof("sip:")];

	user = text_cut(&user, '@');
	pl_strcpy(&user, account.user_part, sizeof(account.user_part));
	account.contact = *contact;
	account.credentials = (struct credentials){account.user_part, options.password};

	struct dialog_plan plan = account_plan();
	int err = dialog_start(&account.publication, &plan);
	re_snprintf(registrar, sizeof(registrar), "sip:%s", options.domain);
	plan.uri = registrar;
	plan.to = options.sip_uri;
	if (!err)
		err = dialog_start(&account.registration, &plan);
	if (!err)
		take_step(STEP_REGISTER);
	return err;
}

void account_present_token(void)
{
	if (tmr_isrunning(&account.refresh) && account.step <= STEP_PUBLISH)
		take_step(STEP_REGISTER);
}

bool account_log_off(void)
{
	account.request = mem_deref(account.request);
	tmr_cancel(&account.refresh);
	if (account.registered)
		take_step(STEP_UNPUBLISH);
	return account.registered;
}

void account_close(void)
{
	tmr_cancel(&account.refresh);
	mem_deref(account.request);
	dialog_clear(&account.registration);
	dialog_clear(&account.publication);
	credentials_forget_challenges(&account.credentials);
}
