/* The status page. It shows what the control socket's commands give, and has no script. */
#include <string.h>

#include "base/command.h"
#include "base/errors.h"
#include "base/settings.h"
#include "base/text.h"
#include "base/version.h"
#include "call/ledger.h"
#include "call/load.h"
#include "metrics.h"
#include "store/bindings.h"
#include "store/names.h"
#include "wire/location.h"
#include "wire/xml.h"

enum {
	SAMPLES = 120,
	SAMPLE_MS = 5000,
	PLOT_HEIGHT = 40,
	LISTED_MAX = 12, /* of a list in one cell */
};

static const char style[] =
	":root{color-scheme:light dark;--line:#8884;--dim:#777;--ink:#1769aa;--alarm:#c62828}"
	"body{font:15px/1.4 system-ui,sans-serif;margin:0 auto;padding:1rem;max-width:72rem}"
	"h1{font-size:1.4rem;margin:0}h2{font-size:1.05rem;margin:1.6rem 0 .4rem}"
	"p{margin:.2rem 0;color:var(--dim)}table{border-collapse:collapse;width:100%}"
	"th,td{text-align:left;vertical-align:top;padding:.3rem .8rem .3rem 0;"
	"border-top:1px solid var(--line)}td[title=user]{overflow-wrap:anywhere}"
	"th{font-weight:500;color:var(--dim)}"
	".alarm{background:var(--alarm);color:#fff;padding:.1rem 1rem .8rem;margin-top:1rem;"
	"border-radius:6px;--dim:#fff;--line:#fff6}.alarm h2{margin-top:.7rem}"
	"svg{width:100%;height:5rem;border-bottom:1px solid var(--line);overflow:visible}"
	"polyline{fill:none;stroke:var(--ink);stroke-width:2;vector-effect:non-scaling-stroke}"
	"@media(max-width:60rem){thead{display:none}tr{display:block;padding:.4rem 0;"
	"border-top:1px solid var(--line)}td{display:grid;grid-template-columns:6.5rem 1fr;"
	"border:0;padding:0;overflow-wrap:anywhere}td:empty{display:none}td::before{content:attr(title);color:var(--dim)}}";

static uint32_t samples[SAMPLES]; /* of the live calls, the latest last */
static struct tmr sampling;

static void sample(void *unused)
{
	memmove(samples, samples + 1, sizeof(samples) - sizeof(*samples));
	samples[SAMPLES - 1] = (uint32_t)ledger_count();
	tmr_start(&sampling, SAMPLE_MS, sample, unused);
}

void page_open(void)
{
	sample(NULL);
}

void page_close(void)
{
	tmr_cancel(&sampling);
}

static int print_text(struct re_printf *pf, const char *value)
{
	char *text = NULL;
	int err = re_sdprintf(&text, "%H", value_print_for_people, value);

	if (!err)
		err = xml_escape(pf, text);
	mem_deref(text);
	return err;
}

static int print_value(struct re_printf *pf, const struct odict_entry *entry)
{
	if (entry && entry->type == ODICT_STRING)
		return print_text(pf, entry->u.str);
	if (entry && entry->type == ODICT_DOUBLE)
		return degrees_print(pf, &entry->u.dbl);
	if (entry && entry->type == ODICT_INT)
		return re_hprintf(pf, "%lld", (long long)entry->u.integer);
	return 0;
}

static int print_cell(struct re_printf *pf, const struct odict_entry *entry)
{
	size_t count = 0;
	struct le *le;
	int err = 0;

	if (!entry || entry->type != ODICT_ARRAY)
		return print_value(pf, entry);
	LIST_FOREACH (&entry->u.odict->lst, le) {
		if (count++ < LISTED_MAX)
			error_keep(&err, re_hprintf(pf, "%s%H", le->prev ? ", " : "", print_value,
						    le->data));
	}
	return FIRST_ERROR(
		err, count > LISTED_MAX ? re_hprintf(pf, " and %zu more", count - LISTED_MAX) : 0);
}

static int print_row(struct re_printf *pf, const struct odict *row, const char *columns)
{
	int err = re_hprintf(pf, "<tr>");

	for (struct pl rest = text_of(columns); rest.l;) {
		struct pl column = text_cut_word(&rest);
		char name[32];

		pl_strcpy(&column, name, sizeof(name));
		error_keep(&err, row ? re_hprintf(pf, "<td title=\"%s\">%H</td>", name, print_cell,
						  odict_lookup(row, name))
				     : re_hprintf(pf, "<th>%s</th>", name));
	}
	return FIRST_ERROR(err, re_hprintf(pf, "</tr>"));
}

