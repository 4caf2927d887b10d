// Pause points, at which tests hold a backend between two steps.
//
// A backend whose hidden setting geofence.pause_at names a point waits there for as long as
// another holds pg_advisory_lock(hashtext(name)). Only a superuser can set it.
#pragma once

namespace geofence {

void define_pause_setting();

// Throws if the wait is cancelled. The caller must hold no buffer lock.
void pause_point(const char* name);

}  // namespace geofence
