// What the planner can know about a search before it runs. Everything here raises.
#pragma once

#include "pg/strategy.h"

extern "C" {
#include "nodes/pathnodes.h"
}

namespace geofence {

// Whether the search is likely to take the fast path. Probes are taken for points unless their
// value, their declared type or their statistics say otherwise.
bool searches_points(PlannerInfo* root, Strategy strategy, Node* probe);

struct SearchEstimate {
  double candidates;  // Rows that the index returns per probe.
  Cost recheck_cost;  // For each of them.
};

// `clause` is the condition that the search stands for.
SearchEstimate estimate_search(PlannerInfo* root, IndexOptInfo* index, Strategy strategy,
                               Node* probe, RestrictInfo* clause);

}  // namespace geofence
