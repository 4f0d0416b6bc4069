/* Each client's SIP legs, for when it moves or starts again. */
#include "call/legs/sip_leg_private.h"
#include "call/sip_leg.h"

enum {
	BUCKETS = 4096
};

static struct list by_client[BUCKETS];

static struct list *bucket_of(const char *sip_uri)
{
	return &by_client[hash_joaat_str(sip_uri) % BUCKETS];
}

void sip_leg_note_client(struct sip_leg *sip)
{
	const char *owner = session_dialog(sip->session)->owner;

	if (owner && !sip->neighbour.is_server)
		list_append(bucket_of(owner), &sip->by_client, sip);
}

static struct sip_leg *leg_of_client(const struct le *le, const char *sip_uri)
{
	while (le &&
	       str_cmp(session_dialog(((struct sip_leg *)le->data)->session)->owner, sip_uri) != 0)
		le = le->next;
	return list_ledata(le);
}

bool sip_legs_are_open_to(const char *sip_uri)
{
	return leg_of_client(bucket_of(sip_uri)->head, sip_uri) != NULL;
}

void sip_legs_follow(const char *sip_uri)
{
	for (struct sip_leg *sip = leg_of_client(bucket_of(sip_uri)->head, sip_uri); sip;
	     sip = leg_of_client(sip->by_client.next, sip_uri)) {
		struct media_origin origin = sip_leg_origin(&session_dialog(sip->session)->flow);

		if (sip->endpoint)
			endpoint_move(sip->endpoint, &origin);
	}
}

void sip_legs_doubt(const char *sip_uri, uint32_t ms, bool discounts)
{
	for (struct sip_leg *sip = leg_of_client(bucket_of(sip_uri)->head, sip_uri); sip;
	     sip = leg_of_client(sip->by_client.next, sip_uri)) {
		if (session_doubt(sip->session, ms))
			sip->leg.call->is_in_doubt |= discounts;
	}
}
