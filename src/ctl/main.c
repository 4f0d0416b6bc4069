/* mcpttctl: the operator's tool. */
#include <getopt.h>
#include <limits.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>

#include "base/settings.h"
#include "base/version.h"
#include "ctl/journal.h"
#include "wire/xml.h"

enum {
	EXIT_USAGE = 2
};

#define ANY INT_MAX

/* clang-format off */
static const struct tool_command {
	const char *name;
	const char *arguments;
	int fewest_arguments;
	int most_arguments;
	command_runner *run;
	const char *help;
} commands[] = {
	{"status",          "",                   0, 0,   remote_run,          "show that the server is alive, and what it holds"},
	{"users",           "[TEXT]",             0, 1,   remote_run_list,     "who is logged on; with TEXT, the rows that have it"},
	{"calls",           "[TEXT]",             0, 1,   remote_run_list,     "who is in which call, and who has the floor"},
	{"groups",          "[TEXT]",             0, 1,   remote_run_list,     "this server's groups"},
	{"aliases",         "[TEXT]",             0, 1,   remote_run_list,     "its functional aliases, and who holds them"},
	{"regroups",        "[TEXT]",             0, 1,   remote_run_regroups, "temporary groups"},
	{"emergencies",     "[TEXT]",             0, 1,   remote_run_list,     "groups in emergency, in peril or with an alert"},
	{"partners",        "[TEXT]",             0, 1,   remote_run_list,     "the servers that routes lead to"},
	{"history",         "[TEXT] [COUNT]",     0, 2,   remote_run_history,  "the last 50 calls, or COUNT, with their outcome"},
	{"events",          "[TEXT] [COUNT]",     0, 2,   journal_run,         "the journal: calls for help, regroups, blocks, replays"},
	{"recordings",      "[TEXT] [COUNT]",     0, 2,   recordings_run,      "the recorded speech, a row for each burst"},
	{"replay",          "CALL FILE",          2, 2,   replay_run,          "write a call's speech to a .wav or .awb file"},
	{"hold",            "CALL [off]",         1, 2,   recordings_run_hold, "keep a call's recording from being pruned"},
	{"explain",         "FROM TO [HOW]...",   2, ANY, remote_run_explain,  "run a call's checks, without calling"},
	{"trace",           "USER [SECONDS]",     1, 2,   remote_run_trace,    "show a user's SIP messages, with secrets masked"},
	{"locate",          "USER",               1, 1,   remote_run,          "ask a user's devices where they are"},
	{"end",             "CALL",               1, 1,   remote_run,          "end a call"},
	{"log-off",         "USER",               1, 1,   remote_run,          "log all of a user's devices off"},
	{"acknowledge",     "[GROUP|USER|CALL]",  0, 1,   journal_run_acknowledge, "mark calls for help as seen"},
	{"block",           "USER",               1, 1,   users_run_block,     "log a user off, end its calls, and refuse it"},
	{"unblock",         "USER",               1, 1,   users_run_block,     "let it log on again"},
	{"rename",          "USER NEW",           2, 2,   users_run_rename,    "change a user's ID in all the tables"},
	{"clear-emergency", "GROUP",              1, 1,   journal_run_clear,   "end a group's emergency, peril and alerts"},
	{"regroup",         "NAME GROUP...",      2, ANY, regroup_run,         "join groups into a temporary one"},
	{"ungroup",         "NAME",               1, 1,   regroup_run_removal, "part them again"},
	{"reload",          "",                   0, 0,   remote_run,          "read the configuration again"},
	{"drain",           "[off]",              0, 1,   remote_run,          "refuse new calls, but for emergencies"},
	{"log-level",       "[LEVEL]",            0, 1,   remote_run,          "show it, or set error, warning, info or debug"},
	{"ask",             "COMMAND [WORD]...",  1, ANY, remote_run_any,      "run a command that a module of your own has added"},
	{"init",            "[DOMAIN [ADDRESS]]", 0, 2,   init_run,            "write a new site's configuration and databases"},
	{"renew-certificate", "[NAME]...",        0, ANY, certificate_files_renew, "give the box a new certificate from the site's CA"},
	{"rotate-key",      "[now]",              0, 1,   remote_run,          "sign tokens with a new key; now: the old ones end"},
	{"handset",         "USER",               1, 1,   handset_run,         "show all that a user's handset must be given"},
	{"passwd",          "USER [PASSWORD]",    1, 2,   passwd_run,          "set a password; without one, ask or read it"},
	{"import",          "FILE",               1, 1,   import_run,          "read CSV, or a 3GPP document; - is standard input"},
	{"export",          "WHAT [NAME]",        1, 2,   export_run,          "write the same forms to standard output"},
	{"backup",          "FOLDER",             1, 1,   backup_run,          "copy the databases and the configuration"},
	{"restore",         "FOLDER",             1, 1,   backup_run_restore,  "put those databases back, with the server stopped"},
};
/* clang-format on */

