// SQL's values as the arguments of core/probability.h. Everything here raises.
#pragma once

#include "core/probability.h"
#include "pg/server.h"

namespace geofence {

// For the text 'uniform' or 'gaussian'.
Pdf pdf_argument(Datum name);

// The bytes of a geometry, detoasted and with its curves made straight, as Obstacle and QueryRegion
// need them. They may be a copy in the current context.
ByteSpan straight_bytes(Datum geometry);

}  // namespace geofence
