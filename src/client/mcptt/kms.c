#include "client/mcptt/kms.h"

#include "base/identity.h"
#include "base/text.h"
#include "base/text_file.h"
#include "wire/user_profile.h"

enum {
	DOCUMENT_MAX = 4 << 20
};

static int read_document(xmlNode **root, const char *path, const char *root_name,
			 struct problem *problem)
{
	struct mbuf *bytes = NULL;
	const char *fault = "out of memory";
	int err = file_read(&bytes, path, DOCUMENT_MAX, problem);

	if (!err &&
	    (err = xml_read(root, (struct pl){(char *)bytes->buf, bytes->end}, root_name, &fault)))
		problem_set(problem, err, "%s: %s; expected an <%s> document", path, fault,
			    root_name);
	mem_deref(bytes);
	return err;
}

static bool names_user(const xmlNode *entry, const char *user)
{
	char *identity = NULL;

	identity_read(&identity, xml_text(xml_child(entry, "uri-entry")));
	bool same = str_cmp(identity, user) == 0;
	mem_deref(identity);
	return same;
}

/* Step 1a */
static struct pl search_profile(const xmlNode *root, const char *user)
{
	const xmlNode *common = xml_child(root, "Common");

	for (const xmlNode *node = common; node; node = xml_walk(node, common)) {
		if (xml_is(node, "PrivateCallURI") && xml_is(node->parent, "PrivateCallList") &&
		    names_user(node, user) && user_profile_kms(node))
			return xml_text(xml_child(user_profile_kms(node), "uri-entry"));
	}
	return pl_null;
}

int kms_look_up(char **uri, const char *user, const char *profile_path,
		const char *configuration_path, struct problem *problem)
{
	xmlNode *profile = NULL;
	xmlNode *configuration = NULL;
	int err = read_document(&profile, profile_path, "mcptt-user-profile", problem);
	struct pl found = err ? pl_null : search_profile(profile, user);

	/* Step 1b */
	if (!err && !found.l && configuration_path) {
		err = read_document(&configuration, configuration_path,
				    "mcptt-UE-initial-configuration", problem);
		found = xml_text(xml_child(
			xml_child(xml_child(configuration, "on-network"), "App-Server-Info"),
			"kms"));
	}
	if (!err && !found.l)
		err = problem_set(problem, ENOENT, "the profile has no KMS URI for %s, and %s",
				  user,
				  configuration ? "the UE configuration has no <kms>"
						: "--ue-config is not given");
	if (!err && text_store(uri, found))
		err = problem_set(problem, ENOMEM, "out of memory");
	xml_free(profile);
	xml_free(configuration);
	return err;
}
