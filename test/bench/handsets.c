/*
 * Handsets that are switched on together. Each has an address and a thread of its own, makes two
 * TLS connections, and takes the steps of docs/handsets.md. Prints, as JSON, the seconds until each
 * is in its group, and how many requests were turned away. Usage: handsets SERVER_ADDRESS COUNT
 * PASSWORD
 */
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum {
	HANDSETS_MAX = 4000,
	TEXT_SIZE = 16384,
	FIELD_SIZE = 1536,
	TRIES = 30,
	PATIENCE_SECONDS = 120,
};

/* RFC 7636 appendix B */
#define VERIFIER "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"
#define CHALLENGE "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"
#define CLIENT "client_id=radio&redirect_uri=http://127.0.0.1:49152/"
#define SIGN_IN \
	CLIENT "&response_type=code&state=s&code_challenge_method=S256&code_challenge=" CHALLENGE \
	       "&scope=openid+3gpp:mc:ptt_service+3gpp:mc:ptt_config_management_service" \
	       "+3gpp:mc:ptt_group_management_service"
#define SERVICE "sip:mcptt@example.org"
#define PART(type, text) "--b\r\nContent-Type: application/" type "\r\n\r\n" text "\r\n"
#define INFO(elements) \
	PART("vnd.3gpp.mcptt-info+xml", \
	     "<mcpttinfo><mcptt-Params>" elements "</mcptt-Params></mcpttinfo>")
#define TOKEN "<mcptt-access-token>%1$s</mcptt-access-token>"
#define SUBJECT "<mcptt-request-uri>%1$s</mcptt-request-uri>"
#define LIST(entries) \
	PART("resource-lists+xml", "<resource-lists><list>" entries "</list></resource-lists>")
#define END "--b--\r\n"
#define FORMAT(first) __attribute__((format(printf, first, (first) + 1)))
#define PRINT(array, ...) snprintf(array, sizeof(array), __VA_ARGS__)

static struct handset {
	pthread_t thread;
	struct sockaddr_in address;
	SSL *web;
	int sip;
	unsigned sequence;
	char name[32];
	char user[64];
	char nonce[FIELD_SIZE];
	char token[FIELD_SIZE];
	char notify[TEXT_SIZE]; /* the last of the subscription in hand */
	char response[TEXT_SIZE];
	unsigned subscription; /* its Call-ID */
	double ended_at;
} handsets[HANDSETS_MAX];

static struct in_addr server;
static const char *password;
static SSL_CTX *tls;
static pthread_barrier_t together;
static _Atomic unsigned turned_away;

static double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void require(bool holds, const char *text)
{
	if (holds)
		return;
	fprintf(stderr, "a handset cannot go on after: %s\n", text);
	_exit(1);
}

/* Copies what follows `before`, up to one of `ends`. Returns where that ends. */
static const char *find(char field[FIELD_SIZE], const char *text, const char *before,
			const char *ends)
{
	const char *start = strstr(text, before);

	require(start, text);
	start += strlen(before);
	snprintf(field, FIELD_SIZE, "%.*s", (int)strcspn(start, ends), start);
	return start + strlen(field);
}

static long number_after(const char *text, const char *before)
{
	const char *start = strstr(text, before);

	return start ? strtol(start + strlen(before), NULL, 10) : 0;
}

/* If so, it has waited as long as it was told to. */
static bool is_turned_away(const char *response)
{
	long seconds = number_after(response, "\r\nRetry-After:");

	turned_away += seconds > 0;
	if (seconds)
		sleep((unsigned)seconds);
	return seconds > 0;
}

static int open_socket(const struct handset *handset, int type, uint16_t port)
{
	struct sockaddr_in own = handset->address;
	struct sockaddr_in far = {AF_INET, htons(port), server};
	int fd = socket(AF_INET, type, 0);

	own.sin_port = type == SOCK_DGRAM ? far.sin_port : 0;
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
	require(!bind(fd, (struct sockaddr *)&own, sizeof(own)) &&
			!connect(fd, (struct sockaddr *)&far, sizeof(far)),
		"connect");
	return fd;
}

