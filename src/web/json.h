/* jansson, beside libre, which has two of its names for other numbers. */
#pragma once

#include <re.h>

#define JSON_STRING JANSSON_STRING
#define JSON_NULL JANSSON_NULL

#include <jansson.h>
