/* The files of the site's authority and of the box's certificate, and mcpttctl renew-certificate.
 */
#include <fcntl.h>
#include <grp.h>
#include <limits.h>
#include <openssl/pem.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/errors.h"
#include "base/settings.h"
#include "base/text.h"
#include "ctl/authority.h"
#include "ctl/ctl.h"
#include "libre/certificates.h"

#define SERVICE_GROUP "mcpttd"

const char *certificate_files_path(char path[PATH_MAX], const char *config_path, const char *name)
{
	const char *slash = strrchr(config_path, '/');

	re_snprintf(path, PATH_MAX, "%b%s", config_path,
		    slash ? (size_t)(slash + 1 - config_path) : 0, name);
	return path;
}

/* The server reads its key by its group. A new file has the owner and group of the one before. */
static bool hand_to_service(int fd, const char *path, const char *config_path)
{
	const struct group *service =
		strcmp(config_path, DEFAULT_CONFIG_PATH) == 0 ? getgrnam(SERVICE_GROUP) : NULL;
	struct stat before;

	if (geteuid())
		return true;
	if (!stat(path, &before))
		return !fchown(fd, before.st_uid, before.st_gid);
	return !service || !fchown(fd, 0, service->gr_gid);
}

struct pem_file {
	const char *name;
	mode_t mode;
	X509 *certificate; /* it has one of these two */
	EVP_PKEY *key;
};

static int write_beside(const struct pem_file *pem, const char *config_path,
			struct problem *problem)
{
	char path[PATH_MAX];
	char fresh[PATH_MAX];

	re_snprintf(fresh, sizeof(fresh), "%s.new",
		    certificate_files_path(path, config_path, pem->name));
	unlink(fresh);

	int fd = open(fresh, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	FILE *file = fd < 0 ? NULL : fdopen(fd, "w");
	bool is_written =
		file &&
		(!(pem->key && (pem->mode & S_IRGRP)) || hand_to_service(fd, path, config_path)) &&
		!fchmod(fd, pem->mode) &&
		(pem->key ? PEM_write_PrivateKey(file, pem->key, NULL, NULL, 0, NULL, NULL)
			  : PEM_write_X509(file, pem->certificate)) &&
		!fflush(file) && !fsync(fd);
	int err = is_written ? 0 : problem_set(problem, EIO, "%s: %m", path, errno);

	if (file)
		fclose(file);
	return err;
}

/* Both are whole before either takes an earlier one's place. */
static int write_pair(const struct pem_file files[2], const char *config_path,
		      struct problem *problem)
{
	int err = write_beside(&files[0], config_path, problem);

	if (!err)
		err = write_beside(&files[1], config_path, problem);
	for (size_t i = 0; i < 2; i++) {
		char path[PATH_MAX];
		char fresh[PATH_MAX];

		re_snprintf(fresh, sizeof(fresh), "%s.new",
			    certificate_files_path(path, config_path, files[i].name));
		if (!err && rename(fresh, path))
			err = problem_set(problem, EIO, "%s: %m", path, errno);
		unlink(fresh);
	}
	return err;
}

int certificate_files_read(X509 **certificate, const char *path, struct problem *problem)
{
	BIO *pem;
	int err = pem_open(&pem, path, problem);

	if (!err && !(*certificate = PEM_read_bio_X509(pem, NULL, NULL, NULL)))
		err = problem_set(problem, EINVAL, "%s: a certificate is missing or damaged", path);
	BIO_free(pem);
	return err;
}

static int read_authority(struct certified *authority, const char *config_path,
			  struct problem *problem)
{
	char path[PATH_MAX];
	BIO *pem = NULL;
	int err = certificate_files_read(&authority->certificate,
					 certificate_files_path(path, config_path, AUTHORITY_FILE),
					 problem);

	if (!err)
		err = pem_open(&pem, certificate_files_path(path, config_path, AUTHORITY_KEY_FILE),
			       problem);
	if (!err && (!(authority->key = PEM_read_bio_PrivateKey(pem, NULL, NULL, (void *)"")) ||
		     !X509_check_private_key(authority->certificate, authority->key)))
		err = problem_set(problem, EINVAL, "%s is not the key of " AUTHORITY_FILE, path);
	BIO_free(pem);
	return err;
}

/* Its key is for its owner alone, and not for the group that the server runs in. */
static int open_authority(struct certified *authority, const char *config_path,
			  const struct site_names *names, struct problem *problem)
{
	char path[PATH_MAX];

	if (!access(certificate_files_path(path, config_path, AUTHORITY_FILE), F_OK))
		return read_authority(authority, config_path, problem);

	int err = authority_make(authority, names, problem);

	return err ? err
		   : write_pair(
			     (struct pem_file[]){{AUTHORITY_KEY_FILE, 0600, .key = authority->key},
						 {AUTHORITY_FILE, 0644, authority->certificate}},
			     config_path, problem);
}

static int issue(const char *config_path, const struct site_names *names, int64_t *end,
		 struct problem *problem)
{
	struct certified authority = {0};
	struct certified box = {0};
	struct problem cause;
	char path[PATH_MAX];
	struct tm time;
	int err = open_authority(&authority, config_path, names, problem);

