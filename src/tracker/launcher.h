// With the library preloaded, a launcher gives each database a worker after a start, and starts
// workers when their timers are due.
#pragma once

namespace geofence {

void register_launcher();

}  // namespace geofence
