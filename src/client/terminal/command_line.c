#include "client/terminal/command_line.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/identity.h"
#include "base/problem.h"
#include "base/text.h"
#include "base/text_file.h"
#include "base/version.h"
#include "client/audio/wav.h"
#include "client/terminal/commands.h"
#include "web/addresses.h"

enum {
	PASSWORD_FILE_MAX = 4096
};

static const char usage[] =
	"Usage: mcptt-client --user URI [OPTION]...\n"
	"       mcptt-client --start URL --user NAME [--tls-ca FILE] [OPTION]...\n"
	"       mcptt-client --kms URI --user-profile FILE [--ue-config FILE]\n"
	"An MCPTT client. It logs on, and takes commands from the terminal, a pipe or a file.\n"
	"The second form starts as a handset does: it signs in, and learns the rest from the URL.\n"
	"The third prints the URI of a user's key management server.\n"
	"\n"
	"  -u, --user URI            who you are, such as sip:ann@example.org\n"
	"  -s, --server HOP          default udp:127.0.0.1:5060; also tcp:, tls:, and [::1]\n"
	"      --start URL           the one that mcpttctl handset shows\n"
	"      --tls-ca FILE         who may vouch for the server (default: the system's list)\n"
	"      --tls-name NAME       the name in the server's certificate (default: your domain)\n"
	"      --tls-certificate FILE  your own certificate and its key, if the server wants one\n"
	"      --password-file FILE  its first line is your password; or set MCPTT_PASSWORD\n"
	"      --answer MODE         how you want calls answered: auto (default) or manual\n"
	"      --audio DEVICE        an ALSA device, or none; at a terminal, the default one\n"
	"      --speech FILE         a WAV file to say whenever you take the floor\n"
	"      --record FILE         write what you hear to a WAV file\n"
	"      --script FILE         read the commands from there\n"
	"      --json                print each event as a line of JSON\n"
	"      --priority N          your floor priority, from 0 (default) to 255\n"
	"      --no-queueing         when the floor is taken, be denied and not queued\n"
	"      --timer NAME=MS[xN]   set T100, T101, T103 or T104, and the number of tries\n"
	"      --local ADDRESS       send from this address of the machine\n"
	"      --service URI         the server's identity (default sip:mcptt@ and your domain)\n"
	"      --client-id ID        tells this device from your others\n"
	"      --token TEXT          your access token\n"
	"      --octet-align         offer octet-aligned AMR-WB, and not bandwidth-efficient\n"
	"  -h, --help                show this text\n"
	"      --version             show the version\n";

static const char exit_statuses[] =
	"\nExit status: 0 all went well, 1 a command failed, 2 bad usage, 3 could not log on.\n";

static const struct option long_options[] = {
	{"user", required_argument, NULL, 'u'},
	{"server", required_argument, NULL, 's'},
	{"start", required_argument, NULL, 'B'},
	{"tls-ca", required_argument, NULL, 'c'},
	{"tls-name", required_argument, NULL, 'n'},
	{"tls-certificate", required_argument, NULL, 'e'},
	{"password-file", required_argument, NULL, 'p'},
	{"answer", required_argument, NULL, 'a'},
	{"record", required_argument, NULL, 'r'},
	{"script", required_argument, NULL, 'f'},
	{"json", no_argument, NULL, 'j'},
	{"local", required_argument, NULL, 'l'},
	{"service", required_argument, NULL, 'S'},
	{"client-id", required_argument, NULL, 'i'},
	{"token", required_argument, NULL, 't'},
	{"octet-align", no_argument, NULL, 'o'},
	{"audio", required_argument, NULL, 'A'},
	{"speech", required_argument, NULL, 'w'},
	{"priority", required_argument, NULL, 'P'},
	{"no-queueing", no_argument, NULL, 'Q'},
	{"timer", required_argument, NULL, 'T'},
	{"kms", required_argument, NULL, 'k'},
	{"user-profile", required_argument, NULL, 'U'},
	{"ue-config", required_argument, NULL, 'C'},
	{"help", no_argument, NULL, 'h'},
	{"version", no_argument, NULL, 'V'},
	{0},
};

