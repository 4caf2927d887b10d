// The GeofenceFetch node.
#include "join/nodes.h"
#include "pg/owned.h"

extern "C" {
#include "access/tableam.h"
#include "executor/executor.h"
#include "optimizer/restrictinfo.h"
}

namespace geofence {

struct FetchState {
  CustomScanState node;
  IndexFetchTableData* by_tid;
  TableScanDesc whole_table;
  bool scans_whole_table;
  ItemPointerData wanted;  // Invalid once it has been looked for.
};

namespace {

FetchState& state_of(void* node) { return *static_cast<FetchState*>(node); }

Plan* make_fetch_plan(PlannerInfo* /*root*/, RelOptInfo* rel, CustomPath* /*path*/, List* targets,
                      List* clauses, List* /*children*/) {
  CustomScan* scan = makeNode(CustomScan);
  scan->scan.plan.targetlist = targets;
  scan->scan.plan.qual = extract_actual_clauses(clauses, false);
  scan->scan.scanrelid = rel->relid;
  scan->methods = &kFetchScanMethods;
  return &scan->scan.plan;
}

// A custom scan starts out with a virtual slot, which has no system columns. The expressions that
// were compiled for it must be compiled again.
void begin(CustomScanState* node, EState* estate, int /*flags*/) {
  ScanState& scan = node->ss;
  ExecInitScanTupleSlot(estate, &scan, RelationGetDescr(scan.ss_currentRelation),
                        table_slot_callbacks(scan.ss_currentRelation));
  scan.ps.subPlan = NIL;
  ExecAssignScanProjectionInfo(&scan);
  scan.ps.qual = ExecInitQual(scan.ps.plan->qual, &scan.ps);
}

TupleTableSlot* next_row(ScanState* scan) {
  FetchState& state = state_of(scan);
  Snapshot snapshot = scan->ps.state->es_snapshot;
  TupleTableSlot* slot = scan->ss_ScanTupleSlot;
  bool found = false;
  if (state.scans_whole_table) {
    if (state.whole_table == nullptr)
      state.whole_table = table_beginscan(scan->ss_currentRelation, snapshot, 0, nullptr);
    found = table_scan_getnextslot(state.whole_table, ForwardScanDirection, slot);
  } else if (ItemPointerIsValid(&state.wanted)) {
    if (state.by_tid == nullptr) state.by_tid = table_index_fetch_begin(scan->ss_currentRelation);
    // This follows the HOT chain, of which an MVCC snapshot sees one version at most.
    bool has_more = false;
    found =
        table_index_fetch_tuple(state.by_tid, &state.wanted, snapshot, slot, &has_more, nullptr);
    ItemPointerSetInvalid(&state.wanted);
  }
  return found ? slot : ExecClearTuple(slot);
}

TupleTableSlot* execute(CustomScanState* node) {
  return ExecScan(&node->ss, next_row, [](ScanState*, TupleTableSlot*) { return true; });
}

// It may come between a request and its answer, so it leaves the request alone.
void rescan(CustomScanState* node) {
  if (state_of(node).whole_table != nullptr) table_rescan(state_of(node).whole_table, nullptr);
  ExecScanReScan(&node->ss);
}

void end(CustomScanState* node) {
  const FetchState& state = state_of(node);
  if (state.by_tid != nullptr) table_index_fetch_end(state.by_tid);
  if (state.whole_table != nullptr) table_endscan(state.whole_table);
}

constexpr CustomExecMethods kFetchExecMethods = [] {
  CustomExecMethods methods{};
  methods.CustomName = "GeofenceFetch";
  methods.BeginCustomScan = begin;
  methods.ExecCustomScan = execute;
  methods.EndCustomScan = end;
  methods.ReScanCustomScan = rescan;
  return methods;
}();

Node* make_fetch_state(CustomScan* /*plan*/) {
  auto* state = allocate<FetchState>();
  NodeSetTag(state, T_CustomScanState);
  state->node.methods = &kFetchExecMethods;
  return reinterpret_cast<Node*>(state);
}

}  // namespace

const CustomPathMethods kFetchPathMethods{"GeofenceFetch", make_fetch_plan, nullptr};
const CustomScanMethods kFetchScanMethods{"GeofenceFetch", make_fetch_state};

void Fetcher::attach(PlanState* plan) {
  plan_ = plan;
  while (IsA(plan, ResultState)) plan = outerPlanState(plan);
  state_ = &state_of(castNode(CustomScanState, plan));
}

Relation Fetcher::table() const { return state_->node.ss.ss_currentRelation; }

TupleTableSlot* Fetcher::fetch(const ItemPointerData& tid) {
  state_->scans_whole_table = false;
  state_->wanted = tid;
  TupleTableSlot* slot = ExecProcNode(plan_);
  return TupIsNull(slot) ? nullptr : slot;
}

TupleTableSlot* Fetcher::next() {
  state_->scans_whole_table = true;
  TupleTableSlot* slot = ExecProcNode(plan_);
  return TupIsNull(slot) ? nullptr : slot;
}

const ItemPointerData& Fetcher::current_tid() const {
  return state_->node.ss.ss_ScanTupleSlot->tts_tid;
}

}  // namespace geofence
