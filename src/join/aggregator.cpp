#include "join/aggregator.h"

#include <utility>

#include "pg/guard.h"

extern "C" {
#include "catalog/pg_aggregate.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
}

namespace geofence {
namespace {

// A node and a bucket of the table of groups, beside its key's bytes.
constexpr size_t kBytesPerGroup = 96;

NullableDatum initial_state(HeapTuple definition, Oid type) {
  NullableDatum state{};
  const Datum written =
      SysCacheGetAttr(AGGFNOID, definition, Anum_pg_aggregate_agginitval, &state.isnull);
  if (state.isnull) return state;
  Oid input = InvalidOid;
  Oid parameter = InvalidOid;
  getTypeInputInfo(type, &input, &parameter);
  return {OidInputFunctionCall(input, TextDatumGetCString(written), parameter, -1), false};
}

}  // namespace

Aggregator::Operand Aggregator::Operand::of(Expr* expression, ScanState* join) {
  Operand operand{-1, nullptr, 0, false};
  get_typlenbyval(exprType(reinterpret_cast<Node*>(expression)), &operand.length,
                  &operand.by_value);
  while (IsA(expression, RelabelType)) expression = castNode(RelabelType, expression)->arg;
  if (IsA(expression, Var)) {
    operand.column = castNode(Var, expression)->varattno - 1;
  } else {
    operand.expression = ExecInitExpr(expression, &join->ps);
  }
  return operand;
}

void Aggregator::prepare(ScanState* join, const JoinExpressions& expressions) {
  const size_t count = list_length(expressions.inputs);
  if (count == 0) return;
  context_ = join->ps.ps_ExprContext;
  memory_ =
      AllocSetContextCreate(CurrentMemoryContext, "GeofenceJoin groups", ALLOCSET_DEFAULT_SIZES);
  caller_ = makeNode(AggState);
  caller_->curaggcontext = makeNode(ExprContext);
  caller_->curaggcontext->ecxt_per_tuple_memory = memory_;
  by_keys_.attach(CurrentMemoryContext);
  call_cpp(nullptr, [&] { by_keys_.create(); });

  const auto* plan = castNode(CustomScan, join->ps.plan);
  const List* calls = aggregates_of(plan);
  aggregates_ = {allocate<Aggregate>(count), count};
  auto** transitions = allocate<Aggregate*>(count);
  for (int i = 0; Aggregate & aggregate : aggregates_) {
    prepare_aggregate(aggregate, list_nth_node(Aggref, calls, i),
                      static_cast<List*>(list_nth(expressions.inputs, i)), join);
    if (aggregate.transition != nullptr) {
      transitions[transitions_.size()] = &aggregate;
      transitions_ = {transitions, transitions_.size() + 1};
    }
    ++i;
  }

  const size_t key_count = list_length(expressions.keys);
  keys_ = {allocate<Operand>(key_count), key_count};
  for (int i = 0; Operand & key : keys_)
    key = Operand::of(static_cast<Expr*>(list_nth(expressions.keys, i++)), join);

  TupleDesc row = join->ss_ScanTupleSlot->tts_tupleDescriptor;
  Bitmapset* given = ColumnMap::used_by(plan->scan.plan.targetlist);
  for (int i = 1; i <= list_length(calls); ++i) given = bms_del_member(given, row->natts - i);
  columns_.prepare(row, 0, given);
}

void Aggregator::prepare_aggregate(Aggregate& aggregate, const Aggref* call, List* inputs,
                                   ScanState* join) {
  auto* argument = static_cast<Expr*>(linitial(inputs));
  void* filter = lsecond(inputs);
  get_typlenbyval(call->aggtranstype, &aggregate.state_length, &aggregate.state_by_value);
  if (call->aggfnoid == F_COUNT_ && filter == nullptr) return;
  aggregate.has_argument = argument != nullptr;
  if (aggregate.has_argument) aggregate.argument = Operand::of(argument, join);
  if (filter != nullptr) aggregate.filter = ExecInitQual(list_make1(filter), &join->ps);

  HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(call->aggfnoid));
  if (tuple == nullptr) elog(ERROR, "cache lookup failed for aggregate %u", call->aggfnoid);
  const auto* definition = reinterpret_cast<Form_pg_aggregate>(GETSTRUCT(tuple));
  aggregate.transition =
      prepare_call(definition->aggtransfn, aggregate.has_argument ? 2 : 1, call->inputcollid);
  if (OidIsValid(definition->aggserialfn))
    aggregate.serialize = prepare_call(definition->aggserialfn, 1, InvalidOid);
  aggregate.initial = initial_state(tuple, call->aggtranstype);
  ReleaseSysCache(tuple);
}

