// PostgreSQL's basic headers, made fit for C++. Include this before any other of them.
#pragma once

#include <climits>

extern "C" {
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"
}

#include "pg/version.h"

// port.h renames these, which breaks standard headers that are included later.
#undef fprintf
#undef printf
#undef snprintf
#undef sprintf
#undef strerror
#undef vfprintf
#undef vprintf
#undef vsnprintf
#undef vsprintf

// Declares a function that SQL calls, and opens its definition. All other symbols are hidden.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define GEOFENCE_SQL_FUNCTION(name)                                                 \
  _Pragma("GCC visibility push(default)") extern "C" { PG_FUNCTION_INFO_V1(name); } \
  _Pragma("GCC visibility pop") Datum name(PG_FUNCTION_ARGS)
// NOLINTEND(bugprone-macro-parentheses)
