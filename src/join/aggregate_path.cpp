// Lets a GeofenceJoin run count, sum, avg, min and max, taken overall or grouped by the fences'
// columns. PostgreSQL combines and finalizes its states as it would those of parallel workers.
#include <algorithm>
#include <array>
#include <optional>
#include <string_view>

#include "join/nodes.h"
#include "join/planner.h"
#include "pg/settings.h"

extern "C" {
#include "access/transam.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"
#include "optimizer/prep.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
}

namespace geofence {
namespace {

// What the join gives in place of its rows.
struct PartialTarget {
  PathTarget* columns;
  List* keys;        // Expressions.
  List* aggregates;  // Partial Aggrefs.
  Relids relids;     // Of the columns that are not aggregates.
};

// The transition functions of these ask no more of their caller than a memory context.
bool is_served(const Aggref* call) {
  constexpr std::array<std::string_view, 5> kNames{"count", "sum", "avg", "min", "max"};
  return call->aggfnoid < FirstGenbkiObjectId && call->aggdistinct == NIL &&
         call->aggorder == NIL && std::ranges::count(kNames, get_func_name(call->aggfnoid)) > 0;
}

// The keys, and the columns and aggregates that the rest of the output and HAVING are made of.
std::optional<PartialTarget> partial_target(PlannerInfo* root, PathTarget* output, Node* having) {
  PartialTarget target{create_empty_pathtarget(), NIL, NIL, nullptr};
  List* others = list_make1(having);
  ListCell* cell = nullptr;
  foreach (cell, output->exprs) {
    auto* column = static_cast<Expr*>(lfirst(cell));
    const Index label = get_pathtarget_sortgroupref(output, foreach_current_index(cell));
    if (label != 0 && get_sortgroupref_clause_noerr(label, grouping_keys(root)) != nullptr) {
      add_column_to_pathtarget(target.columns, column, label);
      target.keys = lappend(target.keys, column);
    } else {
      others = lappend(others, column);
    }
  }
  List* parts = pull_var_clause(reinterpret_cast<Node*>(others),
                                PVC_INCLUDE_AGGREGATES | PVC_INCLUDE_PLACEHOLDERS);
  foreach (cell, parts) {
    auto* part = static_cast<Expr*>(copyObjectImpl(lfirst(cell)));
    if (IsA(part, GroupingFunc) || (IsA(part, Aggref) && !is_served(castNode(Aggref, part))))
      return std::nullopt;
    if (IsA(part, Aggref)) {
      mark_partial_aggref(castNode(Aggref, part), AGGSPLIT_INITIAL_SERIAL);
      target.aggregates = list_append_unique(target.aggregates, part);
    } else {
      add_new_column_to_pathtarget(target.columns, part);
    }
  }
  target.relids = pull_varnos(root, reinterpret_cast<Node*>(target.columns->exprs));
  add_new_columns_to_pathtarget(target.columns, target.aggregates);
  auto* all = reinterpret_cast<Node*>(target.columns->exprs);
  if (target.aggregates == NIL || contain_volatile_functions(all) || contain_subplans(all))
    return std::nullopt;
  set_pathtarget_cost_width(root, target.columns);
  return target;
}

// The GeofenceJoin that `path` is or projects, if any.
const CustomPath* join_in(Path* path) {
  Path* below = IsA(path, ProjectionPath) ? castNode(ProjectionPath, path)->subpath : path;
  const bool is_join =
      IsA(below, CustomPath) && castNode(CustomPath, below)->methods == &kJoinPathMethods;
  return is_join ? castNode(CustomPath, below) : nullptr;
}

// Null unless `input` is a GeofenceJoin whose probes have no part in the groups.
Path* make_partial_path(PlannerInfo* root, Path* input, const PartialTarget& target) {
  const CustomPath* join = join_in(input);
  if (join == nullptr) return nullptr;
  const Path* probes = static_cast<Path*>(linitial(join->custom_paths));
  const Path* fetch = static_cast<Path*>(lsecond(join->custom_paths));
  if (bms_overlap(target.relids, probes->parent->relids)) return nullptr;

  CustomPath* path = makeNode(CustomPath);
  *path = *join;
  JoinChoice choice = JoinChoice::of(join);
  choice.keys = target.keys;
  choice.aggregates = target.aggregates;
  path->custom_private = choice.to_list();
  path->path.pathtarget = target.columns;
  path->path.parallel_safe = join->path.parallel_safe &&
                             is_parallel_safe(root, reinterpret_cast<Node*>(target.columns->exprs));
  path->path.pathkeys = NIL;
  path->path.rows = estimate_num_groups(root, target.keys, std::min(join->path.rows, fetch->rows),
                                        nullptr, nullptr);
  // The join's cost has each pair as a row. A transition is priced as it is above the join.
  const double kept = fetch->parent->rows / std::max(fetch->parent->tuples, fetch->parent->rows);
  const double pairs = std::min(join->path.rows, probes->rows * kept);
  AggClauseCosts costs{};
  get_agg_clause_costs(root, AGGSPLIT_INITIAL_SERIAL, &costs);
  path->path.total_cost += costs.transCost.startup + join->path.rows * costs.transCost.per_tuple +
                           path->path.rows * target.columns->cost.per_tuple -
                           (pairs - path->path.rows) * cpu_tuple_cost;
  path->path.startup_cost = path->path.total_cost;
  return &path->path;
}

void add_final_path(PlannerInfo* root, RelOptInfo* grouped, Path* states, double groups,
                    Node* having) {
  AggClauseCosts costs{};
  get_agg_clause_costs(root, AGGSPLIT_FINAL_DESERIAL, &costs);
  // Unlike a plain aggregate, a sorted one with no keys left gives no row for no input.
  const AggStrategy strategy = grouping_keys(root) != NIL        ? AGG_HASHED
                               : root->parse->groupClause != NIL ? AGG_SORTED
                                                                 : AGG_PLAIN;
  add_path(grouped, &create_agg_path(root, grouped, states, grouped->reltarget, strategy,
                                     AGGSPLIT_FINAL_DESERIAL, grouping_keys(root),
                                     reinterpret_cast<List*>(having), &costs, groups)
                         ->path);
}

bool has_join(const List* paths) {
  const ListCell* cell = nullptr;
  foreach (cell, paths) {
    if (join_in(static_cast<Path*>(lfirst(cell))) != nullptr) return true;
  }
  return false;
}

}  // namespace

void add_aggregate_paths(PlannerInfo* root, RelOptInfo* input, RelOptInfo* grouped, Node* having) {
  if (!aggregation_is_enabled() || root->parse->groupingSets != NIL ||
      !(has_join(input->pathlist) || has_join(input->partial_pathlist)) ||
      !grouping_is_hashable(grouping_keys(root))) {
    return;
  }
  const std::optional<PartialTarget> target = partial_target(root, grouped->reltarget, having);
  if (!target) return;
  ListCell* cell = nullptr;
  foreach (cell, input->pathlist) {
    if (Path* states = make_partial_path(root, static_cast<Path*>(lfirst(cell)), *target))
      add_final_path(root, grouped, states, states->rows, having);
  }
  foreach (cell, input->partial_pathlist) {
    Path* states = make_partial_path(root, static_cast<Path*>(lfirst(cell)), *target);
    if (states == nullptr || !states->parallel_safe) continue;
    double rows = states->rows * (states->parallel_workers + 1);
    Path* gathered =
        &create_gather_path(root, input, states, target->columns, nullptr, &rows)->path;
    add_final_path(root, grouped, gathered, states->rows, having);
  }
}

}  // namespace geofence