FunctionCallInfo Aggregator::prepare_call(Oid function, int16 arguments, Oid collation) {
  auto* info = allocate<FmgrInfo>();
  fmgr_info(function, info);
  auto* call = static_cast<FunctionCallInfo>(palloc0(SizeForFunctionCallInfo(arguments)));
  InitFunctionCallInfoData(*call, info, arguments, collation, reinterpret_cast<Node*>(caller_),
                           nullptr);
  return call;
}

Datum Aggregator::keep(const Aggregate& aggregate, Datum state) {
  MemoryContext caller = MemoryContextSwitchTo(memory_);
  state = datumCopy(state, aggregate.state_by_value, aggregate.state_length);
  MemoryContextSwitchTo(caller);
  return state;
}

// Keys are compared by their bytes. PostgreSQL merges the groups whose keys are equal otherwise.
Group* Aggregator::find_group() {
  MemoryContext caller = MemoryContextSwitchTo(context_->ecxt_per_tuple_memory);
  auto* values = allocate<NullableDatum>(keys_.size());
  size_t size = 0;
  for (NullableDatum* value = values; const Operand& key : keys_) {
    *value = key.evaluate(context_);
    size += datumEstimateSpace(value->value, value->isnull, key.by_value, key.length);
    ++value;
  }
  char* const bytes = allocate<char>(size);
  char* end = bytes;
  for (const Operand& key : keys_) {
    datumSerialize(values->value, values->isnull, key.by_value, key.length, &end);
    ++values;
  }
  MemoryContextSwitchTo(caller);

  Group** group = call_cpp(nullptr, [&] { return &(*by_keys_)[std::string(bytes, size)]; });
  if (*group == nullptr) {
    *group = start_group();
    table_bytes_ += kBytesPerGroup + size;
  }
  return *group;
}

Group* Aggregator::start_group() {
  auto* group = static_cast<Group*>(MemoryContextAlloc(
      memory_, sizeof(Group) + (aggregates_.size() + columns_.size()) * sizeof(NullableDatum)));
  *group = {std::exchange(first_, group), 0};
  NullableDatum* state = group->states();
  for (const Aggregate& aggregate : aggregates_) {
    *state = aggregate.initial;
    if (!state->isnull) state->value = keep(aggregate, state->value);
    ++state;
  }
  columns_.save(context_->ecxt_scantuple, state, memory_);
  return group;
}

bool Aggregator::give_group() {
  if (first_ == nullptr) return false;
  Group* group = std::exchange(first_, first_->next);
  TupleTableSlot* row = context_->ecxt_scantuple;
  ResetExprContext(context_);
  MemoryContext caller = MemoryContextSwitchTo(context_->ecxt_per_tuple_memory);
  size_t column = row->tts_tupleDescriptor->natts - aggregates_.size();
  const NullableDatum* state = group->states();
  for (const Aggregate& aggregate : aggregates_) {
    NullableDatum value = *state++;
    if (aggregate.transition == nullptr) {
      value = {Int64GetDatum(group->rows), false};
    } else if (aggregate.serialize != nullptr && !value.isnull) {
      aggregate.serialize->args[0] = value;
      value.value = FunctionCallInvoke(aggregate.serialize);
    }
    row->tts_values[column] = value.value;
    row->tts_isnull[column++] = value.isnull;
  }
  MemoryContextSwitchTo(caller);
  columns_.restore(state, row);
  return true;
}

void Aggregator::forget_groups() {
  if (!is_in_use()) return;
  by_keys_->clear();
  MemoryContextReset(memory_);
  table_bytes_ = 0;
  first_ = nullptr;
}

}  // namespace geofence
