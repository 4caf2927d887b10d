// What a length means for the coordinates of an SRID. Everything here raises.
#pragma once

#include "core/metric.h"
#include "pg/server.h"

namespace geofence {

// Lengths are metres for a geography, and for a geometry in longitude and latitude. The first is
// on its SRID's ellipsoid, as PostGIS has it, and the second on WGS 84.
Metric metric_of(Oid type, int32_t srid);

}  // namespace geofence
