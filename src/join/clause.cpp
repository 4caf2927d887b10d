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

std::optional<SpatialClause> match_clause(PlannerInfo* root, RestrictInfo* source,
                                          IndexOptInfo* index) {
  if (!is_geofence_index(index) || (index->indpred != NIL && !index->predOK) ||
      !IsA(source->clause, FuncExpr) || source->pseudoconstant ||
      !restriction_is_securely_promotable(source, index->rel) ||
      planner_rt_fetch(index->rel->relid, root)->tablesample != nullptr) {
    return std::nullopt;
  }
  const auto* call = castNode(FuncExpr, source->clause);
  if (list_length(call->args) != 2) return std::nullopt;
  for (const int side : {0, 1}) {
    auto* indexed = static_cast<Node*>(list_nth(call->args, side));
    auto* probe = static_cast<Node*>(list_nth(call->args, 1 - side));
    if (!match_index_to_operand(indexed, 0, index)) continue;
    const std::optional<Strategy> strategy =
        Strategy::of_function(call->funcid, index->opcintype[0], side == 0);
    Relids probe_relids = pull_varnos(root, probe);
    // Without the right to call the function, the ordinary plan raises the error.
    if (strategy) root->glob->dependsOnRole = true;
    if (strategy && !bms_is_member(static_cast<int>(index->rel->relid), probe_relids) &&
        !contain_volatile_functions(probe) &&
        pg_proc_aclcheck(call->funcid, GetUserId(), ACL_EXECUTE) == ACLCHECK_OK) {
      return SpatialClause{source,
                           index,
                           *strategy,
                           reinterpret_cast<Expr*>(indexed),
                           reinterpret_cast<Expr*>(probe),
                           probe_relids};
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
