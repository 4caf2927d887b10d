// The histogram that ANALYZE keeps of a geometry or geography column. Everything here raises.
#pragma once

#include <array>
#include <optional>
#include <span>

#include "core/sphere.h"
#include "pg/server.h"

extern "C" {
#include "utils/selfuncs.h"
}

namespace geofence {

// PostGIS's own estimator fetches the histogram anew for each box, which is too slow for a sample.
class SpatialHistogram {
 public:
  // Nothing if the column has none, or one that we do not understand.
  static std::optional<SpatialHistogram> of(const VariableStatData& column, Space space);

  // The share of the column's rows that lie in the box. In the plane, z is ignored.
  double share_in(const Box3& box) const;

 private:
  struct Axis {
    int cells = 1;
    double start = 0;
    double end = 0;
  };

  std::array<Axis, 3> axes_;
  size_t dimensions_ = 0;
  double total_ = 0;
  std::span<const float> counts_;  // In the current memory context.
};

}  // namespace geofence