static void close_web(struct handset *handset)
{
	if (handset->web)
		close(SSL_get_fd(handset->web));
	SSL_free(handset->web);
	handset->web = NULL;
}

static bool exchange(struct handset *handset, const char *request)
{
	char *response = handset->response;
	int size = 0;
	int more;

	if (!handset->web) {
		handset->web = SSL_new(tls);
		SSL_set_fd(handset->web, open_socket(handset, SOCK_STREAM, 8443));
		SSL_set_connect_state(handset->web);
	}
	if (SSL_write(handset->web, request, (int)strlen(request)) <= 0)
		return false;
	while ((more = SSL_read(handset->web, response + size, TEXT_SIZE - 1 - size)) > 0) {
		response[size += more] = '\0';

		const char *gap = strstr(response, "\r\n\r\n");

		if (gap && (long)strlen(gap) - 4 == number_after(response, "Content-Length:"))
			return true;
	}
	return false;
}

/* A POST if there is a form. */
FORMAT(3) static void ask_web(struct handset *handset, const char *form, const char *path, ...)
{
	char target[FIELD_SIZE];
	char request[TEXT_SIZE];
	va_list arguments;

	va_start(arguments, path);
	vsnprintf(target, sizeof(target), path, arguments);
	va_end(arguments);
	PRINT(request, "%s %s HTTP/1.1\r\nHost: h\r\n%s%s\r\nContent-Length: %zu\r\n\r\n%s",
	      *form ? "POST" : "GET", target,
	      *handset->token ? "Authorization: Bearer "
			      : "Content-Type: application/x-www-form-urlencoded",
	      handset->token, strlen(form), form);
	for (int i = 0; i < TRIES; i++) {
		if (!exchange(handset, request))
			PRINT(handset->response, "Connection: close\r\nRetry-After: 1");
		if (strstr(handset->response, "Connection: close"))
			close_web(handset);
		if (!is_turned_away(handset->response))
			break;
	}
	require(number_after(handset->response, "HTTP/1.1") / 200 == 1, handset->response);
}

FORMAT(2) static void write_md5(char hex[33], const char *format, ...)
{
	char text[2 * FIELD_SIZE];
	unsigned char sum[16];
	va_list arguments;

	va_start(arguments, format);
	EVP_Digest(text, (size_t)vsnprintf(text, sizeof(text), format, arguments), sum, NULL,
		   EVP_md5(), NULL);
	va_end(arguments);
	for (size_t i = 0; i < sizeof(sum); i++)
		snprintf(hex + 2 * i, 3, "%02x", sum[i]);
}

/* Answers a NOTIFY, and puts anything else into `response`. False after so long a silence. */
static bool receive_sip(struct handset *handset, long ms)
{
	static const char *const copied[] = {"\nVia:", "\nFrom:", "\nTo:", "\nCall-ID:", "\nCSeq:"};
	char fields[5][FIELD_SIZE];
	char text[TEXT_SIZE];

	setsockopt(handset->sip, SOL_SOCKET, SO_RCVTIMEO,
		   &(struct timeval){ms / 1000, ms % 1000 * 1000}, sizeof(struct timeval));

	ssize_t size = recv(handset->sip, text, sizeof(text) - 1, 0);

	if (size < 0)
		return false;
	text[size] = '\0';
	if (text[0] != 'N') {
		memcpy(handset->response, text, (size_t)size + 1);
		return true;
	}
	if (number_after(text, "\nCall-ID:") == handset->subscription)
		memcpy(handset->notify, text, (size_t)size + 1);
	for (size_t i = 0; i < 5; i++)
		find(fields[i], text, copied[i], "\r");
	dprintf(handset->sip,
		"SIP/2.0 200 OK\r\nVia:%s\r\nFrom:%s\r\nTo:%s\r\nCall-ID:%s\r\nCSeq:%s\r\n\r\n",
		fields[0], fields[1], fields[2], fields[3], fields[4]);
	return true;
}

