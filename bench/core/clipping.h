// Uncertainty regions by the core's sweep and by GEOS, with and without each of the paper's
// tactics.
#pragma once

namespace geofence::bench {

// Prints its tables. Throws if two methods disagree on a probability.
void compare_clipping();

}  // namespace geofence::bench
