// One super covering in several data structures, after section 4.1 of "Adaptive Main-Memory
// Indexing for High-Performance Point-Polygon Joins". The cells are the core's, which refines four
// quadtree levels at a time. The lookup table would be the same for all, and is left out.
#pragma once

#include "input.h"

namespace geofence::bench {

// Finds each point's entry in every structure. Throws if one differs from the core's.
void compare_layouts(const std::vector<Zone>& zones, const std::vector<Point>& points);

}  // namespace geofence::bench
