/* A new site's configuration and databases. */
#include <libgen.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/settings.h"
#include "base/text.h"
#include "ctl/authority.h"
#include "ctl/ctl.h"
#include "store/store.h"
#include "store/users.h"

enum {
	HTTPS_PORT = 8443 /* since 443 would need a privilege */
};

static const char system_paths[] = "profiles_db     /var/lib/mcpttd/profiles.db\n"
				   "state_db        /var/lib/mcpttd/state.db\n"
				   "control_socket  /run/mcpttd/control.sock\n";

/* Beside a port of the operator's own, TLS and HTTPS take the next two. */
static int write_config(FILE *file, const char *domain, const struct hop *hop, bool is_system)
{
	uint16_t port = sa_port(&hop->address);
	struct sa tls = hop->address;
	struct sa https = hop->address;

	sa_set_port(&tls, (uint16_t)(port + 1));
	sa_set_port(&https, port == SIP_PORT ? HTTPS_PORT : (uint16_t)(port + 2));
	return re_fprintf(
		       file,
		       "# One \"key value\" on each line. See mcpttd.conf(5), and after a change: mcpttctl reload\n\n"
		       "domain          %s\nlisten          udp:%J\nlisten          tcp:%J\n"
		       "listen          tls:%J\n%s\n"
		       "# From the site's own CA, " AUTHORITY_FILE
		       ". To renew it: mcpttctl renew-certificate\n"
		       "tls_certificate " CERTIFICATE_FILE "\ntls_key         " KEY_FILE "\n\n"
		       "# An IMS core or a partner server, which is believed when it says who is calling.\n"
		       "#trusted_peer   192.0.2.2\n\n"
		       "module          warnings\nmodule          registrar\nmodule          private-call\n"
		       "module          first-to-answer\nmodule          functional-alias\n"
		       "module          pre-established\nmodule          group-call\nmodule          regroup\n\n"
		       "# Where a handset signs in and reads its profile and groups. See: mcpttctl handset USER\n"
		       "module          http\nhttp_listen     https:%J\n"
		       "module          identity\nmodule          documents\n\n"
		       "# Keep what is said in group calls and emergencies, for mcpttctl recordings and replay.\n"
		       "#module         recorder\n\n"
		       "# A status page at http://127.0.0.1:9464/, and /metrics for Prometheus.\n"
		       "module          metrics\n",
		       domain, &hop->address, &hop->address, &tls, is_system ? system_paths : "",
		       &https) < 0
		       ? EIO
		       : 0;
}

int init_make_folder_of(const char *file, mode_t mode, struct problem *problem)
{
	char path[PATH_MAX];

	str_ncpy(path, file, sizeof(path));

	const char *folder = dirname(path);

	if (mkdir(folder, mode) && errno != EEXIST)
		return problem_set(problem, errno, "%s: %m", folder, errno);
	return 0;
}

static int make_files(const char *config_path, struct problem *problem)
{
	struct config *config = NULL;
	int err = config_load(&config, config_path, problem);

	if (!err)
		err = settings_load(config, problem);
	if (!err)
		err = init_make_folder_of(settings->profiles_db, 0770, problem);
	if (!err)
		err = certificate_files_make(config_path, problem);

	/* Profiles that are there already keep their rights. */
	bool is_new = !err && access(settings->profiles_db, F_OK) != 0;

	if (!err)
		err = store_open(settings->profiles_db, settings->state_db, problem);
	store_close();
	if (!err && is_new && !(err = store_open_for_editing(settings->profiles_db, problem)) &&
	    (err = store_allow_calls_for_help()))
		problem_set(problem, err, "%s: cannot write the default profile",
			    settings->profiles_db);
	store_close();
	mem_deref(config);
	return err;
}

int init_run(const struct invocation *invocation, struct problem *problem)
{
	const char *path = invocation->config_path;
	const char *domain = invocation->argument_count ? invocation->arguments[0] : "example.org";
	const char *address =
		invocation->argument_count > 1 ? invocation->arguments[1] : "127.0.0.1";
	struct hop hop = {0};
	char text[128];

	re_snprintf(text, sizeof(text), "udp:%s", address);
	if (hop_read(&hop, text_of(text)) && address_read(&hop.address, text_of(address), SIP_PORT))
		return problem_set(problem, EINVAL, "\"%s\" is not an address, such as 192.0.2.1",
				   address);
	if (sa_port(&hop.address) > UINT16_MAX - 2)
		return problem_set(problem, EINVAL, "TLS and HTTPS need the two ports after %u",
				   sa_port(&hop.address));
	if (strpbrk(domain, " \t\r\n#"))
		return problem_set(problem, EINVAL,
				   "the domain must be a name, such as example.org");

	int err = init_make_folder_of(path, 0755, problem);
	FILE *file = err ? NULL : fopen(path, "wxe");

	if (!file)
		return err ? err
			   : problem_set(problem, errno, "%s: %m%s", path, errno,
					 errno == EEXIST ? "; nothing was changed" : "");
	err = write_config(file, domain, &hop, strcmp(path, DEFAULT_CONFIG_PATH) == 0);
	if (fclose(file) || err)
		err = problem_set(problem, EIO, "%s: %m", path, errno);
	if (err || (err = make_files(path, problem))) {
		unlink(path);
		return err;
	}
	re_printf(invocation->json ? "{\"configuration\":\"%H\",\"profiles_db\":\"%H\"}\n"
				   : "Wrote %H. Users and groups go into %H.\n",
		  output_text_printer(invocation->json), path,
		  output_text_printer(invocation->json), settings->profiles_db);
	return 0;
}
