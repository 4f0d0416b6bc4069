/*
 * TS 24.379 9A.4.2: a request to bind or unbind an alias goes to each server that has one of its
 * groups, with those groups alone. The user is answered when all of them have answered.
 */
#include "base/text.h"
#include "functional_alias.h"
#include "store/aliases.h"

struct binding_relay {
	struct leg *client;
	struct message *request;
	struct list shares;
	size_t awaited;		 /* each for as long as its leg's own timeout */
	struct message *failure; /* the first */
};

/* One server's part of the request. */
struct share {
	struct le le;
	struct binding_relay *relay;
	struct destination server;
	struct message *request;
	struct uri_list *unbound; /* those of its groups that had no alias before */
	struct leg *leg;
	bool is_accepted;
};

static void share_destroy(void *arg)
{
	struct share *share = arg;

	leg_close(&share->leg, NULL);
	destination_clear(&share->server);
	mem_deref(share->request);
	mem_deref(share->unbound);
}

static void relay_destroy(void *arg)
{
	struct binding_relay *relay = arg;

	leg_close(&relay->client, relay->failure);
	list_flush(&relay->shares);
	mem_deref(relay->request);
	mem_deref(relay->failure);
}

static bool is_for_server(struct le *le, void *arg)
{
	const struct destination *ours = &((const struct share *)le->data)->server;
	const struct destination *other = arg;

	if (!ours->identity || !other->identity)
		return ours->identity == other->identity;
	return str_cmp(ours->identity, other->identity) == 0 &&
	       flows_have_one_peer(&ours->flow, &other->flow);
}

/* NULL when out of memory. */
static struct share *share_for(struct binding_relay *relay, struct destination *server)
{
	struct share *share = list_ledata(list_apply(&relay->shares, true, is_for_server, server));

	if (share)
		return share;
	share = mem_zalloc(sizeof(*share), share_destroy);
	if (!share || !(share->request = message_copy(relay->request)))
		return mem_deref(share);
	share->request->callees = mem_deref(share->request->callees);
	share->relay = relay;
	share->server = *server;
	mem_ref(server->identity);
	list_append(&relay->shares, &share->le, share);
	return share;
}

static int add_group(struct binding_relay *relay, const char *group)
{
	const char *user = info_get(relay->request->info, INFO_CALLING_USER_ID);
	struct destination server;
	char *bound = NULL;
	int err = router_find(&server, SERVICE_CONTROLLING, group);
	struct share *share = err ? NULL : share_for(relay, &server);

	if (!err)
		err = share ? uri_list_add(&share->request->callees, text_of(group)) : ENOMEM;
	if (!err && (err = store_bound_alias(&bound, user, group)) == ENOENT)
		err = uri_list_add(&share->unbound, text_of(group));
	destination_clear(&server);
	mem_deref(bound);
	return err;
}

static void unbind_again(const struct share *share)
{
	const char *alias = info_get(share->request->info, INFO_BINDING_ALIAS);
	struct message *request = share->unbound ? message_copy(share->request) : NULL;
	struct leg *leg = NULL;

	if (!request)
		return;
	SHARE(request->callees, share->unbound);
	if (!message_set_flag(request, INFO_BINDING, false) &&
	    !message_set_info(request, INFO_UNBINDING_ALIAS, alias) &&
	    !message_set_info(request, INFO_BINDING_ALIAS, NULL) &&
	    !request_start(&leg, request, SERVICE_CONTROLLING, share->unbound->uris[0]))
		leg_set_handler(leg, leg_close_on_response, NULL);
	mem_deref(request);
}

/* A refused request binds nothing. What it has unbound stays so, and the rest can be tried again.
 */
static void conclude(struct binding_relay *relay)
{
	int err = relay->failure ? 0 : binding_keep(relay->request);

	for (struct le *le = relay->shares.head; le && (err || relay->failure); le = le->next) {
		const struct share *share = le->data;

		if (share->is_accepted && info_is_true(relay->request->info, INFO_BINDING))
			unbind_again(share);
		else if (share->is_accepted)
			binding_keep(share->request);
	}
	if (!relay->failure)
		leg_close_with(&relay->client, binding_response(err));
	mem_deref(relay);
}

static void on_response(const struct leg_event *event, void *arg)
{
	struct share *share = arg;
	struct binding_relay *relay = share->relay;

	share->is_accepted = event->message->status / 100 == 2;
	if (!share->is_accepted && !relay->failure &&
	    !(relay->failure = message_copy(event->message))) {
		mem_deref(relay);
		return;
	}
	leg_close(&share->leg, NULL);
	if (!--relay->awaited)
		conclude(relay);
}

static void on_client_gone(const struct leg_event *event, void *relay)
{
	(void)event;
	mem_deref(relay);
}

static int send_shares(struct binding_relay *relay)
{
	for (struct le *le = relay->shares.head; le; le = le->next, relay->awaited++) {
		struct share *share = le->data;
		int err = router_send(&share->leg, relay->client->call, share->request,
				      &share->server);

		if (err)
			return err;
		leg_set_handler(share->leg, on_response, share);
	}
	return 0;
}

void binding_relay(struct leg *client, struct message *vouched)
{
	struct binding_relay *relay = vouched ? mem_zalloc(sizeof(*relay), relay_destroy) : NULL;
	int err = 0;

	if (!relay) {
		leg_close(&client, NULL);
		return;
	}
	relay->client = client;
	relay->request = mem_ref(vouched);
	leg_set_handler(client, on_client_gone, relay);
	for (size_t i = 0; i < vouched->callees->count && !err; i++)
		err = add_group(relay, vouched->callees->uris[i]);
	if (!err)
		err = send_shares(relay);
	if (err)
		relay->failure = message_for_error(err);
	/* Those that have been sent are waited for, so that they can be undone. */
	if (err && !(relay->awaited && relay->failure))
		mem_deref(relay);
}
