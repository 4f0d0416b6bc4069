/*
 * Places and answers private calls faster than SIPp can, among users 0 to USERS - 1, who are logged
 * on at its second port. It repeats nothing, and prints what became of the calls as JSON,
 * with the time up to the last answer. SIGTERM ends it early.
 * Usage: dialler SERVER_ADDRESS OWN_ADDRESS OWN_PORT USERS RATE SECONDS HOLD_MS EMERGENCY_IND
 */
#include <arpa/inet.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum {
	HELD_MAX = 1 << 16,
	BYE_MAX = 512,
	BURST_MAX = 16,
	LINGER_MS = 1000,
};

#define SDP \
	"v=0\r\no=- 1 1 IN IP4 %1$s\r\ns=-\r\nc=IN IP4 %1$s\r\nt=0 0\r\nm=audio 9 RTP/AVP 96\r\n" \
	"a=rtpmap:96 AMR-WB/16000\r\nm=application 9 udp MCPTT\r\na=fmtp:MCPTT mc_queueing\r\n"
#define BODY \
	"--b\r\nContent-Type: application/sdp\r\n\r\n" SDP \
	"\r\n--b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n" \
	"<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params><session-type>private" \
	"</session-type><emergency-ind type=\"Normal\"><mcpttBoolean>%2$s</mcpttBoolean></emergency-ind>" \
	"</mcptt-Params></mcpttinfo>\r\n--b\r\nContent-Type: application/resource-lists+xml\r\n\r\n" \
	"<resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list>" \
	"<entry uri=\"sip:user%3$ld@example.org\"/></list></resource-lists>\r\n--b--\r\n"

static struct held {
	long due_ms;
	char bye[BYE_MAX];
} held[HELD_MAX];

static struct sockaddr_in server;
static struct pollfd sides[2]; /* the callers, and the callees */
static const char *own;
static long port;
static long hold_ms;
static long offered, connected, refused, hung_up, released;
static volatile sig_atomic_t is_stopped;

static void stop(int signal_number)
{
	is_stopped = signal_number;
}

static long now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void send_text(int side, const char *text)
{
	sendto(sides[side].fd, text, strlen(text), 0, (struct sockaddr *)&server, sizeof(server));
}

/* Appends those of the message's lines whose names are listed, each with a line feed before it. */
static void copy_headers(char *to, const char *message, const char *names)
{
	to += strlen(to);
	for (const char *line = strchr(message, '\n'); line && line[1] != '\r';) {
		const char *end = strchr(line + 1, '\n');

		if (end && memmem(names, strlen(names), line, strcspn(line, ":") + 1))
			to = mempcpy(to, line + 1, (size_t)(end - line));
		line = end;
	}
	*to = '\0';
}

static void invite(long users, const char *emergency)
{
	static unsigned seed = 1;
	long caller = rand_r(&seed) % users;
	char body[2048];
	char text[4096];
	int size = snprintf(body, sizeof(body), BODY, own, emergency, (caller + users / 2) % users);

	snprintf(
		text, sizeof(text),
		"INVITE sip:mcptt@example.org SIP/2.0\r\nVia: SIP/2.0/UDP %1$s:%2$ld;branch=z9hG4bK%3$d.%4$ld\r\n"
		"From: <sip:user%5$ld@example.org>;tag=a\r\nTo: <sip:mcptt@example.org>\r\nCall-ID: %3$d.%4$ld\r\n"
		"CSeq: 1 INVITE\r\nContact: <sip:a@%1$s:%2$ld>\r\nP-Asserted-Identity: <sip:user%5$ld@example.org>\r\n"
		"Content-Type: multipart/mixed;boundary=b\r\nContent-Length: %6$d\r\n\r\n%7$s",
		own, port, getpid(), offered++, caller, size, body);
	send_text(0, text);
}

