// The histogram that ANALYZE keeps of a geometry column. Everything here raises.
#pragma once

#include <optional>
#include <span>

#include "core/geometry.h"
#include "pg/server.h"

extern "C" {
#include "utils/selfuncs.h"
}

namespace geofence {

// PostGIS's own estimator fetches the histogram anew for each box, which is too slow for a sample.
class SpatialHistogram {
 public:
  // Nothing if the column has none, or one that we do not understand.
  static std::optional<SpatialHistogram> of(const VariableStatData& column);

  // The share of the column's rows that lie in the box.
  double share_in(const FloatBox& box) const;

 private:
  int columns_;
  int rows_;
  Box extent_;
  double total_;
  std::span<const float> counts_;  // In the current memory context.
};

}  // namespace geofence
