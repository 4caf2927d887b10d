// SQL's values as the arguments of core/probability.h. Everything here raises.
#pragma once

#include "core/probability.h"
#include "pg/server.h"

namespace geofence {

// For the text 'uniform' or 'gaussian'.
Pdf pdf_argument(Datum name);

}  // namespace geofence
