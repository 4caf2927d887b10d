// Runs the first half of aggregates on the join's rows, which it finds in the scan slot. Raises.
//
// Each fence is given its states once, so a row costs no look-up. Fences whose keys are equal share
// theirs. Rows thus reach a state in the order that they would above the join, and a sum of floats
// rounds as it would there.
#pragma once

#include <span>
#include <string>
#include <unordered_map>

#include "join/columns.h"
#include "join/nodes.h"
#include "pg/owned.h"

extern "C" {
#include "executor/executor.h"
}

namespace geofence {

// It is followed by a state for each aggregate, and the columns that it is given with.
struct Group {
  Group* next;
  int64 rows;

  NullableDatum* states() { return reinterpret_cast<NullableDatum*>(this + 1); }
};

class Aggregator {
 public:
  void prepare(ScanState* join, const JoinExpressions& expressions);
  bool is_in_use() const { return !aggregates_.empty(); }

  // If so, adding a row is to increment Group::rows.
  bool only_counts_rows() const { return transitions_.empty(); }

  Group* find_group();
  void add_row(Group& group) {
    ++group.rows;
    MemoryContext caller = MemoryContextSwitchTo(context_->ecxt_per_tuple_memory);
    for (Aggregate* aggregate : transitions_)
      advance(*aggregate, group.states()[aggregate - aggregates_.data()]);
    MemoryContextSwitchTo(caller);
  }

  // Puts a group's columns and states in the scan slot, unless it has given them all.
  bool give_group();
  size_t bytes() const { return is_in_use() ? memory_->mem_allocated + table_bytes_ : 0; }
  void forget_groups();

 private:
  // An expression on the scan tuple.
  struct Operand {
    int column;  // That it is, or -1.
    ExprState* expression;
    int16 length;
    bool by_value;

    static Operand of(Expr* expression, ScanState* join);
    NullableDatum evaluate(ExprContext* context) const {
      const TupleTableSlot* row = context->ecxt_scantuple;
      if (column >= 0) return {row->tts_values[column], row->tts_isnull[column]};
      NullableDatum result;
      result.value = ExecEvalExpr(expression, context, &result.isnull);
      return result;
    }
  };

  struct Aggregate {
    bool has_argument;
    Operand argument;
    ExprState* filter;
    FunctionCallInfo transition;  // Null for a bare count(*).
    FunctionCallInfo serialize;   // Or null.
    NullableDatum initial;
    int16 state_length;
    bool state_by_value;
  };

  void prepare_aggregate(Aggregate& aggregate, const Aggref* call, List* inputs, ScanState* join);
  FunctionCallInfo prepare_call(Oid function, int16 arguments, Oid collation);
  Datum keep(const Aggregate& aggregate, Datum state);
  Group* start_group();
  void advance(const Aggregate& aggregate, NullableDatum& state);

  ExprContext* context_;
  MemoryContext memory_;
  AggState* caller_;  // Tells the transition functions of memory_.
  std::span<Aggregate> aggregates_;
  std::span<Aggregate*> transitions_;
  std::span<Operand> keys_;
  ColumnMap columns_;

  Owned<std::unordered_map<std::string, Group*>> by_keys_;
  size_t table_bytes_;
  Group* first_;
};

// As nodeAgg.c has it, but no function here turns a state back into NULL.
inline void Aggregator::advance(const Aggregate& aggregate, NullableDatum& state) {
  if (aggregate.filter != nullptr && !ExecQual(aggregate.filter, context_)) return;
  FunctionCallInfo call = aggregate.transition;
  if (aggregate.has_argument) {
    const NullableDatum argument = aggregate.argument.evaluate(context_);
    if ((argument.isnull | state.isnull) && call->flinfo->fn_strict) [[unlikely]] {
      if (!argument.isnull) state = {keep(aggregate, argument.value), false};
      return;
    }
    call->args[1] = argument;
  }
  call->args[0].value = state.value;
  call->args[0].isnull = state.isnull;
  call->isnull = false;
  Datum next = FunctionCallInvoke(call);
  if (!aggregate.state_by_value && !call->isnull && next != state.value) {
    next = keep(aggregate, next);
    if (!state.isnull) pfree(DatumGetPointer(state.value));
  }
  state.value = next;
  state.isnull = call->isnull;
}

}  // namespace geofence
