// PostGIS offers its predicates only to GiST, SP-GiST and BRIN, so we build our index paths here.
// The index condition is our operator for the same call, and is exact.
#include "join/clause.h"
#include "join/planner.h"

extern "C" {
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

// As PostgreSQL guesses it: the rows of the smallest relation that the scan depends on.
double expected_loops(PlannerInfo* root, Relids outer) {
  double loops = 0;
  for (int id = -1; (id = bms_next_member(outer, id)) >= 0;) {
    const RelOptInfo* rel = id < root->simple_rel_array_size ? root->simple_rel_array[id] : nullptr;
    if (rel != nullptr && rel->rows > 0 && (loops == 0 || rel->rows < loops)) loops = rel->rows;
  }
  return std::max(loops, 1.0);
}

// The operator's right operand.
Expr* pack_operand(const SpatialClause& clause, Oid op) {
  if (!clause.strategy.has_distance()) return clause.probe;
  RowExpr* reach = makeNode(RowExpr);
  Oid left_type = InvalidOid;
  op_input_types(op, &left_type, &reach->row_typeid);
  reach->args =
      list_make3(clause.probe, clause.distance, makeBoolConst(clause.uses_spheroid(), false));
  reach->row_format = COERCE_IMPLICIT_CAST;
  reach->location = -1;
  return &reach->xpr;
}

void add_index_path(PlannerInfo* root, const SpatialClause& clause) {
  IndexOptInfo* index = clause.index;
  const Oid op = clause.strategy.operator_in(index->opfamily[0]);
  // The index does not know its rows' distances. The join reads them from the table first.
  if (!OidIsValid(op) || clause.distance_is_fences) return;
  Expr* condition = make_opclause(op, BOOLOID, false, clause.indexed, pack_operand(clause, op),
                                  InvalidOid, InvalidOid);
  set_opfuncid(castNode(OpExpr, condition));

  IndexClause* served = makeNode(IndexClause);
  served->rinfo = clause.source;
  served->indexquals = list_make1(make_simple_restrictinfo(root, condition));
  Relids outer = bms_difference(bms_union(clause.source->clause_relids, index->rel->lateral_relids),
                                index->rel->relids);
  if (bms_is_empty(outer)) outer = nullptr;
  add_path(index->rel, &create_index_path(root, index, list_make1(served), NIL, NIL, NIL,
                                          NoMovementScanDirection, false, outer,
                                          expected_loops(root, outer), false)
                            ->path);
}

}  // namespace

void add_index_paths(PlannerInfo* root, RelOptInfo* rel) {
  ListCell* index_cell = nullptr;
  foreach (index_cell, rel->indexlist) {
    auto* index = lfirst_node(IndexOptInfo, index_cell);
    ListCell* cell = nullptr;
    foreach (cell, index->indrestrictinfo) {
      if (const auto clause = match_clause(root, lfirst_node(RestrictInfo, cell), index))
        add_index_path(root, *clause);
    }
    foreach (cell, rel->joininfo) {
      const auto clause = match_clause(root, lfirst_node(RestrictInfo, cell), index);
      if (clause && join_clause_is_movable_to(clause->source, rel)) add_index_path(root, *clause);
    }
  }
}

}  // namespace geofence
