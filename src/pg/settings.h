// The geofence.* settings.
#pragma once

#include <cstddef>

namespace geofence {

void define_settings();

bool join_is_enabled();
bool aggregation_is_enabled();
size_t cache_size_bytes();

}  // namespace geofence
