/* What the files of the module `metrics` share. */
#pragma once

#include <re.h>

/* prometheus.c */
void prometheus_open(void);
void prometheus_close(void);
int prometheus_print(struct re_printf *pf, void *unused);

/* page.c */
void page_open(void);
void page_close(void);
int page_print(struct re_printf *pf, void *unused);
