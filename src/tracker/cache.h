// What a process remembers of a tracker from one round to the next.
#pragma once

#include "core/pack_hints.h"
#include "tracker/tracker.h"

namespace geofence {

struct TrackerCache {
  PackHints hints;
};

// Throws.
TrackerCache& cache_of(Tracker& tracker);

}  // namespace geofence
