/*
 * TS 24.379 4.5: a client knows a call by a session identity of its participating function's. Each
 * is remembered after its last participant here has left, so that one can rejoin by it.
 */
#include <string.h>

#include "../seam/seam.h"
#include "base/errors.h"
#include "base/text.h"
#include "participating.h"

enum {
	BUCKETS = 1024,
	REMEMBERED = 4096,
	SWEEP_MS = 3600 * 1000,
};

static struct hash *by_name;
static struct hash *by_focus;
static struct shown_session *latest[REMEMBERED];
static size_t next_place;
static struct tmr sweep;

static bool has_name(struct le *le, void *name)
{
	return str_cmp(((const struct shown_session *)le->data)->name, name) == 0;
}

static bool is_like(struct le *le, void *arg)
{
	const struct shown_session *session = le->data;
	const struct shown_session *wanted = arg;

	return str_cmp(session->key, wanted->key) == 0 &&
	       str_cmp(session->group, wanted->group) == 0;
}

static void session_destroy(void *arg)
{
	struct shown_session *session = arg;

	hash_unlink(&session->le);
	hash_unlink(&session->in_by_focus);
	mem_deref(session->name);
	mem_deref(session->group);
	mem_deref(session->host_group);
	mem_deref(session->focus);
	mem_deref(session->key);
}

static struct shown_session *remember(const struct shown_session *wanted)
{
	struct shown_session *session = mem_zalloc(sizeof(*session), session_destroy);

	if (!session || str_dup(&session->group, wanted->group) ||
	    re_sdprintf(&session->name, SESSION_PREFIX "%016llx", rand_u64()))
		return mem_deref(session);
	session->type = wanted->type;
	session->is_remote = wanted->is_remote;
	session->focus = mem_ref(wanted->focus);
	session->key = mem_ref(wanted->key);
	hash_append(by_name, hash_joaat_str(session->name), &session->le, session);
	hash_append(by_focus, hash_joaat_str(session->key), &session->in_by_focus, session);
	mem_deref(latest[next_place]);
	latest[next_place] = session;
	next_place = (next_place + 1) % REMEMBERED;
	return session;
}

static int make_key(char **key, const char *focus)
{
	const char *transport = strcasestr(focus, ";transport=");

	if (!transport)
		return str_dup(key, focus);
	return re_sdprintf(key, "%b%s", focus, (size_t)(transport - focus),
			   strchrnul(transport + 1, ';'));
}

int session_show(struct shown_session **result, struct message *from_focus, const char *group,
		 const struct session_type *type)
{
	struct shown_session wanted = {.type = type,
				       .group = (char *)group,
				       .focus = from_focus->contact ? from_focus->contact
								    : from_focus->session,
				       .is_remote = from_focus->contact != NULL};

	*result = NULL;
	if (!wanted.focus || !group)
		return 0;

	if (make_key(&wanted.key, wanted.focus))
		return ENOMEM;

	struct shown_session *session =
		list_ledata(hash_lookup(by_focus, hash_joaat_str(wanted.key), is_like, &wanted));

	if (!session)
		session = remember(&wanted);
	mem_deref(wanted.key);
	if (!session)
		return ENOMEM;
	session->is_idle = false;
	session->sender = from_focus->sender;
	SHARE(session->host_group, seam_host_group(from_focus->info));
	SHARE(from_focus->session, session->name);
	*result = mem_ref(session);
	return 0;
}

const struct shown_session *session_of(const struct message *request)
{
	if (!request->session)
		return NULL;
	return list_ledata(
		hash_lookup(by_name, hash_joaat_str(request->session), has_name, request->session));
}

const char *session_group(const struct message *request)
{
	const struct shown_session *session = session_of(request);

	return session ? session->group : group_named_in(request);
}

const char *session_host_group(const struct message *request)
{
	const struct shown_session *session = session_of(request);

	return session ? session->host_group : NULL;
}

int session_address(struct message *request)
{
	const struct shown_session *session = session_of(request);

	if (!session)
		return 0;
	SHARE(request->session, session->focus);
	if (session->is_remote)
		SHARE(request->target, session->focus);
	return FIRST_ERROR(message_set_info(request, INFO_REQUEST_URI, session->group),
			   message_set_info(request, INFO_SESSION_TYPE, session->type->name));
}

/* One goes when two sweeps in a row find that no participant holds it. */
static void forget_idle(void *unused)
{
	for (size_t i = 0; i < REMEMBERED; i++) {
		if (latest[i] && latest[i]->is_idle)
			latest[i] = mem_deref(latest[i]);
		else if (latest[i])
			latest[i]->is_idle = mem_nrefs(latest[i]) == 1;
	}
	tmr_start(&sweep, SWEEP_MS, forget_idle, unused);
}

int sessions_open(void)
{
	tmr_start(&sweep, SWEEP_MS, forget_idle, NULL);
	return FIRST_ERROR(hash_alloc(&by_name, BUCKETS), hash_alloc(&by_focus, BUCKETS));
}

void sessions_close(void)
{
	tmr_cancel(&sweep);
	for (size_t i = 0; i < REMEMBERED; i++)
		latest[i] = mem_deref(latest[i]);
	hash_clear(by_name);
	hash_clear(by_focus);
	by_name = mem_deref(by_name);
	by_focus = mem_deref(by_focus);
}