static void print_usage(FILE *file)
{
	fputs("Usage: mcpttctl [-c FILE] [--json] COMMAND\n\nCommands:\n", file);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(file, "  %s %-*s %s\n", commands[i].name,
			24 - (int)strlen(commands[i].name), commands[i].arguments,
			commands[i].help);
	fputs("\nTO is a user, a group, an alias, or users with commas between them. HOW is emergency,\n"
	      "peril, broadcast, auto, manual, force, first, alias, prearranged, chat, session or as=ALIAS.\n"
	      "For remote control it is listen, be-heard, select=GROUP, call=GROUP, locate or bind=ALIAS.\n"
	      "WHAT is users, groups, members, aliases, user-profile USER, group GROUP or\n"
	      "service-configuration.\n\n"
	      "  -c, --config FILE  the server's configuration (default " DEFAULT_CONFIG_PATH ")\n"
	      "      --json         print JSON\n"
	      "      --dry-run      for import: show each change, and make none\n"
	      "      --encoding NAME  for import: the file's code page, such as windows-1250\n"
	      "      --like GROUP   for regroup: by MESSAGE, with that preconfigured group's settings\n"
	      "      --since TIME   for history, events, recordings, replay: 22:00, yesterday, 2h or a date\n"
	      "      --until TIME   the same, for the end\n"
	      "      --verify       for recordings: find a changed or missing burst\n"
	      "  -h, --help         show this text\n"
	      "      --version      show the version\n",
	      file);
}

static int run(const struct tool_command *command, struct invocation *invocation)
{
	struct config *config = NULL;
	struct problem problem = {"out of memory"};
	/* The modules' keys are the server's to judge. */
	int err = command->run == init_run
			  ? 0
			  : config_load(&config, invocation->config_path, &problem);

	invocation->config = config;
	if (config)
		err = settings_load(config, &problem);
	if (!err)
		err = command->run(invocation, &problem);
	if (!err && fflush(stdout))
		err = problem_set(&problem, errno, "cannot write: %m", errno);
	if (err)
		fprintf(stderr, "mcpttctl: %s%s\n", problem.text,
			err == ENOENT && !config ? "; mcpttctl init makes a new site" : "");
	settings_unload();
	mem_deref(config);
	xml_close();
	return err ? EXIT_FAILURE : EXIT_SUCCESS;
}

static bool takes_period(const struct tool_command *command)
{
	return command->run == remote_run_history || command->run == journal_run ||
	       command->run == recordings_run || command->run == replay_run ||
	       command->run == recordings_run_hold;
}

static int dispatch(struct invocation *invocation)
{
	const struct tool_command *command = commands;
	const char *name = invocation->name;

	while (command < commands + ARRAY_SIZE(commands) && strcmp(name, command->name) != 0)
		command++;
	if (command == commands + ARRAY_SIZE(commands))
		fprintf(stderr, "mcpttctl: unknown command \"%s\"\n", name);
	else if (invocation->argument_count < command->fewest_arguments ||
		 invocation->argument_count > command->most_arguments)
		fprintf(stderr, "mcpttctl: wrong number of arguments for %s\n", name);
	else if (((invocation->dry_run || invocation->encoding) && command->run != import_run) ||
		 ((invocation->since || invocation->until) && !takes_period(command)) ||
		 (invocation->verify && command->run != recordings_run) ||
		 (invocation->like && command->run != regroup_run))
		fprintf(stderr, "mcpttctl: that option is not for %s\n", name);
	else
		return run(command, invocation);
	print_usage(stderr);
	return EXIT_USAGE;
}

static const struct option options[] = {
	{"config", required_argument, NULL, 'c'},
	{"json", no_argument, NULL, 'j'},
	{"dry-run", no_argument, NULL, 'n'},
	{"like", required_argument, NULL, 'l'},
	{"encoding", required_argument, NULL, 'e'},
	{"since", required_argument, NULL, 's'},
	{"until", required_argument, NULL, 'u'},
	{"verify", no_argument, NULL, 'v'},
	{"help", no_argument, NULL, 'h'},
	{"version", no_argument, NULL, 'V'},
	{0},
};

int main(int argc, char *argv[])
{
	struct invocation invocation = {.config_path = DEFAULT_CONFIG_PATH};

	setlocale(LC_CTYPE, "C.UTF-8"); /* for the widths of names */
	for (int option; (option = getopt_long(argc, argv, "c:h", options, NULL)) != -1;) {
		switch (option) {
		case 'c':
			invocation.config_path = optarg;
			break;
		case 'j':
			invocation.json = true;
			break;
		case 'n':
			invocation.dry_run = true;
			break;
		case 'l':
			invocation.like = optarg;
			break;
		case 'e':
			invocation.encoding = optarg;
			break;
		case 's':
			invocation.since = optarg;
			break;
		case 'u':
			invocation.until = optarg;
			break;
		case 'v':
			invocation.verify = true;
			break;
		case 'h':
			print_usage(stdout);
			return EXIT_SUCCESS;
		case 'V':
			puts("mcpttctl " MCPTTD_VERSION);
			return EXIT_SUCCESS;
		default:
			print_usage(stderr);
			return EXIT_USAGE;
		}
	}
	if (optind == argc) {
		print_usage(stderr);
		return EXIT_USAGE;
	}
	invocation.name = argv[optind];
	invocation.arguments = argv + optind + 1;
	invocation.argument_count = argc - optind - 1;
	return dispatch(&invocation);
}
