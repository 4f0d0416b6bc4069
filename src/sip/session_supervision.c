/* Noticing within seconds that a peer is gone, which session timers take minutes to. */
#include "sip/reply.h"
#include "sip/session_private.h"

enum {
	TICKS = 4, /* in the time that the peer may be silent */
	TICK_MAX_MS = 15000,
};

struct supervision {
	struct session *session;
	struct tmr tick;
	uint32_t tick_ms;
	unsigned silent_ticks;
	bool has_heard;
	bool answers_probes;
	bool has_refreshed; /* for want of an answer to a probe */
	struct delivery *probe;
};

static void supervision_destroy(void *arg)
{
	struct supervision *supervision = arg;

	tmr_cancel(&supervision->tick);
	mem_deref(supervision->probe);
}

void supervision_hear(struct session *session)
{
	if (!session->supervision)
		return;
	session->supervision->silent_ticks = 0;
	session->supervision->has_heard = true;
}

static void give_up(void *arg)
{
	struct session *session = mem_ref(arg);

	session_tell_end(session, SESSION_UNREACHABLE, NULL);
	session_end(session, 480, NULL, NULL);
	mem_deref(session);
}

/* Any other response shows that the peer is there (RFC 3261 12.2.1.2). */
static void on_response(int err, const struct sip_msg *response, void *arg)
{
	struct supervision *supervision = arg;

	if (err || response->scode == 408 || !supervision->session->handlers)
		return;
	supervision->answers_probes = true;
	if (response->scode == 481)
		tmr_start(&supervision->tick, 0, give_up, supervision->session);
	else
		supervision_hear(supervision->session);
}

/*
 * Nothing depends on OPTIONS in a dialog. A peer that ignores it is asked by a session refresh,
 * which it must answer, and less often from then on.
 */
static void ask_otherwise(struct supervision *supervision)
{
	if (supervision->has_refreshed && supervision->silent_ticks <= 1) {
		supervision->has_refreshed = false;
		supervision->tick_ms = MIN(2 * supervision->tick_ms,
					   MAX(supervision->tick_ms, (uint32_t)TICK_MAX_MS));
	} else if (supervision->silent_ticks == TICKS / 2) {
		supervision->has_refreshed = session_doubt(supervision->session, 0);
	}
}

static void on_tick(void *arg)
{
	struct supervision *supervision = arg;
	struct session *session = supervision->session;
	bool is_calling = session->fsm.state == SESSION_CALLING;
	bool is_ringing = is_calling ? supervision->has_heard
				     : session->fsm.state == SESSION_RECEIVED &&
					       !(session->incoming &&
						 incoming_is_accepted(session->incoming));

	if (!session->handlers)
		return;
	if (session->handlers->has_heard_media && session->handlers->has_heard_media(session->arg))
		supervision_hear(session);
	if (!is_ringing && ++supervision->silent_ticks >= (is_calling ? TICKS / 2 : TICKS)) {
		give_up(session);
		return;
	}
	tmr_start(&supervision->tick, supervision->tick_ms, on_tick, supervision);
	if (!session_is_up(session))
		return;
	if (!supervision->answers_probes)
		ask_otherwise(supervision);
	/* A slow link may need longer than a tick, so the last probe is not replaced at once. */
	if (supervision->probe && supervision->silent_ticks < TICKS - 1)
		return;
	supervision->probe = mem_deref(supervision->probe);
	dialog_send(&session->dialog, &supervision->probe, "OPTIONS", on_response, supervision,
		    NO_BODY);
}

int session_supervise(struct session *session, uint32_t ms)
{
	if (session->supervision)
		return 0;

	struct supervision *supervision = mem_zalloc(sizeof(*supervision), supervision_destroy);

	if (!supervision)
		return ENOMEM;
	session->supervision = supervision;
	supervision->session = session;
	supervision->tick_ms = ms / TICKS;
	tmr_start(&supervision->tick, supervision->tick_ms, on_tick, supervision);
	return 0;
}

void session_stop_supervising(struct session *session)
{
	session->supervision = mem_deref(session->supervision);
}

struct doubt {
	struct tmr patience;
};

static void doubt_destroy(void *arg)
{
	tmr_cancel(&((struct doubt *)arg)->patience);
}

/* A refresh and not OPTIONS, which many answer with 200 for a dialog that they do not have. */
static void refresh_early(void *arg)
{
	struct session *session = arg;

	if (session->fsm.state != SESSION_CONFIRMED || session->outgoing.request)
		return;
	fsm_enter(&session->fsm, SESSION_OVERDUE);
	session_send_due(session);
}

bool session_doubt(struct session *session, uint32_t ms)
{
	if (session_is_up(session) && !session->doubt)
		session->doubt = mem_zalloc(sizeof(struct doubt), doubt_destroy);
	if (session->doubt)
		tmr_start(&session->doubt->patience, ms, refresh_early, session);
	return session->doubt != NULL;
}

void supervision_end_doubt(struct session *session)
{
	if (!session->doubt)
		return;
	session->doubt = mem_deref(session->doubt);
	if (session->handlers)
		session->handlers->on_alive(session->arg);
}
