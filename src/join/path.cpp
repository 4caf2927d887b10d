// Decides where a GeofenceJoin can be right, and what it costs.
#include "index/cost.h"
#include "join/clause.h"
#include "join/nodes.h"
#include "join/planner.h"
#include "pg/settings.h"

extern "C" {
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "parser/parsetree.h"
#include "utils/spccache.h"
}

namespace geofence {
namespace {

constexpr double kOperatorsPerProbe = 2;
constexpr double kOperatorsPerProbeWithDistance = 30;

struct Candidate {
  RelOptInfo* joined;
  RelOptInfo* probes;
  SpatialClause clause;
  JoinSettings settings;
  List* other_clauses;
};

// EvalPlanQual would have to run the join again for one pair. A nested loop can, and we cannot.
bool may_recheck_rows(const PlannerInfo* root) {
  const CmdType command = root->parse->commandType;
  return root->rowMarks != NIL || (command != CMD_SELECT && command != CMD_INSERT);
}

// PostgreSQL's own joins test such a condition once, and if it fails they read nothing.
bool has_one_time_filter(const List* clauses) {
  const ListCell* cell = nullptr;
  foreach (cell, clauses) {
    if (lfirst_node(RestrictInfo, cell)->pseudoconstant) return true;
  }
  return false;
}

// Each fence is fetched and filtered once, however many probes it meets.
bool can_fetch_once(PlannerInfo* root, const RelOptInfo* rel) {
  return rel->reloptkind == RELOPT_BASEREL && !planner_rt_fetch(rel->relid, root)->inh &&
         bms_is_empty(rel->lateral_relids) &&
         !contain_volatile_functions(reinterpret_cast<Node*>(rel->baserestrictinfo)) &&
         !contain_volatile_functions(reinterpret_cast<Node*>(rel->reltarget->exprs));
}

// A fence's own distance is worked out before the other conditions of the join, which may be there
// to keep it from an error. A column cannot raise one.
bool can_measure_first(const SpatialClause& clause, const List* clauses) {
  return !clause.distance_is_fences || list_length(clauses) == 1 ||
         IsA(strip_implicit_coercions(reinterpret_cast<Node*>(clause.distance)), Var);
}

Path* make_fetch_path(PlannerInfo* root, const Candidate& join, double candidates) {
  const IndexOptInfo* index = join.clause.index;
  RelOptInfo* fences = index->rel;
  CustomPath* path = makeNode(CustomPath);
  path->path.pathtype = T_CustomScan;
  path->path.parent = fences;
  path->path.pathtarget = fences->reltarget;
  path->path.parallel_safe = fences->consider_parallel;
  path->methods = &kFetchPathMethods;

  double random_cost = 0;
  double sequential_cost = 0;
  get_tablespace_page_costs(fences->reltablespace, &random_cost, &sequential_cost);
  const Cost per_row =
      cpu_tuple_cost + fences->baserestrictcost.per_tuple + fences->reltarget->cost.per_tuple;
  const double fetched = clamp_row_est(
      join.clause.distance_is_fences ? fences->tuples : std::min(candidates, fences->tuples));
  path->path.rows = std::min(fences->rows, fetched);
  path->path.startup_cost = fences->baserestrictcost.startup;
  path->path.total_cost =
      path->path.startup_cost + fetched * per_row +
      index_pages_fetched(fetched, fences->pages, index->pages, root) * random_cost;
  if (join.settings.keeps_fences && join.settings.type != JOIN_SEMI) {
    path->path.total_cost += fences->pages * sequential_cost + fences->tuples * per_row;
  }
  return &path->path;
}

Path* make_join_path(PlannerInfo* root, const Candidate& join, Path* probes, bool is_partial) {
  const SpatialClause& clause = join.clause;
  auto* probe = reinterpret_cast<Node*>(clause.probe);
  const SearchEstimate search =
      estimate_search(root, clause.index, clause.strategy, probe, clause.source);
  const double candidates = probes->rows * search.candidates;
  Path* fetch = make_fetch_path(root, join, candidates);

  CustomPath* path = makeNode(CustomPath);
  path->path.pathtype = T_CustomScan;
  path->path.parent = join.joined;
  path->path.pathtarget = join.joined->reltarget;
  path->path.parallel_aware = is_partial;  // Only to gather the workers' counters.
  path->path.parallel_safe = join.joined->consider_parallel && probes->parallel_safe;
  path->path.parallel_workers = probes->parallel_workers;
  if (!join.settings.keeps_fences) {
    path->path.pathkeys =
        build_join_pathkeys(root, join.joined, join.settings.type, probes->pathkeys);
  }
  path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
  path->custom_paths = list_make2(probes, fetch);
  path->custom_private = JoinChoice{join.settings, clause.source, join.other_clauses}.to_list();
  path->methods = &kJoinPathMethods;

  QualCost probe_cost;
  QualCost other_cost;
  cost_qual_eval_node(&probe_cost, reinterpret_cast<Node*>(list_make2(probe, clause.distance)),
                      root);
  probe_cost.per_tuple +=
      cpu_operator_cost * (clause.strategy.predicate() == Predicate::kWithinDistance
                               ? kOperatorsPerProbeWithDistance
                               : kOperatorsPerProbe);
  cost_qual_eval(&other_cost, join.other_clauses, root);
  const RelOptInfo* fences = clause.index->rel;
  const double pairs = candidates * std::min(1.0, fences->rows / std::max(fences->tuples, 1.0));
  const QualCost& target_cost = path->path.pathtarget->cost;
  path->path.rows =
      clamp_row_est(join.joined->rows * (is_partial ? probes->rows / join.probes->rows : 1));
  const Cost setup = probe_cost.startup + other_cost.startup + target_cost.startup;
  path->path.total_cost = setup + probes->total_cost + fetch->total_cost +
                          probes->rows * probe_cost.per_tuple +
                          pairs * (cpu_tuple_cost + other_cost.per_tuple + search.recheck_cost) +
                          path->path.rows * target_cost.per_tuple;
  if (clause.distance_is_fences) fetch->startup_cost = fetch->total_cost;
  // Which fences have no match is known only after the last probe.
  const bool reads_all_first = join.settings.keeps_fences && join.settings.type == JOIN_ANTI;
  path->path.startup_cost =
      reads_all_first ? path->path.total_cost : setup + probes->startup_cost + fetch->startup_cost;
  return &path->path;
}

// PostGIS guesses the join's size from how the two tables' histograms overlap, often tens of times
// too high, which would start JIT and mislead the joins above. A point is in about one fence.
void bound_rows(PlannerInfo* root, const Candidate& join) {
  const bool returns_pairs = join.settings.type == JOIN_INNER || join.settings.type == JOIN_LEFT;
  const double rows =
      std::max(join.probes->rows, join.settings.keeps_fences ? join.clause.index->rel->rows : 1);
  if (!returns_pairs || rows >= join.joined->rows ||
      !searches_points(root, join.clause.strategy, reinterpret_cast<Node*>(join.clause.probe))) {
    return;
  }
  for (List* paths : {join.joined->pathlist, join.joined->partial_pathlist}) {
    ListCell* cell = nullptr;
    foreach (cell, paths) {
      auto* path = static_cast<Path*>(lfirst(cell));
      if (path->param_info == nullptr)
        path->rows = clamp_row_est(path->rows * rows / join.joined->rows);
    }
  }
  join.joined->rows = rows;
}

void add_paths(PlannerInfo* root, const Candidate& join) {
  bound_rows(root, join);
  ListCell* cell = nullptr;
  foreach (cell, join.probes->pathlist) {
    auto* probes = static_cast<Path*>(lfirst(cell));
    if (probes->param_info == nullptr)
      add_path(join.joined, make_join_path(root, join, probes, false));
  }
  // Workers would each have to know which fences the others have matched.
  if (!join.joined->consider_parallel || join.settings.keeps_fences) return;
  foreach (cell, join.probes->partial_pathlist) {
    add_partial_path(join.joined,
                     make_join_path(root, join, static_cast<Path*>(lfirst(cell)), true));
  }
}

void try_sides(PlannerInfo* root, RelOptInfo* joined, RelOptInfo* probes, RelOptInfo* fences,
               JoinType type, bool keeps_fences, List* clauses) {
  ListCell* cell = nullptr;
  foreach (cell, clauses) {
    auto* source = lfirst_node(RestrictInfo, cell);
    if (IS_OUTER_JOIN(type) && RINFO_IS_PUSHED_DOWN(source, joined->relids)) continue;
    const std::optional<SpatialClause> clause = match_clause(root, source, fences);
    if (!clause || !bms_is_subset(clause->probe_relids, probes->relids) ||
        !can_fetch_once(root, fences) || !can_measure_first(*clause, clauses))
      continue;
    const JoinSettings settings{clause->index->indexoid, clause->strategy.number(), type,
                                keeps_fences, clause->distance_is_fences};
    add_paths(root,
              {joined, probes, *clause, settings, list_delete_ptr(list_copy(clauses), source)});
  }
}

}  // namespace

void add_join_paths(PlannerInfo* root, RelOptInfo* joined, RelOptInfo* outer, RelOptInfo* inner,
                    JoinType type, List* clauses) {
  if (!join_is_enabled() || may_recheck_rows(root) || joined->reloptkind != RELOPT_JOINREL ||
      !bms_is_empty(joined->lateral_relids) || has_one_time_filter(clauses)) {
    return;
  }
  // An inner join comes again with its sides swapped. A right join has come as a left join.
  const bool is_one_sided = type == JOIN_LEFT || type == JOIN_SEMI || type == JOIN_ANTI;
  if (is_one_sided || type == JOIN_INNER)
    try_sides(root, joined, outer, inner, type, false, clauses);
  if (is_one_sided) try_sides(root, joined, inner, outer, type, true, clauses);
}

}  // namespace geofence
