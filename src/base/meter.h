/*
 * Leaky buckets for any number of keys, in a table of fixed size. A key's debt is a time, and
 * shrinks as time passes. When the table is crowded, the smallest debts are forgiven.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* A key is a fingerprint. */
uint64_t meter_debt_us(uint64_t key);

/* Adds `cost_us` to the debt, unless that would pass `limit_us`. Returns whether it did. */
bool meter_charge(uint64_t key, uint64_t cost_us, uint64_t limit_us);
