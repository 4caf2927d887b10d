// Reads the join's probes a batch at a time.
#pragma once

#include <array>

#include "core/segment.h"
#include "join/columns.h"
#include "join/page_reader.h"

extern "C" {
#include "nodes/execnodes.h"
}

namespace geofence {

class ProbeBatch {
 public:
  // Probes that one search can take.
  struct Run {
    enum Kind {
      kNulls,
      kPoints,  // Of one SRID. Any NULLs among them are points at infinity.
      kOne,     // Any other geometry.
    };
    Kind kind;
    uint32_t end;
    int32_t srid;
  };

  // `probe` and `distance`, which may be null, are expressions on the join's scan tuple. `kept` are
  // the columns that restore() gives. With `points_are_plain` false, every probe is a run of one.
  void prepare(ScanState* join, PlanState* child, Expr* probe, Expr* distance,
               const ColumnMap& kept, bool points_are_plain);

  PlanState* child() const { return child_; }

  // Replaces the batch. False if there are no more probes.
  bool refill();
  void restart();

  uint32_t size() const { return size_; }
  uint32_t null_count() const { return null_count_; }
  Run run_from(uint32_t first) const;
  const Point* points() const { return points_.data(); }
  const double* distances() const { return distances_.data(); }  // Zero if there are none.

  // Made anew in the current context, if it is a plain point. Any other keeps its Z and M, which
  // ST_Covers compares for two geography points.
  Datum geometry(uint32_t probe, Space space) const;

  void restore(uint32_t probe, TupleTableSlot* to) const {
    kept_.restore(&values_[probe * kept_.size()], to);
  }
  void set_null(TupleTableSlot* to) const { kept_.set_null(to); }

 private:
  // In place of an SRID.
  static constexpr int32_t kNull = INT32_MAX;
  static constexpr int32_t kOther = INT32_MAX - 1;

  // An argument of the spatial call.
  class Argument {
   public:
    void prepare(ScanState* join, PlanState* child, Expr* expression);
    bool exists() const { return column_ >= 0 || expression_ != nullptr; }
    int column() const { return column_; }
    NullableDatum evaluate(ScanState* join, TupleTableSlot* row) const;

   private:
    int column_;  // The child's column that it is, or -1.
    ExprState* expression_;
    ColumnMap columns_;
  };

  NullableDatum evaluate(TupleTableSlot* row);
  void add_any(NullableDatum probe);

  ScanState* join_;
  PlanState* child_;
  MemoryContext context_;
  ColumnMap kept_;
  bool points_are_plain_;

  Argument probe_;
  Argument distance_;
  PageReaders pages_;

  bool is_exhausted_;
  uint32_t capacity_;
  uint32_t size_;
  uint32_t null_count_;
  std::array<Point, kBatchSize> points_;
  std::array<int32_t, kBatchSize> srids_;
  std::array<double, kBatchSize> distances_;
  std::array<Datum, kBatchSize> others_;  // Zero for a plain point.
  NullableDatum* values_;
};

}  // namespace geofence
