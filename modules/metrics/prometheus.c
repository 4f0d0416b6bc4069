/* The text format of Prometheus. docs/monitoring.md lists the names, which must not change. */
#include "base/errors.h"
#include "base/metric.h"
#include "base/version.h"
#include "call/journal.h"
#include "call/ledger.h"
#include "call/load.h"
#include "libre/certificates.h"
#include "libre/intake.h"
#include "libre/stream.h"
#include "media/floor.h"
#include "metrics.h"
#include "store/bindings.h"

enum {
	KINDS_MAX = 16
};

enum outcome {
	ANSWERED,
	CANCELLED,
	REDIRECTED,
	REFUSED,
	UNANSWERED,
	OUTCOMES,
};

static const char *const outcome_names[OUTCOMES] = {"answered", "cancelled", "redirected",
						    "refused", "unanswered"};

static struct {
	const char *kind;
	uint64_t counts[OUTCOMES];
} calls[KINDS_MAX];

static enum outcome outcome_of(uint16_t status)
{
	return status < 300			? ANSWERED
	       : status < 400			? REDIRECTED
	       : status == 487			? CANCELLED
	       : status == 480 || status == 408 ? UNANSWERED
						: REFUSED;
}

static void count(const struct call_record *record)
{
	size_t place = 0;

	while (place < KINDS_MAX - 1 && calls[place].kind && calls[place].kind != record->kind)
		place++;
	calls[place].kind = record->kind;
	calls[place].counts[outcome_of(record->status)]++;
}

void prometheus_open(void)
{
	ledger_observer = count;
}

void prometheus_close(void)
{
	ledger_observer = NULL;
}

static int head(struct re_printf *pf, const char *name, const char *type, const char *help)
{
	return re_hprintf(pf, "# HELP mcpttd_%s %s\n# TYPE mcpttd_%s %s\n", name, help, name, type);
}

static int single(struct re_printf *pf, const char *name, const char *type, const char *help,
		  uint64_t value)
{
	int err = head(pf, name, type, help);

	return FIRST_ERROR(err,
			   re_hprintf(pf, "mcpttd_%s %llu\n", name, (unsigned long long)value));
}

static int print_seconds(struct re_printf *pf, const uint64_t *us)
{
	uint64_t fraction = *us % 1000000;
	int err = re_hprintf(pf, fraction ? "%llu." : "%llu", (unsigned long long)(*us / 1000000));

	for (uint64_t place = 100000; fraction; fraction %= place, place /= 10)
		error_keep(&err, re_hprintf(pf, "%u", (unsigned)(fraction / place)));
	return err;
}

static int histogram(struct re_printf *pf, const char *name, const char *help,
		     const struct histogram *times)
{
	unsigned long long total = 0;
	int err = head(pf, name, "histogram", help);

	for (size_t i = 0; i < HISTOGRAM_BOUNDS; i++) {
		total += times->counts[i];
		error_keep(&err,
			   re_hprintf(pf, "mcpttd_%s_bucket{le=\"%H\"} %llu\n", name, print_seconds,
				      &(uint64_t){histogram_bounds_us[i]}, total));
	}
	total += times->counts[HISTOGRAM_BOUNDS];
	return FIRST_ERROR(
		err,
		re_hprintf(
			pf,
			"mcpttd_%s_bucket{le=\"+Inf\"} %llu\nmcpttd_%s_sum %H\nmcpttd_%s_count %llu\n",
			name, total, name, print_seconds, &times->sum_us, name, total));
}

static int print_calls(struct re_printf *pf)
{
	int err = head(pf, "calls_total", "counter", "Calls that have ended.");

	for (size_t place = 0; place < KINDS_MAX && calls[place].kind; place++) {
		for (enum outcome outcome = 0; outcome < OUTCOMES; outcome++)
			error_keep(
				&err,
				re_hprintf(pf,
					   "mcpttd_calls_total{kind=\"%s\",outcome=\"%s\"} %llu\n",
					   calls[place].kind, outcome_names[outcome],
					   (unsigned long long)calls[place].counts[outcome]));
	}
	error_keep(&err,
		   head(pf, "refusals_total", "counter", "Failures sent, by warning; 0 is none."));
	for (unsigned code = 0; code < WARNING_CODES; code++) {
		if (refusal_counts[code] || !code)
			error_keep(&err,
				   re_hprintf(pf, "mcpttd_refusals_total{warning=\"%u\"} %llu\n",
					      code, (unsigned long long)refusal_counts[code]));
	}
	return err;
}

