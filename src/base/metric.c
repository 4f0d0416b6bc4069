#include "base/metric.h"

static struct list metrics;

void metric_add(struct metric *metric)
{
	list_append(&metrics, &metric->le, metric);
}

int metric_print_all(struct re_printf *pf)
{
	int err = 0;

	for (const struct le *le = metrics.head; le && !err; le = le->next) {
		const struct metric *metric = le->data;

		err = re_hprintf(pf, "# HELP mcpttd_%s %s\n# TYPE mcpttd_%s %s\nmcpttd_%s %llu\n",
				 metric->name, metric->help, metric->name, metric->type,
				 metric->name, (unsigned long long)*metric->value);
	}
	return err;
}
