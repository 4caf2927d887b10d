// Lets a GeofenceJoin count its rows per fence, for a count(*) that is taken overall or grouped by
// the fences' columns. PostgreSQL combines those counts as it would those of parallel workers.
#include <algorithm>

#include "join/nodes.h"
#include "join/planner.h"
#include "pg/settings.h"

extern "C" {
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"
#include "optimizer/prep.h"
#include "optimizer/tlist.h"
#include "utils/fmgroids.h"
#include "utils/selfuncs.h"
}

namespace geofence {
namespace {

// The query's only aggregate, if that is a bare count(*).
const Aggref* lone_count(const PlannerInfo* root) {
  if (list_length(root->agginfos) != 1 || root->parse->groupingSets != NIL) return nullptr;
  const Aggref* count = static_cast<AggInfo*>(linitial(root->agginfos))->representative_aggref;
  return count->aggfnoid == F_COUNT_ && count->aggfilter == nullptr ? count : nullptr;
}

// Null unless `input` is an inner GeofenceJoin that gives only values of its fences.
Path* make_counting_path(PlannerInfo* root, Path* input, const Aggref* count) {
  Path* below = IsA(input, ProjectionPath) ? castNode(ProjectionPath, input)->subpath : input;
  if (!IsA(below, CustomPath) || castNode(CustomPath, below)->methods != &kJoinPathMethods)
    return nullptr;
  const CustomPath* join = castNode(CustomPath, below);
  JoinSettings settings =
      JoinSettings::from_list(static_cast<List*>(linitial(join->custom_private)));
  const Path* fetch = static_cast<Path*>(lsecond(join->custom_paths));
  auto* values = reinterpret_cast<Node*>(input->pathtarget->exprs);
  if (settings.type != JOIN_INNER ||
      !bms_is_subset(pull_varnos(root, values), fetch->parent->relids) ||
      contain_volatile_functions(values) || contain_subplans(values)) {
    return nullptr;
  }

  auto* partial = static_cast<Aggref*>(copyObjectImpl(count));
  mark_partial_aggref(partial, AGGSPLIT_INITIAL_SERIAL);
  settings.counts = true;
  CustomPath* path = makeNode(CustomPath);
  *path = *join;
  path->custom_private = list_make4(settings.to_list(), lsecond(join->custom_private),
                                    lthird(join->custom_private), partial);
  path->path.pathtarget = copy_pathtarget(input->pathtarget);
  add_column_to_pathtarget(path->path.pathtarget, &partial->xpr, 0);
  path->path.parallel_safe = input->parallel_safe;
  path->path.pathkeys = NIL;
  path->path.rows = std::min(join->path.rows, fetch->rows);
  // The join's cost has each pair as a row.
  const double kept = fetch->parent->rows / std::max(fetch->parent->tuples, fetch->parent->rows);
  const double pairs =
      std::min(join->path.rows, static_cast<Path*>(linitial(join->custom_paths))->rows * kept);
  path->path.total_cost += path->path.rows * input->pathtarget->cost.per_tuple -
                           (pairs - path->path.rows) * cpu_tuple_cost;
  path->path.startup_cost = path->path.total_cost;
  return &path->path;
}

void add_final_path(PlannerInfo* root, RelOptInfo* grouped, Path* counts, Node* having) {
  List* keys = root->parse->groupClause;
  AggClauseCosts costs{};
  get_agg_clause_costs(root, AGGSPLIT_FINAL_DESERIAL, &costs);
  const double groups =
      keys == NIL
          ? 1
          : estimate_num_groups(root, get_sortgrouplist_exprs(keys, root->parse->targetList),
                                counts->rows, nullptr, nullptr);
  add_path(grouped, &create_agg_path(root, grouped, counts, grouped->reltarget,
                                     keys == NIL ? AGG_PLAIN : AGG_HASHED, AGGSPLIT_FINAL_DESERIAL,
                                     keys, reinterpret_cast<List*>(having), &costs, groups)
                         ->path);
}

}  // namespace

void add_counting_paths(PlannerInfo* root, RelOptInfo* input, RelOptInfo* grouped, Node* having) {
  const Aggref* count = lone_count(root);
  if (count == nullptr || !aggregation_is_enabled() ||
      !grouping_is_hashable(root->parse->groupClause))
    return;
  ListCell* cell = nullptr;
  foreach (cell, input->pathlist) {
    if (Path* counts = make_counting_path(root, static_cast<Path*>(lfirst(cell)), count))
      add_final_path(root, grouped, counts, having);
  }
  foreach (cell, input->partial_pathlist) {
    Path* counts = make_counting_path(root, static_cast<Path*>(lfirst(cell)), count);
    if (counts == nullptr || !counts->parallel_safe) continue;
    double rows = counts->rows * (counts->parallel_workers + 1);
    add_final_path(
        root, grouped,
        &create_gather_path(root, input, counts, counts->pathtarget, nullptr, &rows)->path, having);
  }
}

}  // namespace geofence
