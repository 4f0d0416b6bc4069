/* TS 24.379 16.2.3.1 and 16.3.3.1: each server is told of its own groups or users, at once. */
#include "base/text.h"
#include "regroup.h"

static void recipient_destroy(void *arg)
{
	struct recipient *recipient = arg;

	list_unlink(&recipient->le);
	leg_close(&recipient->leg, NULL);
	destination_clear(&recipient->server);
	mem_deref(recipient->body);
}

static bool is_same(const struct destination *one, const struct destination *other)
{
	if (!one->identity || !other->identity)
		return one->identity == other->identity;
	return str_cmp(one->identity, other->identity) == 0 &&
	       hop_equal(&one->flow.peer, &other->flow.peer);
}

/* NULL when out of memory. */
static struct recipient *recipient_for(struct list *recipients, const struct destination *server,
				       const struct regroup *whole)
{
	struct le *le;

	LIST_FOREACH (recipients, le) {
		if (is_same(&((const struct recipient *)le->data)->server, server))
			return le->data;
	}

	struct recipient *recipient = mem_zalloc(sizeof(*recipient), recipient_destroy);

	if (!recipient)
		return NULL;
	recipient->server = *server;
	mem_ref(server->identity);
	recipient->body = regroup_copy(&(struct regroup){
		.id = whole->id, .preconfigured = whole->preconfigured, .is_audited = true});
	if (!recipient->body)
		return mem_deref(recipient);
	list_append(recipients, &recipient->le, recipient);
	return recipient;
}

int recipients_make(struct list *recipients, const struct regroup *body, void *owner)
{
	const struct uri_list *all = body->groups ? body->groups : body->users;
	int failure = 0;

	for (size_t i = 0; i < uri_list_length(all); i++) {
		struct destination server;
		int err = router_find(&server,
				      body->groups ? SERVICE_NON_CONTROLLING : SERVICE_TERMINATING,
				      all->uris[i]);
		struct recipient *recipient = err ? NULL : recipient_for(recipients, &server, body);

		if (recipient) {
			recipient->owner = owner;
			err = uri_list_add(body->groups ? &recipient->body->groups
							: &recipient->body->users,
					   text_of(all->uris[i]));
		}
		if (err || !recipient)
			failure = err ? err : ENOMEM;
		destination_clear(&server);
	}
	return failure;
}

int recipient_send(struct recipient *recipient, bool removes, bool is_provisional,
		   leg_handler *on_response)
{
	struct regroup *body = regroup_copy(recipient->body);
	struct message *request = regroup_request(METHOD_MESSAGE, SERVICE_CONTROLLING, body);
	struct call *call = call_alloc_for_request();
	int err = ENOMEM;

	leg_close(&recipient->leg, NULL);
	if (body && request && call) {
		body->removes = removes;
		body->is_provisional = is_provisional;
		err = router_send(&recipient->leg, call, request, &recipient->server);
	}
	if (!err)
		leg_set_handler(recipient->leg, on_response, recipient);
	mem_deref(call);
	mem_deref(request);
	mem_deref(body);
	return err;
}