static int print_packets(struct re_printf *pf)
{
	const struct {
		const char *cause;
		uint64_t count;
	} drops[] = {{"stranger", media_counts.strangers},
		     {"malformed", media_counts.malformed},
		     {"without_floor", media_counts.without_floor}};
	int err = single(pf, "packets_relayed_total", "counter", "Media packets sent.",
			 media_counts.relayed);

	error_keep(&err, head(pf, "packets_dropped_total", "counter", "Media packets dropped."));
	for (size_t i = 0; i < ARRAY_SIZE(drops); i++)
		error_keep(&err, re_hprintf(pf, "mcpttd_packets_dropped_total{cause=\"%s\"} %llu\n",
					    drops[i].cause, (unsigned long long)drops[i].count));
	return err;
}

static int print_load(struct re_printf *pf)
{
	int err = head(pf, "shed_total", "counter", "Requests refused for want of resources.");

	for (enum shortage each = SHORTAGE_NONE + 1; each < SHORTAGES; each++)
		error_keep(&err, re_hprintf(pf, "mcpttd_shed_total{cause=\"%s\"} %llu\n",
					    shortage_names[each],
					    (unsigned long long)load_refusals[each]));
	error_keep(&err, single(pf, "sip_dropped_total", "counter",
				"SIP messages dropped unanswered.", intake_dropped()));
	return FIRST_ERROR(err, single(pf, "connections", "gauge", "TCP and TLS connections.",
				       stream_count()));
}

static int print_unheard(struct re_printf *pf)
{
	int64_t unseen;
	int err = single(pf, "unheard_total", "counter",
			 "Calls for help that nobody heard in time.", journal_unheard_count);

	if (!store_count_unheard(&unseen))
		error_keep(&err,
			   single(pf, "unheard", "gauge",
				  "Those that no operator has acknowledged.", (uint64_t)unseen));
	return err;
}

static int print_certificate(struct re_printf *pf)
{
	if (!certificates_end())
		return 0;

	int err = single(pf, "certificate_expiry_timestamp_seconds", "gauge",
			 "When the TLS certificate ends.", (uint64_t)certificates_end());

	return FIRST_ERROR(err, single(pf, "certificate_expiring", "gauge",
				       "1 from 30 days before that.", certificates_end_soon()));
}

int prometheus_print(struct re_printf *pf, void *unused)
{
	int64_t bindings;
	int err = head(pf, "build_info", "gauge", "The version.");

	(void)unused;
	error_keep(&err, re_hprintf(pf, "mcpttd_build_info{version=\"" MCPTTD_VERSION "\"} 1\n"));
	error_keep(&err, print_calls(pf));
	error_keep(&err, print_packets(pf));
	error_keep(&err, print_load(pf));
	error_keep(&err, print_unheard(pf));
	error_keep(&err, print_certificate(pf));
	error_keep(&err, metric_print_all(pf));
	error_keep(&err, single(pf, "live_calls", "gauge", "Calls that ring or are connected.",
				ledger_count()));
	error_keep(&err, single(pf, "legs", "gauge",
				"Sides of calls, those between roles included.", leg_count()));
	if (!store_count_bindings(&bindings))
		error_keep(&err, single(pf, "bindings", "gauge", "Devices that are logged on.",
					(uint64_t)bindings));
	error_keep(&err, single(pf, "draining", "gauge",
				"1 while new calls are refused on purpose.", load_is_draining()));
	error_keep(&err, histogram(pf, "call_set_up_seconds",
				   "From a call's request to its answer.", &ledger_set_up_times));
	error_keep(&err, histogram(pf, "floor_grant_seconds",
				   "From Floor Request to Floor Granted.", &floor_grant_times));
	return FIRST_ERROR(err,
			   histogram(pf, "loop_lag_seconds",
				     "How late the event loop runs a timer.", &load_loop_lags));
}