	if (!err && (err = authority_issue(&box, &authority, names, &cause)))
		problem_set(
			problem, err,
			err == EPERM
				? "the site's CA cannot vouch for that (%s). For a new CA, which "
				  "each handset must then be given, remove %s"
				: "%s",
			cause.text, certificate_files_path(path, config_path, AUTHORITY_FILE));
	if (!err)
		err = write_pair((struct pem_file[]){{KEY_FILE, 0640, .key = box.key},
						     {CERTIFICATE_FILE, 0644, box.certificate}},
				 config_path, problem);
	if (!err && ASN1_TIME_to_tm(X509_get0_notAfter(box.certificate), &time))
		*end = timegm(&time);
	authority_clear(&authority);
	authority_clear(&box);
	return err;
}

static void add_hop(struct site_names *names, const struct named_hop *hop)
{
	char address[64];

	re_snprintf(address, sizeof(address), "%j", &hop->hop.address);
	if (named_hop_is_set(hop))
		authority_add_name(names, hop->name[0] ? hop->name : address);
}

/* A bare host name would let the authority vouch for a whole top-level domain, such as .box. */
static void add_own_names(struct site_names *names)
{
	const char *const domains[] = {settings->domain, "local"};
	char host[HOST_NAME_MAX + 1] = "";
	char name[SITE_NAME_SIZE];

	authority_add_name(names, settings->domain);
	for (const struct le *le = settings->listen.head; le; le = le->next) {
		add_hop(names, &((const struct address_setting *)le->data)->own);
		add_hop(names, &((const struct address_setting *)le->data)->advertised);
	}
	gethostname(host, sizeof(host) - 1);
	for (size_t i = 0; i < ARRAY_SIZE(domains); i++) {
		re_snprintf(name, sizeof(name), strchr(host, '.') ? "%s" : "%s.%s", host,
			    domains[i]);
		authority_add_name(names, name);
	}
}

int certificate_files_make(const char *config_path, struct problem *problem)
{
	struct site_names names = {0};

	add_own_names(&names);
	return issue(config_path, &names, &(int64_t){0}, problem);
}

/* Those of the last certificate, while its authority stands, and any that are given. */
static int choose_names(struct site_names *names, const struct invocation *invocation,
			struct problem *problem)
{
	char path[PATH_MAX];
	X509 *last = NULL;

	if (!access(certificate_files_path(path, invocation->config_path, AUTHORITY_FILE), F_OK) &&
	    !certificate_files_read(
		    &last, certificate_files_path(path, invocation->config_path, CERTIFICATE_FILE),
		    &(struct problem){0}))
		authority_read_names(names, last);
	X509_free(last);
	if (!names->count)
		add_own_names(names);
	for (char **name = invocation->arguments; *name; name++) {
		if (authority_add_name(names, *name))
			return problem_set(
				problem, EINVAL,
				"\"%s\" is no host name or address, or there are more than %u",
				*name, SITE_NAMES_MAX);
	}
	return 0;
}

static int print_names(struct re_printf *pf, const struct site_names *names)
{
	int err = 0;

	for (size_t i = 0; i < names->count; i++)
		error_keep(&err, re_hprintf(pf, i ? " %s" : "%s", names->each[i]));
	return err;
}

int certificate_files_renew(const struct invocation *invocation, struct problem *problem)
{
	struct site_names names = {0};
	struct odict *reloaded = NULL;
	struct problem cause;
	int64_t end = 0;
	int err = choose_names(&names, invocation, problem);

	if (err || (err = issue(invocation->config_path, &names, &end, problem)))
		return err;
	if (server_is_running() && (err = server_ask(&reloaded, &cause, "reload")))
		return problem_set(problem, err,
				   "the certificate is new, but the reload failed: %s", cause.text);
	if (invocation->json)
		re_printf("{\"names\":\"%H\",\"expires\":%lld,\"reloaded\":%s}\n", print_names,
			  &names, (long long)end, reloaded ? "true" : "false");
	else
		re_printf("The new certificate is for %H, and lasts %lld days.%s\n", print_names,
			  &names, (long long)(end - time(NULL) + 43200) / 86400,
			  !config_has_key(invocation->config, "tls_certificate")
				  ? "\nTo use it, add the lines \"tls_certificate " CERTIFICATE_FILE
				    "\" and \"tls_key " KEY_FILE "\"."
			  : reloaded ? " The server has been reloaded."
				     : "");
	mem_deref(reloaded);
	return 0;
}
