// An index scan rechecks a row before it filters it, but a plan without our index calls PostGIS
// last. PostGIS raises errors for invalid geometries and for mixed SRIDs, and queries keep such
// rows from it with a filter. So our scans recheck only the rows that pass the filter.
//
// An index path has no say in the recheck of its plan, which is why this waits for the executor.
#include <utility>

#include "index/am.h"
#include "join/planner.h"
#include "pg/owned.h"

extern "C" {
#include "access/relscan.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/rel.h"
}

namespace geofence {
namespace {

ExecutorStart_hook_type previous_start_hook = nullptr;

// Stands in for the scan's filter.
struct FilterThenRecheck {
  ExprState state;
  IndexScanState* scan;
  ExprState* filter;
  ExprState* recheck;
};

Datum evaluate(ExprState* state, ExprContext* context, bool* is_null) {
  const auto* both = reinterpret_cast<FilterThenRecheck*>(state);
  *is_null = false;
  return BoolGetDatum(ExecQual(both->filter, context) &&
                      (!both->scan->iss_ScanDesc->xs_recheck || ExecQual(both->recheck, context)));
}

void move_recheck_last(IndexScanState* scan) {
  // The walk meets a subplan once for each expression that has it.
  if (scan->ss.ps.qual == nullptr || scan->indexqualorig == nullptr) return;
  auto* both = allocate<FilterThenRecheck>();
  NodeSetTag(both, T_ExprState);
  both->state.flags = EEO_FLAG_IS_QUAL;
  both->state.evalfunc = evaluate;
  both->scan = scan;
  both->filter = std::exchange(scan->ss.ps.qual, &both->state);
  both->recheck = std::exchange(scan->indexqualorig, nullptr);
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the plan.
bool visit(PlanState* node, void* context) {
  if (IsA(node, IndexScanState)) {
    auto* scan = castNode(IndexScanState, node);
    if (scan->iss_RelationDesc->rd_indam->ambuild == build_index) move_recheck_last(scan);
  }
  return planstate_tree_walker(node, reinterpret_cast<bool (*)()>(reinterpret_cast<void*>(visit)),
                               context);
}

void on_executor_start(QueryDesc* query, int flags) {
  (previous_start_hook != nullptr ? previous_start_hook : standard_ExecutorStart)(query, flags);
  if ((flags & EXEC_FLAG_EXPLAIN_ONLY) != 0) return;
  MemoryContext caller = MemoryContextSwitchTo(query->estate->es_query_cxt);
  visit(query->planstate, nullptr);
  MemoryContextSwitchTo(caller);
}

}  // namespace

void install_executor_hook() {
  previous_start_hook = ExecutorStart_hook;
  ExecutorStart_hook = on_executor_start;
}

}  // namespace geofence
