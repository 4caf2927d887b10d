// Turns the chosen GeofenceJoin path into a plan.
#include <utility>

#include "join/nodes.h"

extern "C" {
#include "nodes/makefuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/plancat.h"
}

namespace geofence {
namespace {

// In the order that PostgreSQL's own joins use: security conditions first, then the cheapest.
List* in_evaluation_order(PlannerInfo* root, List* clauses) {
  const auto rank = [&](RestrictInfo* clause) {
    QualCost cost;
    cost_qual_eval_node(&cost, reinterpret_cast<Node*>(clause), root);
    return std::pair(clause->security_level, cost.per_tuple);
  };
  List* ordered = NIL;
  ListCell* cell = nullptr;
  foreach (cell, clauses) {
    auto* clause = lfirst_node(RestrictInfo, cell);
    int at = list_length(ordered);
    while (at > 0 && rank(clause) < rank(list_nth_node(RestrictInfo, ordered, at - 1))) --at;
    ordered = list_insert_nth(ordered, at, clause);
  }
  return ordered;
}

// A scan that returns whole rows skips its projection, and we pick the columns more cheaply.
void return_whole_rows(PlannerInfo* root, Plan* plan) {
  if (!IsA(plan, SeqScan)) return;
  const auto relid = static_cast<int>(reinterpret_cast<Scan*>(plan)->scanrelid);
  ListCell* cell = nullptr;
  foreach (cell, plan->targetlist) {
    const Expr* column = lfirst_node(TargetEntry, cell)->expr;
    if (!IsA(column, Var)) return;
    const auto* var = reinterpret_cast<const Var*>(column);
    if (var->varno != relid || var->varattno <= 0) return;
  }
  if (List* all = build_physical_tlist(root, find_base_rel(root, relid)); all != NIL)
    plan->targetlist = all;
}

List* append_column(List* columns, const void* expression) {
  const auto number = static_cast<AttrNumber>(list_length(columns) + 1);
  return lappend(columns, makeTargetEntry(static_cast<Expr*>(copyObjectImpl(expression)), number,
                                          nullptr, false));
}

List* append_columns(List* columns, const Plan* child) {
  ListCell* cell = nullptr;
  foreach (cell, child->targetlist)
    columns = append_column(columns, lfirst_node(TargetEntry, cell)->expr);
  return columns;
}

Plan* make_plan(PlannerInfo* root, RelOptInfo* joined, CustomPath* path, List* targets,
                List* /*clauses*/, List* children) {
  CustomScan* scan = makeNode(CustomScan);
  scan->scan.plan.targetlist = targets;
  scan->flags = path->flags;
  scan->methods = &kJoinScanMethods;
  const JoinChoice choice = JoinChoice::of(path);
  scan->custom_private = choice.settings.to_list();
  scan->custom_plans = children;

  auto* probes = static_cast<Plan*>(linitial(children));
  return_whole_rows(root, probes);
  scan->custom_scan_tlist =
      append_columns(append_columns(NIL, probes), static_cast<Plan*>(lsecond(children)));

  JoinExpressions expressions{castNode(FuncExpr, choice.call->clause), NIL, choice.keys, NIL};
  ListCell* cell = nullptr;
  foreach (cell, choice.aggregates) {
    const auto* call = lfirst_node(Aggref, cell);
    Expr* argument = call->args != NIL ? linitial_node(TargetEntry, call->args)->expr : nullptr;
    expressions.inputs = lappend(expressions.inputs, list_make2(argument, call->aggfilter));
    scan->custom_scan_tlist = append_column(scan->custom_scan_tlist, call);
  }
  List* others = in_evaluation_order(root, choice.other_clauses);
  foreach (cell, others) {
    const auto* clause = lfirst_node(RestrictInfo, cell);
    const bool comes_after =
        IS_OUTER_JOIN(choice.settings.type) && RINFO_IS_PUSHED_DOWN(clause, joined->relids);
    List*& conditions = comes_after ? scan->scan.plan.qual : expressions.conditions;
    conditions = lappend(conditions, clause->clause);
  }
  scan->custom_exprs = expressions.to_list();
  align_nulling_marks(scan, path->path.pathtarget);
  return &scan->scan.plan;
}

}  // namespace

List* aggregates_of(const CustomScan* plan) {
  List* calls = NIL;
  const int end = list_length(plan->custom_scan_tlist);
  for (int i = end - list_length(JoinExpressions::of(plan).inputs); i < end; ++i)
    calls = lappend(calls, list_nth_node(TargetEntry, plan->custom_scan_tlist, i)->expr);
  return calls;
}

const CustomPathMethods kJoinPathMethods{"GeofenceJoin", make_plan, nullptr};

}  // namespace geofence
