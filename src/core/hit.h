// What a search gives.
#pragma once

#include <cstddef>
#include <cstdint>

namespace geofence {

inline constexpr size_t kBatchSize = 256;  // The most probes in one search.

struct Hit {
  static constexpr uint32_t kNoRow = UINT32_MAX;  // Within a search: it failed, or never was one.

  uint32_t row;
  uint16_t probe;  // Its place in the batch.
  uint8_t segment;
  bool recheck;  // Only PostGIS can tell whether it matches.
};
static_assert(sizeof(Hit) == 8);

}  // namespace geofence
