// Runs a GeofenceJoin.
#include <utility>

#include "index/rows.h"
#include "join/aggregator.h"
#include "join/batch.h"
#include "join/clause.h"
#include "join/explain.h"
#include "join/matcher.h"
#include "join/nodes.h"
#include "pg/owned.h"
#include "pg/recheck.h"
#include "pg/settings.h"

extern "C" {
#include "executor/executor.h"
#include "optimizer/clauses.h"
#include "pgstat.h"
#include "storage/predicate.h"
}

namespace geofence {
namespace {

constexpr uint32_t kNoProbe = UINT32_MAX;

// What a step of the join has put in its slot.
enum class Step { kNothing, kPair, kUnmatchedProbe, kUnmatchedFence };

struct Join {
  CustomScanState node;
  JoinSettings settings;
  Relation index;
  ProbeBatch batch;
  Fetcher fetcher;
  Owned<Matcher> matcher;
  JoinCounters counters;

  // With nothing to evaluate, columns go straight to the result slot. Otherwise to the scan slot.
  bool is_direct;
  TupleTableSlot* target;
  ColumnMap fence_columns;
  MemoryContext fence_context;  // Of their values.
  ExprState* other_conditions;

  Aggregator aggregator;
  Group* unmatched_probes;
  bool is_giving_groups;

  Recheck recheck;
  Space space;
  bool uses_spheroid;
  ExprState* fence_geometry;
  ExprState* fence_distance;  // Or null.
  bool distance_has_parameters;
  ColumnMap fence_argument_columns;

  const Match* next_match;
  const Match* end_match;
  uint32_t searched;      // This many of the batch's probes.
  uint32_t settled;       // This many have had their row, if they matched nothing.
  uint32_t last_matched;  // The probe.
  bool probes_are_done;
  bool is_done;

  bool keeps_unmatched_probes() const { return returns_unmatched() && !settings.keeps_fences; }
  static Join& of(CustomScanState* node) { return *reinterpret_cast<Join*>(node); }
  PlanState& plan_state() { return node.ss.ps; }
  ExprContext* context() const { return node.ss.ps.ps_ExprContext; }
  bool returns_pairs() const { return settings.type == JOIN_INNER || settings.type == JOIN_LEFT; }
  bool returns_unmatched() const {
    return settings.type == JOIN_LEFT || settings.type == JOIN_ANTI;
  }

  void begin(EState* estate, int flags);
  void prepare_columns(CustomScan* plan, const CallArguments& call);
  void measure_fences_anew();
  void rescan();

