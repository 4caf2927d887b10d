// Recognises the PostGIS calls that a geofence index can serve. Everything in src/join raises,
// except where it says so.
#pragma once

#include <optional>

#include "pg/strategy.h"

extern "C" {
#include "nodes/pathnodes.h"
}

namespace geofence {

// The arguments of a call, by their part in it.
struct CallArguments {
  Expr* indexed;  // The index's key.
  Expr* probe;
  Expr* distance;  // Or null.
  Expr* spheroid;  // Or null.

  static CallArguments of(const FuncExpr* call, Strategy strategy);
  bool uses_spheroid() const;  // For a `spheroid` that is a constant.
};

// No argument is volatile, and the probe does not use the indexed table.
struct SpatialClause : CallArguments {
  RestrictInfo* source;
  IndexOptInfo* index;
  Strategy strategy;
  bool distance_is_fences;  // It uses the indexed table, and no other.
  Relids probe_relids;      // With those of a distance that is not.
};

// Also makes the checks that PostgreSQL makes before it uses an index: a partial one's predicate
// holds, and security conditions need not come first.
std::optional<SpatialClause> match_clause(PlannerInfo* root, RestrictInfo* source,
                                          IndexOptInfo* index);

// The same, for the first of the relation's indexes that matches.
std::optional<SpatialClause> match_clause(PlannerInfo* root, RestrictInfo* source, RelOptInfo* rel);

}  // namespace geofence