/* RFC 3261 17.1.2.2 */
static void transact(struct handset *handset, const char *request)
{
	handset->response[0] = '\0';
	for (int i = 0; i < 10; i++) {
		send(handset->sip, request, strlen(request), 0);
		while (receive_sip(handset, i < 3 ? 500L << i : 4000)) {
			if (number_after(handset->response, "\nCall-ID:") == handset->sequence)
				return;
		}
	}
	require(false, request);
}

static void write_credentials(char *header, const struct handset *handset, const char *method)
{
	char secret[33];
	char target[33];
	char proof[33];

	write_md5(secret, "%s:example.org:%s", handset->name, password);
	write_md5(target, "%s:" SERVICE, method);
	write_md5(proof, "%s:%s:%08x:c:auth:%s", secret, handset->nonce, handset->sequence, target);
	snprintf(
		header, FIELD_SIZE,
		"Authorization: Digest username=\"%s\",realm=\"example.org\",nonce=\"%.256s\",qop=auth,"
		"nc=%08x,cnonce=\"c\",uri=\"" SERVICE "\",response=\"%s\"\r\n",
		handset->name, handset->nonce, handset->sequence, proof);
}

static void send_request(struct handset *handset, const char *method, const char *event,
			 const char *body)
{
	bool registers = method[0] == 'R';
	unsigned number = ++handset->sequence;
	char credentials[FIELD_SIZE] = "";
	char request[TEXT_SIZE];
	char host[INET_ADDRSTRLEN];

	if (method[0] == 'S') {
		handset->subscription = number;
		handset->notify[0] = '\0';
	}
	if (*handset->nonce)
		write_credentials(credentials, handset, method);
	inet_ntop(AF_INET, &handset->address.sin_addr, host, sizeof(host));
	PRINT(request,
	      "%1$s " SERVICE " SIP/2.0\r\nVia: SIP/2.0/UDP %2$s;branch=z9hG4bK%2$s-%3$u\r\n"
	      "From: <%4$s>;tag=1\r\nTo: <%5$s>\r\nCall-ID: %3$u@%2$s\r\nCSeq: 1 %1$s\r\n"
	      "Contact: <sip:%2$s>;+g.3gpp.mcptt\r\nExpires: %6$s\r\n%7$s%8$s%9$s"
	      "Content-Length: %10$zu\r\n\r\n%11$s",
	      method, host, number, handset->user, registers ? handset->user : SERVICE,
	      registers ? "3600" : "4294967295", credentials, event,
	      registers ? "" : "\r\nContent-Type: multipart/mixed;boundary=b\r\n", strlen(body),
	      body);
	transact(handset, request);
}

static void ask_sip(struct handset *handset, const char *method, const char *event,
		    const char *body)
{
	for (int i = 0; i < TRIES; i++) {
		send_request(handset, method, event, body);
		if (number_after(handset->response, "SIP/2.0") == 401)
			find(handset->nonce, handset->response, "nonce=\"", "\"");
		else if (!is_turned_away(handset->response))
			break;
	}
	require(number_after(handset->response, "SIP/2.0") == 200, handset->response);
}

static void await_notify(struct handset *handset, const char *words)
{
	while (!strstr(handset->notify, words))
		require(receive_sip(handset, PATIENCE_SECONDS * 1000L), words);
}

/* Subscribes, and reads each document that it is told of. `group` gets one that they name. */
static void follow(struct handset *handset, const char *body, char group[FIELD_SIZE])
{
	char path[FIELD_SIZE];

	ask_sip(handset, "SUBSCRIBE", "Event: xcap-diff", body);
	await_notify(handset, "sel=\"");
	for (const char *rest = handset->notify; strstr(rest, "sel=\"");) {
		rest = find(path, rest, "sel=\"", "\"");
		ask_web(handset, "", "/xcap-root/%s", path);
		if (strstr(handset->response, "<MCPTTGroupInfo"))
			find(group, strstr(handset->response, "<MCPTTGroupInfo"), "<uri-entry>",
			     "<");
	}
}

