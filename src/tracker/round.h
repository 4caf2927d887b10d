// A round: the one way in which a tracker's objects, visits and events change. It runs in the
// caller's transaction, so its reports go exactly when its effects come. Everything here throws.
#pragma once

#include "tracker/watch.h"

namespace geofence {

struct Outcome {
  int64_t reports;  // That it took,
  int64_t left;     // and had no room for.
  Time next_timer;  // On the wall clock.
};

// Applies the changes to fences, then the pending reports in order of time, with the timers that
// fall between them.
Outcome run_round(Tracker& tracker, bool is_worker);

// These leave the pending reports and changes alone.
void end_watch(Tracker& tracker, const Watch& watch);
bool remove_object(Tracker& tracker, std::string_view name);
void apply_options(Tracker& tracker, const TrackerOptions& before);

}  // namespace geofence
