/* Figures that one module keeps and another publishes. */
#pragma once

#include <re.h>

struct metric {
	const char *name; /* without "mcpttd_" */
	const char *type; /* "counter" or "gauge" */
	const char *help;
	const uint64_t *value;
	struct le le;
};

/* The caller keeps `metric` for as long as the server runs. */
void metric_add(struct metric *metric);

/* All that have been added, in the text format of Prometheus. */
int metric_print_all(struct re_printf *pf);
