#include "client/mcptt/start.h"

#include "base/errors.h"
#include "base/text.h"
#include "client/mcptt/account.h"
#include "client/mcptt/events.h"
#include "client/mcptt/options.h"

static struct {
	struct fetch *fetch;
	struct initial_configuration *site;
	struct sign_in *sign_in;
	struct documents *documents;
	int (*on_signed_in)(struct problem *problem); /* NULL once that has been called */
} start;

static void fail(const char *what, int err, const char *why)
{
	event_report(
		EVENT_LOG_ON_FAILED,
		DETAILS({"status", .number = err == EACCES ? 403 : 408}, {"warning", .number = 0}),
		"Cannot %s: %s.", what, why);
}

static int adopt(const struct signed_in *user, struct problem *problem)
{
	SHARE(options.user, user->mcptt_id);
	SHARE(options.sip_uri, user->sip_uri);
	SHARE(options.domain, start.site->domain);
	if (!options.service)
		options.service = mem_ref(start.site->service);
	return options.has_server ? 0
				  : options_set_server(text_of(start.site->sip_server), problem);
}

static void on_sign_in(int err, const char *why, void *unused)
{
	int (*on_signed_in)(struct problem * problem) = start.on_signed_in;
	const struct signed_in *user = sign_in_result(start.sign_in);
	struct problem problem = {"out of memory"};

	(void)unused;
	if (err && (on_signed_in || err == EACCES))
		fail("sign in", err, why);
	if (err)
		return;
	options.token = user->access_token;
	start.on_signed_in = NULL;
	if (!on_signed_in)
		account_present_token();
	else if ((err = adopt(user, &problem)) || (err = on_signed_in(&problem)))
		fail("start", err, problem.text);
}

static void on_configuration(const struct fetched *fetched, void *unused)
{
	struct problem problem = {"out of memory"};
	int err = initial_configuration_read(&start.site, options.start_url, fetched, &problem);

	start.fetch = mem_deref(start.fetch);
	if (!err)
		err = sign_in_start(
			&start.sign_in,
			&(struct sign_in_setup){start.site, options.name, options.password,
						options.tls.authorities, on_sign_in, unused});
	if (err)
		fail("start", err, problem.text);
}

int start_begin(int (*on_signed_in)(struct problem *problem), struct problem *problem)
{
	if (!options.password)
		return problem_set(
			problem, EINVAL,
			"--start needs a password; give --password-file or set MCPTT_PASSWORD");
	start.on_signed_in = on_signed_in;

	int err = fetches_open(problem);

	return err ? err
		   : initial_configuration_fetch(
			     &start.fetch, options.start_url, options.client_id,
			     &(struct fetch_plan){.on_done = on_configuration,
						  .authorities = options.tls.authorities});
}

static int print_group(struct re_printf *pf, const struct own_group *group)
{
	return re_hprintf(pf, str_isset(group->name) ? "%s (%s)" : "%s", group->id, group->name);
}

static int print_groups(struct re_printf *pf, const struct list *groups)
{
	int err = re_hprintf(pf, groups->head ? "Your groups: " : "You are in no group");

	for (const struct le *le = groups->head; le; le = le->next)
		error_keep(&err, re_hprintf(pf, le->prev ? ", %H" : "%H", print_group, le->data));
	return err;
}

static void report_groups(void *unused)
{
	const struct list *groups = documents_groups(start.documents);

	(void)unused;
	event_report(EVENT_CONFIGURED, DETAILS({"groups", .number = list_count(groups)}), "%H.",
		     print_groups, groups);
}

static void on_news(enum documents_news news, const struct own_group *group, void *unused)
{
	static const struct {
		enum event event;
		const char *words;
	} reports[] = {
		[GROUP_ADDED] = {EVENT_GROUP_ADDED, "You are a member of %H."},
		[GROUP_CHANGED] = {EVENT_GROUP_CHANGED, "The group %H has changed."},
		[GROUP_REMOVED] = {EVENT_GROUP_REMOVED, "You are no longer a member of %H."},
	};

	if (news == DOCUMENTS_ARE_READ)
		report_groups(unused);
	else
		event_report(reports[news].event,
			     DETAILS({"group", group->id}, {"name", group->name ? group->name : ""},
				     {"type", group->is_chat ? "chat" : "prearranged"}),
			     reports[news].words, print_group, group);
}

static struct dialog_plan plan(void *unused)
{
	(void)unused;
	return account_plan();
}

void start_follow_documents(void)
{
	if (start.documents)
		documents_subscribe_again(start.documents);
	else if (start.sign_in && documents_follow(&start.documents,
						   &(struct documents_setup){
							   start.site, start.sign_in,
							   options.tls.authorities, plan, on_news}))
		fail("start", ENOMEM, "out of memory");
}

const struct documents *start_documents(void)
{
	return start.documents;
}

int start_list_groups(struct problem *problem)
{
	if (!start.documents)
		return problem_set(problem, ENOTSUP, "only with --start does it know your groups");
	report_groups(NULL);
	return 0;
}

void start_close(void)
{
	start.documents = mem_deref(start.documents);
	start.sign_in = mem_deref(start.sign_in);
	start.site = mem_deref(start.site);
	start.fetch = mem_deref(start.fetch);
	fetches_close();
}