static int read_password(const char *path, struct problem *problem)
{
	int err = text_file_read(&options.password, path, PASSWORD_FILE_MAX, problem);

	if (err)
		return err;
	options.password[strcspn(options.password, "\n")] = '\0';
	return *options.password
		       ? 0
		       : problem_set(problem, EINVAL, "%s: its first line is empty", path);
}

static int read_timer(struct pl text, struct problem *problem)
{
	static const char *const names[] = {"T100", "T101", "T103", "T104"};
	struct repeat *const timers[] = {&options.t100, &options.t101, &options.t103,
					 &options.t104};
	struct pl name = text_cut(&text, '=');
	struct pl time = text_cut(&text, 'x');

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		uint64_t count = timers[i]->count;
		uint64_t ms;

		if (text_is(name, names[i]) && !text_number(time, UINT32_MAX, &ms) && ms &&
		    (!text.l || (!text_number(text, UINT32_MAX, &count) && count))) {
			*timers[i] = (struct repeat){(uint32_t)ms, (uint32_t)count};
			return 0;
		}
	}
	return problem_set(problem, EINVAL,
			   "--timer takes T100, T101, T103 or T104, as in T101=1000x3");
}

static int take_media_option(int option, const char *value, struct problem *problem)
{
	uint64_t number;

	switch (option) {
	case 'A':
		options.audio_device = value;
		return 0;
	case 'w':
		options.speech = mem_deref(options.speech);
		return wav_load(&options.speech, value, problem);
	case 'r':
		options.recording = value;
		return 0;
	case 'o':
		options.octet_aligned = true;
		return 0;
	case 'P':
		if (text_number(text_of(value), UINT8_MAX, &number))
			return problem_set(problem, EINVAL,
					   "--priority takes a number from 0 to 255");
		options.priority = (uint8_t)number;
		return 0;
	case 'Q':
		options.queueing = false;
		return 0;
	case 'T':
		return read_timer(text_of(value), problem);
	case 'k':
		options.kms_user = value;
		return 0;
	case 'U':
		options.user_profile = value;
		return 0;
	case 'C':
		options.ue_config = value;
		return 0;
	default:
		return problem_set(problem, EINVAL, "see --help");
	}
}

static int take_option(int option, const char *value, struct problem *problem)
{
	struct pl text = text_of(value);

	switch (option) {
	case 'u':
		options.name = value;
		return 0;
	case 's':
		options.has_server = true;
		return options_set_server(text, problem);
	case 'B':
		return web_read_url(&options.start_url, &(struct config_value){.text = text},
				    problem)
			       ? problem_set(
					 problem, EINVAL,
					 "--start takes a URL such as https://192.0.2.1:8443/xcap-root")
			       : 0;
	case 'c':
		return text_store(&options.tls.authorities, text);
	case 'e':
		return text_store(&options.tls.chain, text);
	case 'n':
		options.tls_name = value;
		return 0;
	case 'p':
		return read_password(value, problem);
	case 'a':
		options.answer_mode = answer_mode_read(text);
		return options.answer_mode
			       ? 0
			       : problem_set(problem, EINVAL, "--answer takes auto or manual");
	case 'l':
		return address_read(&options.local, text, 0)
			       ? problem_set(problem, EINVAL, "--local takes an address")
			       : 0;
	case 'S':
		return identity_read(&options.service, text)
			       ? problem_set(problem, EINVAL, "--service takes a sip: URI")
			       : 0;
	case 'i':
		return text_store(&options.client_id, text);
	case 'f':
		options.script = value;
		return 0;
	case 't':
		options.token = value;
		return 0;
	case 'j':
		options.json = true;
		return 0;
	default:
		return take_media_option(option, value, problem);
	}
}

