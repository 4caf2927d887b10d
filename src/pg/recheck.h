// Asks PostGIS itself, with the call that the user wrote. Everything here raises.
#pragma once

#include "pg/strategy.h"

namespace geofence {

class Recheck {
 public:
  // PostGIS keeps prepared geometries in `context`.
  void prepare(Strategy strategy, Oid type, MemoryContext context);

  // Leaves garbage in the current context.
  bool matches(Datum row, const Reach& reach);

 private:
  FmgrInfo* avoid_crashes(Datum& row, Datum& probe, FmgrInfo& spare);

  FmgrInfo function_;
  bool row_is_first_;
  Predicate predicate_;
  Space space_;
};

// That of covers_approx.
void require_valid_tolerance(double tolerance);

// What the planner charges for one call.
double cost_of_recheck(Strategy strategy, Oid type);

}  // namespace geofence
