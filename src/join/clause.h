// Recognises the PostGIS calls that a geofence index can serve. Everything in src/join raises,
// except where it says so.
#pragma once

#include <optional>

#include "pg/postgis.h"

extern "C" {
#include "nodes/pathnodes.h"
}

namespace geofence {

struct SpatialClause {
  RestrictInfo* source;
  IndexOptInfo* index;
  Strategy strategy;
  Expr* indexed;  // The argument that is the index's key.
  Expr* probe;    // The other. It is not volatile, and does not use the indexed table.
  Relids probe_relids;
};

// Also makes the checks that PostgreSQL makes before it uses an index: a partial one's predicate
// holds, and security conditions need not come first.
std::optional<SpatialClause> match_clause(PlannerInfo* root, RestrictInfo* source,
                                          IndexOptInfo* index);

// The same, for the first of the relation's indexes that matches.
std::optional<SpatialClause> match_clause(PlannerInfo* root, RestrictInfo* source, RelOptInfo* rel);

}  // namespace geofence