/* Connecting a UDP socket sends nothing, and shows which of our addresses leads there. */
static int find_local_address(struct problem *problem)
{
	const struct sa *server = &options.server.address;
	int fd = socket(sa_af(server), SOCK_DGRAM | SOCK_CLOEXEC, 0);
	int err = 0;

	options.local.len = sizeof(options.local.u);
	if (fd < 0 || connect(fd, &server->u.sa, server->len) ||
	    getsockname(fd, &options.local.u.sa, &options.local.len))
		err = problem_set(problem, errno, "cannot reach %j: %m", server, errno);
	if (fd >= 0)
		close(fd);
	sa_set_port(&options.local, 0);
	return err;
}

/* The same for this user on this machine each time, so a crash leaves no second device behind. */
static int make_client_id(void)
{
	uint8_t hash[MD5_SIZE];
	char host[256] = "";

	gethostname(host, sizeof(host) - 1);
	int err = md5_printf(hash, "%s %j %s", options.user ? options.user : options.name,
			     &options.local, host);

	hash[6] = (hash[6] & 0x0f) | 0x30; /* RFC 4122 4.3 */
	hash[8] = (hash[8] & 0x3f) | 0x80;
	return err ? err
		   : re_sdprintf(&options.client_id, "urn:uuid:%w-%w-%w-%w-%w", hash, (size_t)4,
				 hash + 4, (size_t)2, hash + 6, (size_t)2, hash + 8, (size_t)2,
				 hash + 10, (size_t)6);
}

int command_line_complete(struct problem *problem)
{
	return sa_isset(&options.local, SA_ADDR) ? 0 : find_local_address(problem);
}

static int name_user(struct problem *problem)
{
	if (options_identity(&options.user, text_of(options.name)))
		return problem_set(problem, EINVAL,
				   "--user takes a URI such as sip:ann@example.org");

	const char *at = strchr(options.service ? options.service : options.user, '@');

	if (!at && !options.service)
		return problem_set(problem, EINVAL, "%s has no domain, so --service is needed",
				   options.user);
	options.sip_uri = mem_ref(options.user);

	int err = text_store(&options.domain,
			     text_of(at ? at + 1 : strchr(options.service, ':') + 1));

	if (!err && !options.service)
		err = re_sdprintf(&options.service, "sip:mcptt@%s", options.domain);
	return err ? err : command_line_complete(problem);
}

static int fill_defaults(struct problem *problem)
{
	const char *password = getenv("MCPTT_PASSWORD");

	if (!options.name)
		return problem_set(problem, EINVAL, "--user is missing; see --help");

	int err = options.start_url ? 0 : name_user(problem);

	if (!err && !options.password && password)
		err = text_store(&options.password, text_of(password));
	return err || options.client_id ? err : make_client_id();
}

int command_line_read(int argc, char *argv[])
{
	struct problem problem = {"out of memory"};
	int err = hop_read(&options.server, text_of("udp:127.0.0.1:5060"));

	for (int option;
	     !err && (option = getopt_long(argc, argv, "u:s:h", long_options, NULL)) != -1;) {
		if (option == 'h')
			re_printf("%s\nCommands:\n%H%s", usage, commands_print_help, NULL,
				  exit_statuses);
		if (option == 'V')
			puts("mcptt-client " MCPTTD_VERSION);
		if (option == 'h' || option == 'V')
			return EXIT_SUCCESS;
		err = take_option(option, optarg, &problem);
	}
	if (!err && optind < argc)
		err = problem_set(&problem, EINVAL, "unexpected argument \"%s\"", argv[optind]);
	if (!err && options.kms_user && !options.user_profile)
		err = problem_set(&problem, EINVAL, "--kms needs --user-profile");
	if (!err && !options.kms_user)
		err = fill_defaults(&problem);
	options.interactive =
		!options.script && !options.json && isatty(STDIN_FILENO) && isatty(STDOUT_FILENO);
	if (err)
		fprintf(stderr, "mcptt-client: %s\n", problem.text);
	return err ? EXIT_USAGE : -1;
}

void command_line_free(void)
{
	mem_deref(options.start_url);
	mem_deref(options.user);
	mem_deref(options.sip_uri);
	mem_deref(options.domain);
	mem_deref(options.service);
	mem_deref(options.password);
	mem_deref(options.client_id);
	mem_deref(options.tls.authorities);
	mem_deref(options.tls.chain);
	mem_deref(options.speech);
}
