#include "join/clause.h"

#include "index/am.h"

extern "C" {
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/acl.h"
}

namespace geofence {

CallArguments CallArguments::of(const FuncExpr* call, Strategy strategy) {
  const auto at = [&](int place) {
    return place < list_length(call->args) ? static_cast<Expr*>(list_nth(call->args, place))
                                           : nullptr;
  };
  return {at(strategy.row_is_first() ? 0 : 1), at(strategy.row_is_first() ? 1 : 0), at(2), at(3)};
}

bool CallArguments::uses_spheroid() const {
  return spheroid == nullptr || DatumGetBool(castNode(Const, spheroid)->constvalue);
}

std::optional<SpatialClause> match_clause(PlannerInfo* root, RestrictInfo* source,
                                          IndexOptInfo* index) {
  if (!is_geofence_index(index) || (index->indpred != NIL && !index->predOK) ||
      !IsA(source->clause, FuncExpr) || source->pseudoconstant ||
      !restriction_is_securely_promotable(source, index->rel) ||
      planner_rt_fetch(index->rel->relid, root)->tablesample != nullptr) {
    return std::nullopt;
  }
  const auto* call = castNode(FuncExpr, source->clause);
  if (list_length(call->args) < 2) return std::nullopt;
  for (const int side : {0, 1}) {
    if (!match_index_to_operand(static_cast<Node*>(list_nth(call->args, side)), 0, index)) continue;
    const std::optional<Strategy> strategy =
        Strategy::of_function(call->funcid, index->opcintype[0], side == 0);
    // Without the right to call the function, the ordinary plan raises the error.
    if (strategy) root->glob->dependsOnRole = true;
    if (!strategy || contain_volatile_functions(reinterpret_cast<Node*>(call->args)) ||
        pg_proc_aclcheck(call->funcid, GetUserId(), ACL_EXECUTE) != ACLCHECK_OK) {
      continue;
    }
    const CallArguments arguments = CallArguments::of(call, *strategy);
    Relids of_distance = pull_varnos(root, reinterpret_cast<Node*>(arguments.distance));
    const bool distance_is_fences = strategy->predicate() == Predicate::kWithinDistance &&
                                    bms_equal(of_distance, index->rel->relids);
    Relids others = bms_union(pull_varnos(root, reinterpret_cast<Node*>(arguments.probe)),
                              distance_is_fences ? nullptr : of_distance);
    const bool is_spheroid_known =
        arguments.spheroid == nullptr ||
        (IsA(arguments.spheroid, Const) && !castNode(Const, arguments.spheroid)->constisnull);
    if (is_spheroid_known && !bms_overlap(others, index->rel->relids)) {
      return SpatialClause{arguments, source, index, *strategy, distance_is_fences, others};
    }
  }
  return std::nullopt;
}

std::optional<SpatialClause> match_clause(PlannerInfo* root, RestrictInfo* source,
                                          RelOptInfo* rel) {
  ListCell* cell = nullptr;
  foreach (cell, rel->indexlist) {
    if (const auto clause = match_clause(root, source, lfirst_node(IndexOptInfo, cell)))
      return clause;
  }
  return std::nullopt;
}

}  // namespace geofence
