// Checks that the parts of a segment agree with each other.
#pragma once

#include <functional>

#include "core/segment.h"
#include "core/workspace.h"

namespace geofence {

// Throws DamagedIndex if not. Calls `visit` with each live row, and with its outline if it has a
// shape.
void verify_segment(Segment& segment, Workspace& workspace,
                    const std::function<void(const Row&, const Outline*)>& visit);

}  // namespace geofence
