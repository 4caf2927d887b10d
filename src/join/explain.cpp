#include "join/explain.h"

#include <utility>

extern "C" {
#include "access/parallel.h"
#include "commands/explain.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"
}

namespace geofence {
namespace {

// As for a hash join, "Right" means that the second child is the side that is kept.
const char* name_of_type(const JoinSettings& settings) {
  switch (settings.type) {
    case JOIN_LEFT:
      return settings.keeps_fences ? "Right" : "Left";
    case JOIN_SEMI:
      return settings.keeps_fences ? "Right Semi" : "Semi";
    case JOIN_ANTI:
      return settings.keeps_fences ? "Right Anti" : "Anti";
    default:
      return "Inner";
  }
}

}  // namespace

void JoinCounters::create_shared(void* memory) {
  attach_shared(memory);
  for (int i = 0; i < kCount; ++i) pg_atomic_init_u64(&shared_[i], 0);
}

void JoinCounters::publish() {
  if (shared_ == nullptr || !IsParallelWorker()) return;
  for (int i = 0; i < kCount; ++i)
    pg_atomic_fetch_add_u64(&shared_[i], static_cast<int64>(std::exchange(counts_[i], 0)));
}

void JoinCounters::detach_shared() {
  publish();
  if (shared_ != nullptr && !IsParallelWorker()) {
    for (int i = 0; i < kCount; ++i) counts_[i] += pg_atomic_read_u64(&shared_[i]);
  }
  shared_ = nullptr;
}

void explain_join(CustomScanState* node, const JoinCounters& counters, List* ancestors,
                  ExplainState* explain) {
  auto* plan = castNode(CustomScan, node->ss.ps.plan);
  const JoinSettings settings = JoinSettings::from_list(plan->custom_private);
  List* context = set_deparse_context_plan(explain->deparse_cxt, &plan->scan.plan, ancestors);
  const auto show = [&](const char* label, void* expression) {
    ExplainPropertyText(
        label, deparse_expression(static_cast<Node*>(expression), context, true, false), explain);
  };
  const char* index = get_rel_name(settings.index);
  ExplainPropertyText("Join Type", name_of_type(settings), explain);
  ExplainPropertyText("Index Name",
                      explain->format == EXPLAIN_FORMAT_TEXT ? quote_identifier(index) : index,
                      explain);
  const JoinExpressions expressions = JoinExpressions::of(plan);
  if (auto* calls = static_cast<List*>(copyObjectImpl(aggregates_of(plan)))) {
    ListCell* cell = nullptr;
    foreach (cell, calls) lfirst_node(Aggref, cell)->aggsplit = AGGSPLIT_SIMPLE;
    show("Partial Aggregate", calls);
  }
  show("Index Cond", expressions.call);
  if (expressions.conditions != NIL) {
    show("Join Filter", make_ands_explicit(expressions.conditions));
    if (const Instrumentation* run = node->ss.ps.instrument;
        explain->analyze && run != nullptr && run->nloops > 0) {
      ExplainPropertyFloat("Rows Removed by Join Filter", nullptr, run->nfiltered2 / run->nloops, 0,
                           explain);
    }
  }
  if (!explain->analyze) return;
  ExplainPropertyUInteger("Probes", nullptr, counters.get(JoinCounters::kProbes), explain);
  ExplainPropertyUInteger("True Hits", nullptr, counters.get(JoinCounters::kTrueHits), explain);
  ExplainPropertyUInteger("Edge Tests", nullptr, counters.get(JoinCounters::kEdgeTests), explain);
  ExplainPropertyUInteger("Rechecks", nullptr, counters.get(JoinCounters::kRechecks), explain);
}

}  // namespace geofence
