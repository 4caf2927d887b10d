// An index's options: precision and memory_budget.
#pragma once

#include "core/segment_builder.h"
#include "pg/server.h"

namespace geofence {

// These raise.
void define_index_options();
bytea* parse_index_options(Datum options, bool validate);

// For a segment beside others that take `other_pages`. Throws.
BuildOptions build_options_of(Relation index, uint64_t other_pages);

// Explains why the precision does not fit. Throws.
[[noreturn]] void refuse_precision(Relation index, const OverBudget& excess);

}  // namespace geofence
