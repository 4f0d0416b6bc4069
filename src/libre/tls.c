#include "libre/tls.h"

#include <arpa/inet.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>

#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "libre/probe.h"
#include "libre/version.h"

struct tls_session {
	SSL *ssl;
	struct tcp_conn *connection;
	int fd;
	struct tcp_helper *helper;
	struct sa peer;
	char *host; /* the name by which we have called it, or NULL */
	char *names;
};

static void session_destroy(void *arg)
{
	struct tls_session *session = arg;

	mem_deref(session->helper);
	mem_deref(session->host);
	mem_deref(session->names);
	SSL_free(session->ssl);
}

static int flush(struct tls_session *session)
{
	BIO *written = SSL_get_wbio(session->ssl);
	char *bytes;
	size_t size = (size_t)BIO_get_mem_data(written, &bytes);
	struct mbuf records = {(uint8_t *)bytes, size, 0, size};
	int err = size ? tcp_send_helper(session->connection, &records, session->helper) : 0;

	(void)BIO_reset(written);
	return err;
}

/* A record that is not sent breaks all later ones, so the peer is told that it is over. */
static bool on_send(int *err, struct mbuf *plain, void *arg)
{
	struct tls_session *session = arg;

	if (!session->names)
		*err = ENOTCONN;
	else if (SSL_write(session->ssl, mbuf_buf(plain), (int)mbuf_get_left(plain)) <= 0)
		*err = EPROTO;
	else if ((*err = flush(session)))
		shutdown(session->fd, SHUT_RDWR);
	return true;
}

static void add_name(struct mbuf *names, const ASN1_STRING *string, bool is_uri)
{
	struct pl name = {(const char *)ASN1_STRING_get0_data(string),
			  (size_t)ASN1_STRING_length(string)};

	if ((!is_uri || text_skip(&name, "sip:")) && syntax_is_token(name))
		mbuf_printf(names, "%r ", &name);
}

static void add_address(struct mbuf *names, const ASN1_STRING *octets)
{
	char text[INET6_ADDRSTRLEN];
	int length = ASN1_STRING_length(octets);

	if ((length == 4 || length == 16) &&
	    inet_ntop(length == 4 ? AF_INET : AF_INET6, ASN1_STRING_get0_data(octets), text,
		      sizeof(text)))
		mbuf_printf(names, "%s ", text);
}

/* RFC 5922 7.1. A wildcard matches nothing (7.2), since names are compared whole. */
static int read_names(char **result, const X509 *certificate)
{
	GENERAL_NAMES *others =
		certificate ? X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL)
			    : NULL;
	const X509_NAME *subject =
		certificate && !others ? X509_get_subject_name(certificate) : NULL;
	int common = subject ? X509_NAME_get_index_by_NID(subject, NID_commonName, -1) : -1;
	struct mbuf names = {0};

	for (int i = 0; i < sk_GENERAL_NAME_num(others); i++) {
		const GENERAL_NAME *name = sk_GENERAL_NAME_value(others, i);

		if (name->type == GEN_DNS || name->type == GEN_URI)
			add_name(&names, name->d.ia5, name->type == GEN_URI);
		else if (name->type == GEN_IPADD)
			add_address(&names, name->d.iPAddress);
	}
	if (common >= 0)
		add_name(&names, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, common)),
			 false);

	int err = text_store(result, text_trim((struct pl){(const char *)names.buf, names.end}));

	GENERAL_NAMES_free(others);
	mbuf_reset(&names);
	return err;
}

static const char *expected_name(const struct sa *server)
{
	const struct peer_setting *peer = settings_tls_peer_at(server);

	return peer ? peer->name : certificates_in_use()->server_name;
}

/*
 * A line for its address decides, and else the name that we have called (RFC 5922 7.3). With
 * neither, any partner's name will do, or the address itself.
 */
static bool is_whom_we_called(const struct tls_session *session, const char *names)
{
	const struct sa *server = &session->peer;
	const struct peer_setting *peer = settings_certified_peer(names, server);
	const char *expected = expected_name(server);
	char address[INET6_ADDRSTRLEN];

	if (settings_tls_peer_at(server))
		return peer && peer_has_network(peer);
	if (session->host)
		return text_lists(text_of(names), session->host);
	re_snprintf(address, sizeof(address), "%j", server);
	return peer || text_lists(text_of(names), address) ||
	       (expected && text_lists(text_of(names), expected));
}

bool tls_is_with_server(const struct tls_session *session)
{
	return session->names && is_whom_we_called(session, session->names);
}