static void sign_in(struct handset *handset)
{
	char form[2 * FIELD_SIZE];
	char code[FIELD_SIZE];

	ask_web(handset, "", "/idms/authorize?" SIGN_IN);
	PRINT(form, SIGN_IN "&username=%s&password=%s", handset->name, password);
	ask_web(handset, form, "/idms/authorize");
	find(code, handset->response, "?code=", "&");
	PRINT(form, CLIENT "&grant_type=authorization_code&code_verifier=" VERIFIER "&code=%s",
	      code);
	ask_web(handset, form, "/idms/token");
	find(handset->token, handset->response, "\"access_token\":\"", "\"");
}

static void *switch_on(void *arg)
{
	struct handset *handset = arg;
	const char *user = handset->user;
	char group[FIELD_SIZE] = "";
	char body[4 * FIELD_SIZE];

	pthread_barrier_wait(&together);
	ask_web(handset, "", "/xcap-root/org.3gpp.mcptt.ue-init-config/users/sip:phone/phone");
	sign_in(handset);
	close_web(handset);

	ask_sip(handset, "REGISTER", "", "");
	PRINT(body,
	      INFO(TOKEN) LIST(
		      "<entry uri=\"org.3gpp.mcptt.ue-config/users/%2$s/\"/>"
		      "<entry uri=\"org.3gpp.mcptt.user-profile/users/%2$s/\"/>"
		      "<entry uri=\"org.3gpp.mcptt.service-config/global/service-config.xml\"/>")
		      END,
	      handset->token, user);
	follow(handset, body, group);
	PRINT(body,
	      INFO(TOKEN)
		      LIST("<entry uri=\"org.openmobilealliance.groups/global/byGroupID/%2$s\"/>")
			      END,
	      handset->token, group);
	follow(handset, body, group);
	close_web(handset);

	PRINT(body,
	      INFO(TOKEN "<mcptt-client-id>%2$s</mcptt-client-id>")
		      PART("poc-settings+xml", "<poc-settings><entity id=\"%2$s\"/></poc-settings>")
			      END,
	      handset->token, user);
	ask_sip(handset, "PUBLISH", "Event: poc-settings", body);
	PRINT(body, INFO(SUBJECT) END, user);
	ask_sip(handset, "SUBSCRIBE", "Event: presence", body);
	PRINT(body,
	      INFO(SUBJECT) PART("pidf+xml",
				 "<presence entity=\"%1$s\"><tuple id=\"%1$s\"><status>"
				 "<affiliation group=\"%2$s\"/></status></tuple></presence>") END,
	      user, group);
	ask_sip(handset, "PUBLISH", "Event: presence", body);
	await_notify(handset, "status=\"affiliated\"");
	handset->ended_at = now();
	return NULL;
}

int main(int argc, char *argv[])
{
	unsigned count = argc == 4 ? (unsigned)strtoul(argv[2], NULL, 10) : 0;

	if (!count || count > HANDSETS_MAX || inet_pton(AF_INET, argv[1], &server) != 1)
		return 2;
	password = argv[3];
	/* The certificate is not checked: that costs the server nothing, and all share one core. */
	tls = SSL_CTX_new(TLS_client_method());
	signal(SIGPIPE, SIG_IGN);
	alarm(PATIENCE_SECONDS);
	pthread_barrier_init(&together, NULL, count + 1);
	for (unsigned i = 0; i < count; i++) {
		struct handset *handset = &handsets[i];

		handset->address = (struct sockaddr_in){AF_INET, 0, {htonl(0x7f010001 + i)}};
		handset->sip = open_socket(handset, SOCK_DGRAM, 5060);
		PRINT(handset->name, "handset%u", i);
		PRINT(handset->user, "sip:handset%u@example.org", i);
		require(!pthread_create(&handset->thread, NULL, switch_on, handset),
			"pthread_create");
	}

	double began_at = now();

	pthread_barrier_wait(&together);
	for (unsigned i = 0; i < count; i++) {
		pthread_join(handsets[i].thread, NULL);
		printf("%s%.3f", i ? "," : "[[", handsets[i].ended_at - began_at);
	}
	printf("],%u]\n", (unsigned)turned_away);
	return 0;
}
