// The benchmark's polygons as one segment.
#pragma once

#include "core/segment_builder.h"
#include "input.h"

namespace geofence::bench {

// Each row's `block` is the number of its zone.
std::unique_ptr<SegmentImage> build_image(const std::vector<Zone>& zones, Workspace& workspace);

}  // namespace geofence::bench
