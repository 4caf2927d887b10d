// The point-in-polygon test alone: the edge hashes against a plain crossing count.
#pragma once

#include "input.h"

namespace geofence::bench {

// Runs on a sample of the pairs whose point is in the zone's box. `target` is how many times as
// fast as the plain count Hybrid should be. Throws if the schemes' answers differ.
void compare_edge_tests(const std::vector<Zone>& zones, const std::vector<Point>& points,
                        double target);

}  // namespace geofence::bench