  TupleTableSlot* next();
  TupleTableSlot* next_in_general();
  TupleTableSlot* next_group();
  void aggregate_known_pairs();
  void aggregate_step();
  Step step();
  bool is_pair(const Match& match);
  bool fences_fill_cache() const;
  bool join_pair(const Match& match);
  bool next_unmatched_probe();
  bool next_unmatched_fence();
  bool passes_filter();
  TupleTableSlot* project();
  bool search_on();
  void search_run(const ProbeBatch::Run& run);
  void fetch(Fence& fence);
  bool fetch_arguments(const ItemPointerData& tid);
  double distance_of(const ItemPointerData& tid);
  bool passes_recheck(const Match& match);
  bool record_first_match(Fence& fence);
  void forget_fences();
};

void Join::begin(EState* estate, int flags) {
  auto* plan = castNode(CustomScan, plan_state().plan);
  settings = JoinSettings::from_list(plan->custom_private);
  const int child_flags = flags & ~(EXEC_FLAG_REWIND | EXEC_FLAG_BACKWARD | EXEC_FLAG_MARK);
  node.custom_ps = list_make1(ExecInitNode(static_cast<Plan*>(linitial(plan->custom_plans)), estate,
                                           child_flags | (flags & EXEC_FLAG_REWIND)));
  fetcher.attach(
      ExecInitNode(static_cast<Plan*>(lsecond(plan->custom_plans)), estate, child_flags));
  node.custom_ps = lappend(node.custom_ps, fetcher.plan());

  const Strategy strategy(settings.strategy);
  const JoinExpressions expressions = JoinExpressions::of(plan);
  const auto call = CallArguments::of(expressions.call, strategy);
  uses_spheroid = call.uses_spheroid();
  fence_geometry = ExecInitExpr(call.indexed, &plan_state());
  if (settings.distance_is_fences) {
    fence_distance = ExecInitExpr(call.distance, &plan_state());
    distance_has_parameters = !bms_is_empty(pull_paramids(call.distance)) ||
                              contain_subplans(reinterpret_cast<Node*>(call.distance));
  }
  other_conditions = ExecInitQual(expressions.conditions, &plan_state());
  aggregator.prepare(&node.ss, expressions);
  prepare_columns(plan, call);
  fence_context =
      AllocSetContextCreate(CurrentMemoryContext, "GeofenceJoin fences", ALLOCSET_DEFAULT_SIZES);
  matcher.attach(CurrentMemoryContext);
  if ((flags & EXEC_FLAG_EXPLAIN_ONLY) != 0) return;

  index = index_open(settings.index, AccessShareLock);
  recheck.prepare(strategy, index->rd_opcintype[0], CurrentMemoryContext);
  // As index_beginscan() would, for SERIALIZABLE.
  PredicateLockRelation(index, estate->es_snapshot);
  space = space_of(index->rd_opcintype[0]);
  call_cpp(index, [&] {
    matcher.create(fetcher.table(), index, estate->es_snapshot);
    matcher->searcher().aim(strategy.predicate(), uses_spheroid);
  });
  measure_fences_anew();
}

void Join::measure_fences_anew() {
  if (fence_distance == nullptr) return;
  call_cpp(index, [&] {
    matcher->searcher().take_distances_from(
        [this](const ItemPointerData& tid) { return call_pg([&] { return distance_of(tid); }); });
  });
}

void Join::prepare_columns(CustomScan* plan, const CallArguments& call) {
  List* targets = plan->scan.plan.targetlist;
  int* sources = allocate<int>(list_length(targets));
  is_direct = !aggregator.is_in_use() && other_conditions == nullptr && plan->scan.plan.qual == NIL;
  ListCell* cell = nullptr;
  foreach (cell, targets) {
    Expr* column = lfirst_node(TargetEntry, cell)->expr;
    is_direct = is_direct && IsA(column, Var);
    if (is_direct) sources[foreach_current_index(cell)] = castNode(Var, column)->varattno - 1;
  }

  auto* probes = static_cast<PlanState*>(linitial(node.custom_ps));
  TupleDesc probe_row = ExecGetResultType(probes);
  TupleDesc fence_row = ExecGetResultType(fetcher.plan());
  ColumnMap probe_columns;
  if (is_direct) {
    probe_columns.prepare(probe_row, 0, std::span(sources, list_length(targets)));
    fence_columns.prepare(fence_row, probe_row->natts, std::span(sources, list_length(targets)));
  } else {
    const JoinExpressions expressions = JoinExpressions::of(plan);
    const Bitmapset* used =
        ColumnMap::used_by(list_make5(targets, plan->scan.plan.qual, expressions.conditions,
                                      expressions.keys, expressions.inputs));
    probe_columns.prepare(probe_row, 0, used);
    fence_columns.prepare(fence_row, probe_row->natts, used);
  }
  fence_argument_columns.prepare(fence_row, probe_row->natts,
                                 ColumnMap::used_by(list_make2(call.indexed, call.distance)));
  batch.prepare(&node.ss, probes, call.probe, settings.distance_is_fences ? nullptr : call.distance,
                probe_columns, !is_inward(Strategy(settings.strategy).predicate()));

  // The scan slot stays a valid row from here on, whose values we overwrite.
  context()->ecxt_scantuple = ExecStoreAllNullTuple(node.ss.ss_ScanTupleSlot);
  target = is_direct ? plan_state().ps_ResultTupleSlot : node.ss.ss_ScanTupleSlot;
}

void Join::rescan() {
  // PostgreSQL passes changed parameters on only to the usual children.
  if (plan_state().chgParam != nullptr) {
    UpdateChangedParamSet(batch.child(), plan_state().chgParam);
    UpdateChangedParamSet(fetcher.plan(), plan_state().chgParam);
    if (!bms_is_empty(fetcher.plan()->chgParam) || distance_has_parameters) measure_fences_anew();
  }
  if (fetcher.plan()->chgParam != nullptr || settings.keeps_fences || aggregator.is_in_use())
    forget_fences();
  matcher->matched().clear();
  if (batch.child()->chgParam == nullptr) ExecReScan(batch.child());
  ExecReScan(fetcher.plan());
  batch.restart();
  next_match = end_match = nullptr;
  searched = settled = 0;
  probes_are_done = is_done = false;
}

void Join::forget_fences() {
  matcher->forget_fences();
  MemoryContextReset(fence_context);
  aggregator.forget_groups();
  unmatched_probes = nullptr;
  is_giving_groups = false;
}

bool Join::fences_fill_cache() const {
  return matcher->fence_bytes() + fence_context->mem_allocated + aggregator.bytes() >
         cache_size_bytes();
}

// Makes a virtual slot whose values are set into a row. A parent may have materialized the last.
inline TupleTableSlot* as_row(TupleTableSlot* slot) {
  if (TTS_SHOULDFREE(slot)) ExecClearTuple(slot);
  slot->tts_flags &= ~TTS_FLAG_EMPTY;
  slot->tts_nvalid = static_cast<AttrNumber>(slot->tts_tupleDescriptor->natts);
  return slot;
}

inline TupleTableSlot* Join::next() {
  if (is_direct && settings.type == JOIN_INNER && next_match != end_match && !next_match->recheck &&
      next_match->fence->state == Fence::State::kAccepted) [[likely]] {
    const Match& match = *next_match++;
    batch.restore(match.probe, target);
    fence_columns.restore(match.fence->columns, target);
    return as_row(target);
  }
  return aggregator.is_in_use() ? next_group() : next_in_general();
}

TupleTableSlot* Join::next_in_general() {
  while (!is_done) {
    if (step() != Step::kNothing && passes_filter()) return project();
  }
  return nullptr;
}

// The groups are given at the end, and whenever the fences must be forgotten.
TupleTableSlot* Join::next_group() {
  for (;;) {
    if (is_giving_groups) {
      if (aggregator.give_group()) return project();
      if (is_done) return nullptr;
      forget_fences();
    }
    aggregate_step();
    aggregate_known_pairs();
    is_giving_groups = is_done || (next_match == end_match && fences_fill_cache());
  }
}

void Join::aggregate_step() {
  const Step made = step();
  if (made == Step::kNothing || !passes_filter()) return;
  Group* unmatched_fence = nullptr;
  Group*& group = made == Step::kPair             ? next_match[-1].fence->group
                  : made == Step::kUnmatchedProbe ? unmatched_probes
                                                  : unmatched_fence;
  if (group == nullptr) group = aggregator.find_group();
  aggregator.add_row(*group);
}

// Takes the next matches for as long as each is a row, and its fence has had one before.
void Join::aggregate_known_pairs() {
  if (!returns_pairs() || keeps_unmatched_probes() || other_conditions != nullptr ||
      plan_state().qual != nullptr) {
    return;
  }
  const Match* match = next_match;
  const Match* const end = end_match;
  const auto is_known = [&] {
    return match != end && !match->recheck && match->fence->group != nullptr;
  };
  if (aggregator.only_counts_rows()) {
    for (; is_known(); ++match) ++match->fence->group->rows;
  } else {
    for (; is_known(); ++match) {
      CHECK_FOR_INTERRUPTS();
      ResetExprContext(context());
      batch.restore(match->probe, target);
      fence_columns.restore(match->fence->columns, target);
      aggregator.add_row(*match->fence->group);
    }
  }
  next_match = match;
}

// Deals with one match or one row that has none, or else searches on.
Step Join::step() {
  CHECK_FOR_INTERRUPTS();
  if (probes_are_done) {
    is_done = !(returns_unmatched() && settings.keeps_fences && next_unmatched_fence());
    return is_done ? Step::kNothing : Step::kUnmatchedFence;
  }
  if (keeps_unmatched_probes() && next_unmatched_probe()) return Step::kUnmatchedProbe;
  if (next_match != end_match) return join_pair(*next_match++) ? Step::kPair : Step::kNothing;
  probes_are_done = !search_on();
  return Step::kNothing;
}

// Whether all conditions of the join hold. If so, the pair's columns are in `target`.
bool Join::is_pair(const Match& match) {
  Fence& fence = *match.fence;
  if (fence.state == Fence::State::kUnfetched) fetch(fence);
  if (fence.state == Fence::State::kRejected) return false;
  ResetExprContext(context());
  batch.restore(match.probe, target);
  fence_columns.restore(fence.columns, target);
  if (!ExecQual(other_conditions, context())) {
    InstrCountFiltered2(&node, 1);
    return false;
  }
  return !match.recheck || passes_recheck(match);
}

// Whether the pair gives a row.
bool Join::join_pair(const Match& match) {
  Fence& fence = *match.fence;
  const bool was_matched =
      settings.keeps_fences ? fence.state == Fence::State::kMatched : last_matched == match.probe;
  if ((was_matched && !returns_pairs()) || !is_pair(match)) return false;

  last_matched = match.probe;
  const bool is_first = !was_matched && (!settings.keeps_fences || record_first_match(fence));
  return returns_pairs() || (settings.type == JOIN_SEMI && is_first);
}

// For the probes that come before the next match.
bool Join::next_unmatched_probe() {
  for (const uint32_t end = next_match != end_match ? next_match->probe : searched;
       settled < end;) {
    const uint32_t probe = settled++;
    if (probe == last_matched) continue;
    ResetExprContext(context());
    batch.restore(probe, target);
    fence_columns.set_null(target);
    return true;
  }
  return false;
}

bool Join::next_unmatched_fence() {
  while (TupleTableSlot* fence = fetcher.next()) {
    if (matcher->matched().contains(tid_number(fetcher.current_tid()))) continue;
    ResetExprContext(context());
    batch.set_null(target);
    fence_columns.pass(fence, target);
    return true;
  }
  return false;
}

bool Join::passes_filter() {
  if (ExecQual(plan_state().qual, context())) return true;
  InstrCountFiltered1(&node, 1);
  return false;
}

TupleTableSlot* Join::project() {
  if (is_direct) return as_row(target);
  if (plan_state().ps_ProjInfo != nullptr) return ExecProject(plan_state().ps_ProjInfo);
  return ExecCopySlot(plan_state().ps_ResultTupleSlot, target);
}

// Finds the matches of some more probes. False if there are none left.
bool Join::search_on() {
  counters.publish();
  if (searched == batch.size()) {
    searched = settled = 0;
    last_matched = kNoProbe;
    if (!batch.refill()) return false;
    counters.add(JoinCounters::kProbes, batch.size() - batch.null_count());
  }
  if (!aggregator.is_in_use() && fences_fill_cache()) forget_fences();
  const ProbeBatch::Run run = batch.run_from(searched);
  if (run.kind == ProbeBatch::Run::kNulls) {
    searched = run.end;
  } else {
    search_run(run);
  }
  return true;
}

void Join::search_run(const ProbeBatch::Run& run) {
  const ProbeCounters before = matcher->searcher().counters();
  const uint32_t first = searched;
  if (run.kind == ProbeBatch::Run::kPoints) {
    searched += call_cpp(index, [&] {
      return matcher->search_points({batch.points() + first, run.end - first}, run.srid,
                                    batch.distances() + first, first);
    });
  } else {
    const ByteSpan geometry = varlena_bytes(batch.geometry(searched++, space));
    call_cpp(index, [&] { matcher->search(geometry, batch.distances()[first], first); });
  }
  next_match = matcher->matches().data();
  end_match = next_match + matcher->matches().size();
  counters.add(JoinCounters::kTrueHits,
               matcher->searcher().counters().true_hits - before.true_hits);
  counters.add(JoinCounters::kEdgeTests,
               matcher->searcher().counters().edge_tests - before.edge_tests);
  pgstat_count_index_scan(index);
  pgstat_count_index_tuples(index, end_match - next_match);
}

void Join::fetch(Fence& fence) {
  TupleTableSlot* row = fetcher.fetch(fence.tid);
  if (row == nullptr) {
    fence.state = Fence::State::kRejected;
    return;
  }
  pgstat_count_heap_fetch(index);
  fence.columns = static_cast<NullableDatum*>(
      MemoryContextAlloc(fence_context, fence_columns.size() * sizeof(NullableDatum)));
  fence_columns.save(row, fence.columns, fence_context);
  fence.version = fetcher.current_tid();
  fence.state = Fence::State::kAccepted;
}

// Puts what the spatial call needs of a fence in the scan slot. False if the query does not see it.
bool Join::fetch_arguments(const ItemPointerData& tid) {
  TupleTableSlot* row = fetcher.fetch(tid);
  if (row != nullptr) fence_argument_columns.pass(row, node.ss.ss_ScanTupleSlot);
  return row != nullptr;
}

double Join::distance_of(const ItemPointerData& tid) {
  if (!fetch_arguments(tid)) return Reaches::kNone;
  ResetExprContext(context());
  bool is_null = false;
  const Datum distance = ExecEvalExprSwitchContext(fence_distance, context(), &is_null);
  return is_null ? Reaches::kNone : DatumGetFloat8(distance);
}

// Geometries are large and rechecks rare, so the fence's is fetched again rather than kept.
bool Join::passes_recheck(const Match& match) {
  if (!fetch_arguments(match.fence->tid)) return false;
  MemoryContext caller = MemoryContextSwitchTo(context()->ecxt_per_tuple_memory);
  Reach reach{batch.geometry(match.probe, space), batch.distances()[match.probe], uses_spheroid};
  bool is_null = false;
  if (fence_distance != nullptr)
    reach.distance = DatumGetFloat8(ExecEvalExpr(fence_distance, context(), &is_null));
  const Datum geometry = is_null ? 0 : ExecEvalExpr(fence_geometry, context(), &is_null);
  const bool matches = !is_null && recheck.matches(geometry, reach);
  MemoryContextSwitchTo(caller);
  counters.add(JoinCounters::kRechecks, 1);
  return matches;
}

// The set outlasts forget_fences(). False if the fence was in it.
bool Join::record_first_match(Fence& fence) {
  fence.state = Fence::State::kMatched;
  return call_cpp(index,
                  [&] { return matcher->matched().insert(tid_number(fence.version)).second; });
}

void end_join(CustomScanState* node) {
  Join& join = Join::of(node);
  join.matcher.destroy();
  ExecEndNode(join.batch.child());
  ExecEndNode(join.fetcher.plan());
  if (join.index != nullptr) index_close(join.index, NoLock);
}

constexpr CustomExecMethods kExecMethods = [] {
  CustomExecMethods methods{};
  methods.CustomName = "GeofenceJoin";
  methods.BeginCustomScan = [](CustomScanState* node, EState* estate, int flags) {
    Join::of(node).begin(estate, flags);
  };
  methods.ExecCustomScan = [](CustomScanState* node) { return Join::of(node).next(); };
  methods.EndCustomScan = end_join;
  methods.ReScanCustomScan = [](CustomScanState* node) { Join::of(node).rescan(); };
  methods.EstimateDSMCustomScan = [](CustomScanState*, ParallelContext*) {
    return JoinCounters::kSharedBytes;
  };
  methods.InitializeDSMCustomScan = [](CustomScanState* node, ParallelContext*, void* memory) {
    Join::of(node).counters.create_shared(memory);
  };
  methods.InitializeWorkerCustomScan = [](CustomScanState* node, shm_toc*, void* memory) {
    Join::of(node).counters.attach_shared(memory);
  };
  methods.ShutdownCustomScan = [](CustomScanState* node) {
    Join::of(node).counters.detach_shared();
  };
  methods.ExplainCustomScan = [](CustomScanState* node, List* ancestors, ExplainState* explain) {
    explain_join(node, Join::of(node).counters, ancestors, explain);
  };
  return methods;
}();

Node* make_state(CustomScan* /*plan*/) {
  auto* join = allocate<Join>();
  NodeSetTag(join, T_CustomScanState);
  join->node.methods = &kExecMethods;
  return reinterpret_cast<Node*>(join);
}

}  // namespace

const CustomScanMethods kJoinScanMethods{"GeofenceJoin", make_state};

}  // namespace geofence
