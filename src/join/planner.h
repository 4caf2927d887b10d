// What the hooks into the planner and the executor do.
#pragma once

#include "pg/server.h"

extern "C" {
#include "nodes/pathnodes.h"
}

namespace geofence {

// Runs inside a relcache build on a new connection's first query, so it reads no catalog.
void install_planner_hooks();

// Makes index scans apply their filter before they call PostGIS. It reads no catalog either.
void install_executor_hook();

// Offers index scans for the PostGIS calls on a relation that has a geofence index.
void add_index_paths(PlannerInfo* root, RelOptInfo* rel);

// Corrects the cost of looking the relation's rows up, fence by fence, in another kind of index.
void reprice_rival_paths(PlannerInfo* root, RelOptInfo* rel);

// Offers to aggregate inside a GeofenceJoin among the input's paths.
void add_aggregate_paths(PlannerInfo* root, RelOptInfo* input, RelOptInfo* grouped, Node* having);

// Offers a GeofenceJoin.
void add_join_paths(PlannerInfo* root, RelOptInfo* joined, RelOptInfo* outer, RelOptInfo* inner,
                    JoinType type, List* clauses);

}  // namespace geofence
