// PostGIS offers its predicates only to GiST, SP-GiST and BRIN, so we build our index paths here.
// The index condition is our operator for the same call, and is exact unless the distance is a
// column of the indexed table.
#include "index/distance_column.h"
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

// Zero unless the distance is a plain column of the indexed table.
AttrNumber distance_column_of(const SpatialClause& clause) {
  if (!clause.distance_is_fences) return 0;
  Node* distance = reinterpret_cast<Node*>(clause.distance);
  // A cast from one of those types to another may round, so only the last step is taken off.
  if (IsA(distance, FuncExpr) && castNode(FuncExpr, distance)->funcformat != COERCE_EXPLICIT_CALL) {
    distance = static_cast<Node*>(linitial(castNode(FuncExpr, distance)->args));
  }
  while (IsA(distance, RelabelType))
    distance = reinterpret_cast<Node*>(castNode(RelabelType, distance)->arg);
  const bool is_column = IsA(distance, Var) && castNode(Var, distance)->varattno > 0 &&
                         is_distance_type(exprType(distance));
  return is_column ? castNode(Var, distance)->varattno : AttrNumber{0};
}

// The operator's right operand.
Expr* pack_operand(const SpatialClause& clause, Oid op) {
  if (!clause.strategy.has_distance()) return clause.probe;
  RowExpr* reach = makeNode(RowExpr);
  Oid left_type = InvalidOid;
  op_input_types(op, &left_type, &reach->row_typeid);
  Const* no_distance = makeConst(FLOAT8OID, -1, InvalidOid, sizeof(double), Float8GetDatum(0),
                                 false, FLOAT8PASSBYVAL);
  Const* column = makeConst(INT2OID, -1, InvalidOid, sizeof(int16),
                            Int16GetDatum(distance_column_of(clause)), false, true);
  reach->args =
      list_make4(clause.probe, clause.distance_is_fences ? &no_distance->xpr : clause.distance,
                 makeBoolConst(clause.uses_spheroid(), false), column);
  reach->row_format = COERCE_IMPLICIT_CAST;
  reach->location = -1;
  return &reach->xpr;
}

void add_index_path(PlannerInfo* root, const SpatialClause& clause) {
  IndexOptInfo* index = clause.index;
  const Oid op = clause.strategy.operator_in(index->opfamily[0]);
  if (!OidIsValid(op) || (clause.distance_is_fences && distance_column_of(clause) == 0)) return;
  Expr* condition = make_opclause(op, BOOLOID, false, clause.indexed, pack_operand(clause, op),
                                  InvalidOid, InvalidOid);
  set_opfuncid(castNode(OpExpr, condition));

  IndexClause* served = makeNode(IndexClause);
  served->rinfo = clause.source;
  served->lossy = clause.distance_is_fences;
  served->indexquals = list_make1(make_simple_restrictinfo(root, condition));
  Relids outer = bms_difference(bms_union(clause.source->clause_relids, index->rel->lateral_relids),
                                index->rel->relids);
  if (bms_is_empty(outer)) outer = nullptr;
  add_path(index->rel,
           &create_index_path(root, index, list_make1(served), NIL, NIL, NIL, ForwardScanDirection,
                              false, outer, expected_loops(root, outer), false)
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