static void take_response(const char *response)
{
	long status = strtol(response + strlen("SIP/2.0 "), NULL, 10);
	char copied[BYE_MAX] = "";
	char text[2 * BYE_MAX];

	released += status == 200 && strstr(response, "CSeq: 2 BYE");
	if (status < 200 || !strstr(response, "CSeq: 1 INVITE"))
		return;
	copy_headers(copied, response, "\nVia:\nFrom:\nTo:\nCall-ID:");
	snprintf(text, sizeof(text), "ACK sip:mcptt@example.org SIP/2.0\r\n%sCSeq: 1 ACK\r\n\r\n",
		 copied);
	send_text(0, text);
	refused += status != 200;
	if (status != 200)
		return;

	struct held *call = &held[connected++ % HELD_MAX];

	call->due_ms = now_ms() + hold_ms;
	snprintf(call->bye, BYE_MAX, "BYE sip:s SIP/2.0\r\n%.400sCSeq: 2 BYE\r\n\r\n", copied);
}

static void take_request(const char *request)
{
	char text[4096] = "SIP/2.0 200 OK\r\n";
	bool is_invite = strncmp(request, "INVITE", strlen("INVITE")) == 0;

	if (strncmp(request, "ACK", strlen("ACK")) == 0)
		return;
	copy_headers(text, request,
		     is_invite ? "\nVia:\nFrom:\nCall-ID:\nCSeq:"
			       : "\nVia:\nFrom:\nTo:\nCall-ID:\nCSeq:");

	char *end = text + strlen(text);

	if (is_invite)
		sprintf(end,
			"To: <sip:b@example.org>;tag=b\r\nContact: <sip:b@%1$s:%2$ld>\r\n"
			"Content-Type: application/sdp\r\n\r\n" SDP,
			own, port + 1);
	else
		sprintf(end, "\r\n");
	send_text(1, text);
}

static void receive_all(void)
{
	static char text[8192];

	for (int side = 0; side < 2; side++) {
		for (ssize_t size;
		     (size = recv(sides[side].fd, text, sizeof(text) - 1, MSG_DONTWAIT)) > 0;) {
			text[size] = '\0';
			if (side)
				take_request(text);
			else if (strncmp(text, "SIP/", 4) == 0)
				take_response(text);
		}
	}
}

static bool open_side(int side)
{
	struct sockaddr_in address = {AF_INET, htons((uint16_t)(port + side))};

	inet_pton(AF_INET, own, &address.sin_addr);
	sides[side] = (struct pollfd){socket(AF_INET, SOCK_DGRAM, 0), POLLIN};
	setsockopt(sides[side].fd, SOL_SOCKET, SO_RCVBUF, &(int){4 << 20}, sizeof(int));
	return bind(sides[side].fd, (struct sockaddr *)&address, sizeof(address)) == 0;
}

int main(int count, char **arguments)
{
	if (count != 9)
		return 2;
	server = (struct sockaddr_in){AF_INET, htons(5060)};
	inet_pton(AF_INET, arguments[1], &server.sin_addr);
	own = arguments[2];
	port = strtol(arguments[3], NULL, 10);
	hold_ms = strtol(arguments[7], NULL, 10);

	long users = strtol(arguments[4], NULL, 10);
	long rate = strtol(arguments[5], NULL, 10);
	long duration_ms = strtol(arguments[6], NULL, 10) * 1000;

	if (users < 2 || !open_side(0) || !open_side(1)) {
		perror("dialler");
		return 1;
	}
	signal(SIGTERM, stop);

	long start = now_ms();
	long last_answer = start;

	for (long now = start; !is_stopped && now < start + duration_ms + hold_ms + LINGER_MS;
	     now = now_ms()) {
		long due = now - start < duration_ms ? (now - start) * rate / 1000 : 0;

		for (int i = 0; i < BURST_MAX && offered < due; i++)
			invite(users, arguments[8]);
		for (int i = 0;
		     i < BURST_MAX && hung_up < connected && held[hung_up % HELD_MAX].due_ms <= now;
		     i++)
			send_text(0, held[hung_up++ % HELD_MAX].bye);
		if (!due && offered && offered == released + refused &&
		    now - start > duration_ms + 50)
			break;
		poll(sides, 2, offered < due ? 0 : 1);

		long answered = connected + refused;

		receive_all();
		last_answer = connected + refused > answered ? now : last_answer;
	}
	printf("{\"offered\":%ld,\"connected\":%ld,\"refused\":%ld,\"released\":%ld,\"seconds\":%.3f}\n",
	       offered, connected, refused, released, (double)(last_answer - start) / 1000);
	return 0;
}
