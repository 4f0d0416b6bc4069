/* mcpttctl: the operator's tool. */
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "base/settings.h"
#include "base/version.h"
#include "ctl/ctl.h"

enum {
	EXIT_USAGE = 2
};

static const char usage[] =
	"Usage: mcpttctl [-c FILE] [--json] COMMAND\n"
	"\n"
	"Commands:\n"
	"  status                  show that the server is alive, and what it holds\n"
	"  passwd USER [PASSWORD]  set a user's password; asked for, or read from standard input,\n"
	"                          if not given here, where other users of the machine could see it\n"
	"\n"
	"  -c, --config FILE  the server's configuration (default " DEFAULT_CONFIG_PATH ")\n"
	"      --json         print JSON\n"
	"  -h, --help         show this text\n"
	"      --version      show the version\n";

static const struct tool_command {
	const char *name;
	int fewest_arguments;
	int most_arguments;
	int (*run)(const struct invocation *invocation, struct problem *problem);
} commands[] = {
	{"status", 0, 0, run_status},
	{"passwd", 1, 2, run_passwd},
};

static int run(const struct tool_command *command, const struct invocation *invocation,
	       const char *path)
{
	struct config *config = NULL;
	struct problem problem;
	/* The modules' keys are the server's to judge. */
	int err = config_load(&config, path, &problem);

	if (!err)
		err = settings_load(config, &problem);
	if (!err)
		err = command->run(invocation, &problem);
	if (err)
		fprintf(stderr, "mcpttctl: %s\n", problem.text);
	settings_unload();
	mem_deref(config);
	return err ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int dispatch(const char *name, const struct invocation *invocation, const char *path)
{
	for (const struct tool_command *command = commands;
	     command < commands + ARRAY_SIZE(commands); command++) {
		if (strcmp(name, command->name) != 0)
			continue;
		if (invocation->argument_count >= command->fewest_arguments &&
		    invocation->argument_count <= command->most_arguments)
			return run(command, invocation, path);
		fprintf(stderr, "mcpttctl: wrong number of arguments for %s\n%s", name, usage);
		return EXIT_USAGE;
	}
	fprintf(stderr, "mcpttctl: unknown command \"%s\"\n%s", name, usage);
	return EXIT_USAGE;
}

int main(int argc, char *argv[])
{
	static const struct option options[] = {
		{"config", required_argument, NULL, 'c'},
		{"json", no_argument, NULL, 'j'},
		{"help", no_argument, NULL, 'h'},
		{"version", no_argument, NULL, 'V'},
		{0},
	};
	const char *path = DEFAULT_CONFIG_PATH;
	struct invocation invocation = {0};

	for (int option; (option = getopt_long(argc, argv, "c:h", options, NULL)) != -1;) {
		switch (option) {
		case 'c':
			path = optarg;
			break;
		case 'j':
			invocation.json = true;
			break;
		case 'h':
			fputs(usage, stdout);
			return EXIT_SUCCESS;
		case 'V':
			puts("mcpttctl " MCPTTD_VERSION);
			return EXIT_SUCCESS;
		default:
			fputs(usage, stderr);
			return EXIT_USAGE;
		}
	}
	if (optind == argc) {
		fputs(usage, stderr);
		return EXIT_USAGE;
	}
	invocation.arguments = argv + optind + 1;
	invocation.argument_count = argc - optind - 1;
	return dispatch(argv[optind], &invocation, path);
}
