/*
 * XCAP's GET. The URL is made of the configured root and the group's identity alone: no NOTIFY can
 * lead it elsewhere.
 */
#include "base/errors.h"
#include "base/text.h"
#include "group_management.h"
#include "sip/transport.h"
#include "web/addresses.h"

/* A server that trusts us by our address must see the same one by HTTP as by SIP. */
static const struct sa *local_address_for(const char *url, const struct flow *subscription)
{
	const struct hop *local = transport_local(subscription);
	struct sa server;

	return local && !address_read(&server, web_host_of(text_of(url)), 0) &&
			       sa_cmp(&server, &subscription->peer.address, SA_ADDR)
		       ? &local->address
		       : NULL;
}

int xcap_fetch(struct fetch **fetch, const char *group, const struct flow *subscription,
	       fetch_handler *on_done, void *arg)
{
	const struct group_management_settings *ours = &group_management_settings;
	char *headers = NULL;
	char *url = NULL;
	int err = FIRST_ERROR(
		re_sdprintf(&url, "%s/%H", ours->xcap_root, notification_print_selector, group),
		re_sdprintf(&headers, "X-3GPP-Asserted-Identity: \"%s\"\nCache-Control: no-cache\n",
			    settings->identities[SERVICE_CONTROLLING]));

	if (!err)
		err = fetch_start(
			fetch, &(struct fetch_plan){url, ours->max_size, on_done, arg, headers,
						    .authorities = ours->authorities,
						    .local = local_address_for(url, subscription)});
	mem_deref(headers);
	mem_deref(url);
	return err;
}