static int fail(const struct tls_session *session, const char *cause, const char *names)
{
	struct pl quoted[] = {text_of(cause), text_of(names)};

	log_sparingly(LOG_WARNING, "tls-failed peer=%J cause=%H names=%H", &session->peer,
		      log_quote, &quoted[0], log_quote, &quoted[1]);
	return EPROTO;
}

static int diagnose(const struct tls_session *session, int result)
{
	int error = SSL_get_error(session->ssl, result);
	long verdict = SSL_get_verify_result(session->ssl);

	if (error == SSL_ERROR_WANT_READ)
		return EAGAIN;
	if (error == SSL_ERROR_ZERO_RETURN)
		return ECONNRESET;
	return fail(session,
		    verdict == X509_V_OK ? ERR_reason_error_string(ERR_peek_error())
					 : X509_verify_cert_error_string(verdict),
		    NULL);
}

static int shake_hands(struct tls_session *session)
{
	int result = SSL_do_handshake(session->ssl);
	char *names = NULL;

	if (result != 1)
		return diagnose(session, result);

	int err = read_names(&names, SSL_get0_peer_certificate(session->ssl));

	if (!err && !SSL_is_server(session->ssl) && !is_whom_we_called(session, names))
		err = fail(session, "its certificate is for another name", names);
	session->names = err ? mem_deref(names) : names;
	return err;
}

static int read_record(struct tls_session *session, struct mbuf *plain)
{
	static uint8_t record[SSL3_RT_MAX_PLAIN_LENGTH];
	int size = SSL_read(session->ssl, record, sizeof(record));

	return size > 0 ? mbuf_write_mem(plain, record, (size_t)size) : diagnose(session, size);
}

int tls_read(struct tls_session *session, struct mbuf *plain)
{
	ERR_clear_error();

	int err = session->names ? read_record(session, plain) : shake_hands(session);
	int unsent = flush(session); /* a failure leaves an alert to send */

	return unsent ? unsent : err;
}

int tls_feed(struct tls_session *session, const struct mbuf *bytes)
{
	int size = (int)mbuf_get_left(bytes);

	return BIO_write(SSL_get_rbio(session->ssl), mbuf_buf(bytes), size) == size ? 0 : ENOMEM;
}

size_t tls_unread(const struct tls_session *session)
{
	return BIO_ctrl_pending(SSL_get_rbio(session->ssl));
}

const char *tls_peer_names(const struct tls_session *session)
{
	return session->names;
}

static int set_up(struct tls_session *session, bool is_ours)
{
	const struct certificates *certificates = certificates_in_use();

	if (!certificates || !(session->ssl = SSL_new(certificates->context)))
		return ENOMEM;
	SSL_set0_rbio(session->ssl, BIO_new(BIO_s_mem()));
	SSL_set0_wbio(session->ssl, BIO_new(BIO_s_mem()));
	if (!SSL_get_rbio(session->ssl) || !SSL_get_wbio(session->ssl))
		return ENOMEM;
	if (!is_ours) {
		SSL_set_accept_state(session->ssl);
		return 0;
	}
	SSL_set_connect_state(session->ssl);
	SSL_set_verify(session->ssl, SSL_VERIFY_PEER, NULL);

	const char *name = session->host ? session->host : expected_name(&session->peer);

	return !name || SSL_set_tlsext_host_name(session->ssl, name) ? 0 : ENOMEM;
}

int tls_open(struct tls_session **result, struct tcp_conn *connection, const struct sa *peer,
	     bool is_ours, const char *host)
{
	struct tls_session *session = mem_zalloc(sizeof(*session), session_destroy);

	if (!session)
		return ENOMEM;
	session->connection = connection;
	session->fd = version_new_connection_fd(connection);
	session->peer = *peer;

	int err = host ? str_dup(&session->host, host) : 0;

	if (!err)
		err = set_up(session, is_ours);
	if (!err)
		err = tcp_register_helper(&session->helper, connection, 0, NULL, on_send, NULL,
					  session);
	*result = err ? mem_deref(session) : session;
	return err;
}

/* libre's SIP transport calls this, and only needs something to hold. */
int tls_start_tcp(struct tls_conn **ptc, struct tls *tls, struct tcp_conn *tcp, int layer)
{
	(void)tcp;
	(void)layer;
	/* In the probe, libre's own tls_verify_client might get it, and would crash on it. */
	*ptc = probe_notes(__func__) ? NULL : mem_ref(tls);
	return 0;
}
