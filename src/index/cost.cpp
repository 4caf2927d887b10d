#include "index/cost.h"

#include "index/am.h"
#include "pg/guard.h"
#include "pg/postgis.h"
#include "pg/recheck.h"

extern "C" {
#include "catalog/pg_statistic.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"
}

namespace geofence {
namespace {

// A rescan takes about as long as reading twenty rows in sequence.
constexpr double kOperatorsPerSearch = 100;

constexpr double kTuplesPerDistance = 10;

// When every candidate goes to PostGIS we have nothing over GiST, and let it win.
constexpr double kRecheckSurcharge = 1.5;

}  // namespace

bool searches_points(PlannerInfo* root, Strategy strategy, Node* probe) {
  if (is_inward(strategy.predicate())) return false;
  if (IsA(probe, RowExpr)) probe = static_cast<Node*>(linitial(castNode(RowExpr, probe)->args));
  if (type_is_rowtype(exprType(probe))) return true;
  while (IsA(probe, RelabelType))
    probe = reinterpret_cast<Node*>(castNode(RelabelType, probe)->arg);
  if (IsA(probe, Const)) {
    const Const* constant = castNode(Const, probe);
    if (constant->constisnull) return true;
    const ByteSpan bytes = varlena_bytes(constant->constvalue);
    return call_cpp(nullptr, [&] { return SerializedGeometry(bytes).point().has_value(); });
  }
  int32 typmod = exprTypmod(probe);
  getBaseTypeAndTypmod(exprType(probe), &typmod);
  const int32 declared_type = typmod < 0 ? 0 : typmod >> 2 & 0x3f;
  if (declared_type != 0) return declared_type == 1;

  constexpr int32 kWidestPoint = 48;
  VariableStatData column;
  examine_variable(root, probe, 0, &column);
  const bool is_wide =
      HeapTupleIsValid(column.statsTuple) &&
      reinterpret_cast<Form_pg_statistic>(GETSTRUCT(column.statsTuple))->stawidth > kWidestPoint;
  ReleaseVariableStats(column);
  return !is_wide;
}

SearchEstimate estimate_search(PlannerInfo* root, IndexOptInfo* index, Strategy strategy,
                               Node* probe, RestrictInfo* clause) {
  if (searches_points(root, strategy, probe)) return {1, 0};
  const Selectivity share =
      clause_selectivity(root, reinterpret_cast<Node*>(clause), static_cast<int>(index->rel->relid),
                         JOIN_INNER, nullptr);
  return {clamp_row_est(share * index->rel->tuples),
          kRecheckSurcharge * cost_of_recheck(strategy, index->opcintype[0])};
}

void estimate_scan_cost(PlannerInfo* root, IndexPath* path, double loops, Cost* startup,
                        Cost* total, Selectivity* selectivity, double* correlation, double* pages) {
  IndexOptInfo* index = path->indexinfo;
  const IndexClause* first = linitial_node(IndexClause, path->indexclauses);
  const auto* condition = castNode(OpExpr, linitial_node(RestrictInfo, first->indexquals)->clause);
  const Strategy strategy(get_op_opfamily_strategy(condition->opno, index->opfamily[0]));
  const SearchEstimate search = estimate_search(
      root, index, strategy, static_cast<Node*>(lsecond(condition->args)), first->rinfo);

  double page_cost = 0;
  get_tablespace_page_costs(index->reltablespace, &page_cost, nullptr);
  const double pages_per_search =
      index_pages_fetched(loops, index->pages, index->pages, root) / loops;
  *startup = index_other_operands_eval_cost(root, get_quals_from_indexclauses(path->indexclauses)) +
             kOperatorsPerSearch * cpu_operator_cost + pages_per_search * page_cost;
  // Such a scan reads every row's distance, once for all its loops.
  if (first->lossy)
    *startup +=
        (index->rel->pages * page_cost + index->rel->tuples * kTuplesPerDistance * cpu_tuple_cost) /
        loops;
  *total = *startup + search.candidates * (cpu_index_tuple_cost + search.recheck_cost);
  *selectivity = std::min(1.0, search.candidates / std::max(index->rel->tuples, 1.0));
  *correlation = 0;
  *pages = 1;
}

}  // namespace geofence
