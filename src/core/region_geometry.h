// An uncertainty region as a geometry. No other file calls GEOS.
#pragma once

#include "core/uncertainty.h"

namespace geofence {

// A valid polygon, or a multipolygon where the antimeridian cuts it, or the location if the frame
// is_point(). A failure of GEOS is thrown as a std::runtime_error with its message.
ByteVector geometry_of(const UncertaintyRegion& region, int32_t srid, Workspace& workspace);

}  // namespace geofence
