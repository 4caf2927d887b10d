// The core's batch probe against an R-tree over GEOS's prepared geometries.
#pragma once

#include "input.h"

namespace geofence::bench {

// Counts the points that each zone covers. Throws if the counts differ for a valid zone.
void compare_batch_probe(const std::vector<Zone>& zones, const std::vector<Point>& points);

}  // namespace geofence::bench
