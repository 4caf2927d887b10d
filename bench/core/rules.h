// The engine for proximity rules, on the workload of "Adaptive Location Constraint Processing".
#pragma once

namespace geofence::bench {

// Prints its tables. Throws if a rule's state is wrong.
void measure_rules();

}  // namespace geofence::bench
