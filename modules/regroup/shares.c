/* TS 24.379 16.2.3.1 and 16.3.3.1: each server is told of its own groups or users, at once. */
#include "base/text.h"
#include "regroup.h"

static void share_destroy(void *arg)
{
	struct share *share = arg;

	list_unlink(&share->le);
	leg_close(&share->leg, NULL);
	destination_clear(&share->server);
	mem_deref(share->body);
}

static bool is_same(const struct destination *one, const struct destination *other)
{
	if (!one->identity || !other->identity)
		return one->identity == other->identity;
	return str_cmp(one->identity, other->identity) == 0 &&
	       hop_equal(&one->flow.peer, &other->flow.peer);
}

/* NULL when out of memory. */
static struct share *share_for(struct list *shares, const struct destination *server,
			       const struct regroup *whole)
{
	struct le *le;

	LIST_FOREACH (shares, le) {
		if (is_same(&((const struct share *)le->data)->server, server))
			return le->data;
	}

	struct share *share = mem_zalloc(sizeof(*share), share_destroy);

	if (!share)
		return NULL;
	share->server = *server;
	mem_ref(server->identity);
	share->body = regroup_copy(&(struct regroup){
		.id = whole->id, .preconfigured = whole->preconfigured, .is_audited = true});
	if (!share->body)
		return mem_deref(share);
	list_append(shares, &share->le, share);
	return share;
}

int shares_make(struct list *shares, const struct regroup *body, void *owner)
{
	const struct uri_list *all = body->groups ? body->groups : body->users;
	int failure = 0;

	for (size_t i = 0; i < uri_list_length(all); i++) {
		struct destination server;
		int err = router_find(&server,
				      body->groups ? SERVICE_NON_CONTROLLING : SERVICE_TERMINATING,
				      all->uris[i]);
		struct share *share = err ? NULL : share_for(shares, &server, body);

		if (share) {
			share->owner = owner;
			err = uri_list_add(body->groups ? &share->body->groups
							: &share->body->users,
					   text_of(all->uris[i]));
		}
		if (err || !share)
			failure = err ? err : ENOMEM;
		destination_clear(&server);
	}
	return failure;
}

int share_send(struct share *share, bool removes, bool is_provisional, leg_handler *on_response)
{
	struct regroup *body = regroup_copy(share->body);
	struct message *request = regroup_request(METHOD_MESSAGE, SERVICE_CONTROLLING, body);
	struct call *call = call_alloc_for_request();
	int err = ENOMEM;

	leg_close(&share->leg, NULL);
	if (body && request && call) {
		body->removes = removes;
		body->is_provisional = is_provisional;
		err = router_send(&share->leg, call, request, &share->server);
	}
	if (!err)
		leg_set_handler(share->leg, on_response, share);
	mem_deref(call);
	mem_deref(request);
	mem_deref(body);
	return err;
}
