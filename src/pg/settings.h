// The geofence.* settings.
#pragma once

#include <cstddef>

namespace geofence {

void define_settings();

bool join_is_enabled();
bool aggregation_is_enabled();
size_t cache_size_bytes();
bool worker_is_enabled();
size_t most_pending_reports();
size_t most_reports_per_round();
size_t rule_memory_bytes();

}  // namespace geofence
