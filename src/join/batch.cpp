#include "join/batch.h"

#include "pg/guard.h"
#include "pg/owned.h"
#include "pg/postgis.h"

extern "C" {
#include "executor/executor.h"
}

namespace geofence {
namespace {

// Batches grow from one row by this factor, so that a LIMIT does not read far ahead.
constexpr uint32_t kGrowth = 2;

// A batch of wide rows ends here.
constexpr size_t kMaxBatchBytes = size_t{1} << 20;

}  // namespace

void ProbeBatch::Argument::prepare(ScanState* join, PlanState* child, Expr* expression) {
  column_ = -1;
  if (expression == nullptr) return;
  while (IsA(expression, RelabelType)) expression = castNode(RelabelType, expression)->arg;
  if (IsA(expression, Var)) {
    column_ = castNode(Var, expression)->varattno - 1;
  } else {
    expression_ = ExecInitExpr(expression, &join->ps);
    columns_.prepare(ExecGetResultType(child), 0, ColumnMap::used_by(expression));
  }
}

inline NullableDatum ProbeBatch::Argument::evaluate(ScanState* join, TupleTableSlot* row) const {
  NullableDatum result;
  if (column_ >= 0) {
    result.value = slot_getattr(row, column_ + 1, &result.isnull);
  } else {
    ResetExprContext(join->ps.ps_ExprContext);
    columns_.pass(row, join->ss_ScanTupleSlot);
    result.value = ExecEvalExprSwitchContext(expression_, join->ps.ps_ExprContext, &result.isnull);
  }
  return result;
}

void ProbeBatch::prepare(ScanState* join, PlanState* child, Expr* probe, Expr* distance,
                         const ColumnMap& kept, bool points_are_plain) {
  join_ = join;
  child_ = child;
  kept_ = kept;
  points_are_plain_ = points_are_plain;
  context_ =
      AllocSetContextCreate(CurrentMemoryContext, "GeofenceJoin batch", ALLOCSET_DEFAULT_SIZES);
  values_ = allocate<NullableDatum>(kBatchSize * kept.size());

  probe_.prepare(join, child, probe);
  if (distance != nullptr && IsA(distance, Const) && !castNode(Const, distance)->constisnull) {
    distances_.fill(DatumGetFloat8(castNode(Const, distance)->constvalue));
    distance = nullptr;
  }
  distance_.prepare(join, child, distance);
  if (points_are_plain && !distance_.exists()) pages_.prepare(child, probe_.column(), kept_);
  restart();
}

void ProbeBatch::restart() {
  is_exhausted_ = false;
  capacity_ = 1;
  size_ = 0;
}

// Null if either argument is.
inline NullableDatum ProbeBatch::evaluate(TupleTableSlot* row) {
  if (!distance_.exists()) return probe_.evaluate(join_, row);
  const NullableDatum distance = distance_.evaluate(join_, row);
  const NullableDatum probe = distance.isnull ? distance : probe_.evaluate(join_, row);
  distances_[size_] = probe.isnull ? 0 : DatumGetFloat8(distance.value);
  return probe;
}

bool ProbeBatch::refill() {
  MemoryContextReset(context_);
  std::fill_n(others_.begin(), capacity_, 0);
  null_count_ = 0;
  for (size_ = 0; size_ < capacity_ && !is_exhausted_ && context_->mem_allocated < kMaxBatchBytes;
       ++size_) {
    TupleTableSlot* row = ExecProcNode(child_);
    if (TupIsNull(row)) {
      is_exhausted_ = true;
      break;
    }
    const NullableDatum probe = evaluate(row);
    const char* value = DatumGetPointer(probe.value);
    // A stored point has a short header, and one that was just computed a long one.
    const bool is_plain = points_are_plain_ && !probe.isnull && !VARATT_IS_EXTERNAL(value) &&
                          !VARATT_IS_COMPRESSED(value) &&
                          SerializedGeometry::read_plain_point(varlena_bytes(probe.value),
                                                               points_[size_], srids_[size_]) &&
                          points_[size_].is_finite();
    if (!is_plain) [[unlikely]]
      add_any(probe);
    kept_.save(row, &values_[size_ * kept_.size()], context_);
    if (const uint32_t next = size_ + 1;
        pages_.may_read() && is_plain && VARATT_IS_SHORT(value) && next < capacity_) {
      size_ += pages_.read({&points_[next], &srids_[next], &values_[next * kept_.size()], context_,
                            capacity_ - next});
    }
  }
  capacity_ = std::min<uint32_t>(capacity_ * kGrowth, kBatchSize);
  return size_ > 0;
}

void ProbeBatch::add_any(NullableDatum probe) {
  if (probe.isnull) {
    points_[size_] = {kInfinity, kInfinity};
    srids_[size_] = kNull;
    ++null_count_;
    return;
  }
  MemoryContext caller = MemoryContextSwitchTo(context_);
  others_[size_] = PointerGetDatum(PG_DETOAST_DATUM_COPY(probe.value));
  MemoryContextSwitchTo(caller);
  const ByteSpan bytes = varlena_bytes(others_[size_]);
  call_cpp(nullptr, [&] {
    const SerializedGeometry geometry(bytes);
    const std::optional<Point> point = geometry.point();
    const bool is_point = points_are_plain_ && point && point->is_finite();
    srids_[size_] = is_point ? geometry.srid() : kOther;
    if (is_point) points_[size_] = *point;
  });
}

ProbeBatch::Run ProbeBatch::run_from(uint32_t first) const {
  const int32_t srid = srids_[first];
  uint32_t end = first + 1;
  while (srid != kOther && end < size_ && (srids_[end] == srid || srids_[end] == kNull)) ++end;
  return {srid == kOther ? Run::kOne : srid == kNull ? Run::kNulls : Run::kPoints, end, srid};
}

Datum ProbeBatch::geometry(uint32_t probe, Space space) const {
  return others_[probe] != 0 ? others_[probe] : point_datum(points_[probe], srids_[probe], space);
}

}  // namespace geofence
