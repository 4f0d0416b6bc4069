#include "sip/request.h"

#include "sip/reply.h"

struct request {
	struct dialog dialog;
	struct delivery *transaction;
	const char *method;
	struct mbuf *content;
	unsigned challenges;
	response_handler *on_response;
	void *arg;
};

static sip_resp_h take_response;

static int transmit(struct request *request)
{
	return dialog_send(&request->dialog, &request->transaction, request->method, take_response,
			   request, "%H", print_content, request->content);
}

static void take_response(int err, const struct sip_msg *response, void *arg)
{
	struct request *request = arg;

	if (!err && response->scode < 200)
		return;
	if (!err && dialog_meets_challenge(&request->dialog, response, &request->challenges) &&
	    !transmit(request))
		return;
	if (request->on_response)
		request->on_response(err ? NULL : response, request->arg);
}

static void request_destroy(void *arg)
{
	struct request *request = arg;

	mem_deref(request->transaction);
	mem_deref(request->content);
	dialog_clear(&request->dialog);
}

int request_send(struct request **result, const struct dialog_plan *plan, const char *method,
		 struct mbuf *content, response_handler *on_response, void *arg)
{
	struct request *request = mem_zalloc(sizeof(*request), request_destroy);

	if (!request)
		return ENOMEM;
	request->method = method;
	request->content = mem_ref(content);
	request->on_response = on_response;
	request->arg = arg;
	int err = dialog_start(&request->dialog, plan);
	if (!err)
		err = transmit(request);
	*result = err ? mem_deref(request) : request;
	return err;
}