static int append(const char *text, size_t size, void *mb)
{
	return mbuf_write_mem(mb, (const uint8_t *)text, size);
}

/* NULL if its module is off. A NULL `command` gives the emergency calls. */
static struct odict *rows_of(const char *command)
{
	struct mbuf text = {0};
	struct re_printf json = {append, &text};
	struct odict *rows = NULL;
	struct problem problem;

	if (!(command ? command_run(&json, text_of(command), &problem)
		      : ledger_print(&json, 0, true)))
		json_decode_odict(&rows, 16, (const char *)text.buf, text.end, 4);
	mbuf_reset(&text);
	return rows;
}

/* With no rows, an alarm is left out. */
static int print_table(struct re_printf *pf, const char *title, const char *command,
		       const char *columns, bool is_alarm)
{
	struct odict *rows = rows_of(command);
	size_t count = rows ? odict_count(rows, false) : 0;
	int err = 0;

	if (count || !is_alarm)
		err = re_hprintf(pf, "<section%s><h2>%s</h2>", is_alarm ? " class=alarm" : "",
				 title);
	if (count) {
		error_keep(&err, re_hprintf(pf, "<table><thead>"));
		error_keep(&err, print_row(pf, NULL, columns));
		error_keep(&err, re_hprintf(pf, "</thead>"));
		for (struct le *le = rows->lst.head; le; le = le->next)
			error_keep(&err,
				   print_row(pf, ((const struct odict_entry *)le->data)->u.odict,
					     columns));
		error_keep(
			&err,
			re_hprintf(pf, "</table>%s</section>",
				   count == COMMAND_PAGE ? "<p>mcpttctl lists the rest.</p>" : ""));
	} else if (!is_alarm) {
		error_keep(&err, re_hprintf(pf, "<p>None.</p></section>"));
	}
	mem_deref(rows);
	return err;
}

static int print_plot(struct re_printf *pf)
{
	uint32_t peak = 0;

	for (size_t i = 0; i < SAMPLES; i++)
		peak = MAX(peak, samples[i]);

	int err = re_hprintf(
		pf,
		"<section><h2>Load</h2><p>Live calls in the last ten minutes: %u at most.</p>"
		"<svg role=img aria-label=\"Live calls over time\" viewBox=\"0 0 %u %u\" "
		"preserveAspectRatio=none><polyline points=\"",
		peak, SAMPLES - 1, PLOT_HEIGHT);

	for (size_t i = 0; i < SAMPLES; i++)
		error_keep(&err,
			   re_hprintf(pf, "%zu,%u ", i,
				      PLOT_HEIGHT - (peak ? samples[i] * PLOT_HEIGHT / peak : 0)));
	return FIRST_ERROR(err, re_hprintf(pf, "\"/></svg></section>"));
}

int page_print(struct re_printf *pf, void *unused)
{
	int64_t bindings = 0;

	(void)unused;
	store_count_bindings(&bindings);

	int err = re_hprintf(
		pf,
		"<!doctype html><html lang=en><meta charset=utf-8><title>mcpttd: %s</title>"
		"<meta name=viewport content=\"width=device-width,initial-scale=1\">"
		"<meta http-equiv=refresh content=5><link rel=icon href=data:,>"
		"<style>%s</style><h1>%s</h1><p>mcpttd " MCPTTD_VERSION
		" is %s. Live calls: %zu. Devices logged on: %lld.</p>",
		settings->domain, style, settings->domain,
		load_is_draining() ? "draining" : "running", ledger_count(), (long long)bindings);

	error_keep(
		&err,
		print_table(pf,
			    "Calls for help that nobody heard (mcpttctl acknowledge clears them)",
			    "unheard", "time detail user group other latitude longitude", true));
	error_keep(&err, print_table(pf, "Emergency calls", NULL, "from to talker seconds", true));
	error_keep(&err, print_table(pf, "Groups in emergency or with an alert", "emergencies",
				     "group kinds users since acknowledged_by", true));
	error_keep(&err, print_table(pf, "Rows that name something unknown", "slips",
				     "column value rows", true));
	error_keep(&err, print_table(pf, "Calls", "calls",
				     "kind from to state seconds talker parties", false));
	error_keep(&err, print_plot(pf));
	error_keep(&err, print_table(pf, "Partners", "partners", "server roles state seconds_ago",
				     false));
	error_keep(&err, print_table(pf, "Users who are logged on", "users",
				     "user via groups aliases", false));
	return FIRST_ERROR(err, re_hprintf(pf, "</html>"));
}
