#include "call/request_type.h"

#include "base/text.h"

static struct list types;

void request_type_add(struct request_type *type)
{
	list_append(&types, &type->le, type);
}

void request_types_clear(void)
{
	list_clear(&types);
}

static const struct request_type *first_with_event(const char *event)
{
	struct le *le = types.head;

	while (str_cmp(((const struct request_type *)le->data)->event, event) != 0)
		le = le->next;
	return le->data;
}

int request_types_print_events(struct re_printf *pf, void *unused)
{
	const char *before = "";
	struct le *le;
	int err = 0;

	(void)unused;
	LIST_FOREACH (&types, le) {
		const struct request_type *type = le->data;

		if (!err && type->event && first_with_event(type->event) == type) {
			err = re_hprintf(pf, "%s%s", before, type->event);
			before = ", ";
		}
	}
	return err;
}

void *request_service(enum service service)
{
	static enum service services[SERVICE_COUNT];

	services[service] = service;
	return &services[service];
}

static request_role *find_role(const struct message *request, enum service service)
{
	struct le *le;

	LIST_FOREACH (&types, le) {
		const struct request_type *type = le->data;

		if (type->method == request->method && type->roles[service] &&
		    (!type->event || text_is(text_of(request->event), type->event)) &&
		    type->claims(request))
			return type->roles[service];
	}
	return NULL;
}

void request_dispatch(const struct leg_event *event, void *arg)
{
	enum service service = *(const enum service *)arg;
	request_role *role = find_role(event->message, service);

	if (role_may_begin(event, service, role != NULL) && role)
		role(event->leg, event->message);
}

bool request_admits(struct admission *admission, const struct clause *clause, struct leg *leg,
		    const struct message *request)
{
	*admission = (struct admission){.call = leg->call, .request = request};
	return clause_admits_leg(clause, admission, leg);
}

int request_start(struct leg **leg, const struct message *request, enum service service,
		  const char *identity)
{
	struct call *call = call_alloc_for_request();
	int err = call ? router_send_to(leg, call, request, service, identity) : ENOMEM;

	mem_deref(call);
	return err;
}
