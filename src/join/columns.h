// Carries the columns that the join needs from a child's slot to its own.
#pragma once

#include <span>

#include "pg/server.h"

extern "C" {
#include "executor/tuptable.h"
#include "nodes/bitmapset.h"
#include "utils/datum.h"
}

namespace geofence {

class ColumnMap {
 public:
  // The numbers, from 0, of the scan tuple's columns that the expression uses.
  static Bitmapset* used_by(void* expression, Bitmapset* others = nullptr);

  // For a child whose columns are those from `first` on in the scan tuple. `sources[i]` is the
  // scan column that goes to column i of the target, or -1 for none.
  void prepare(TupleDesc child, int first, std::span<const int> sources);

  // The same, for a target that is the scan tuple.
  void prepare(TupleDesc child, int first, const Bitmapset* wanted);

  size_t size() const { return count_; }
  int source_of(size_t column) const { return columns_[column].source; }

  // Copies the values, and what they point to into `context`.
  void save(TupleTableSlot* from, NullableDatum* to, MemoryContext context) const {
    slot_getsomeattrs(from, needed_);
    for (const Column& column : columns()) {
      *to = {from->tts_values[column.source], from->tts_isnull[column.source]};
      if (!column.by_value && !to->isnull) {
        MemoryContext caller = MemoryContextSwitchTo(context);
        to->value = datumCopy(to->value, false, column.length);
        MemoryContextSwitchTo(caller);
      }
      ++to;
    }
  }

  void restore(const NullableDatum* from, TupleTableSlot* to) const {
    for (const Column& column : columns()) {
      to->tts_values[column.target] = from->value;
      to->tts_isnull[column.target] = from->isnull;
      ++from;
    }
  }

  // Without a copy, for as long as `from` keeps its row.
  void pass(TupleTableSlot* from, TupleTableSlot* to) const {
    slot_getsomeattrs(from, needed_);
    for (const Column& column : columns()) {
      to->tts_values[column.target] = from->tts_values[column.source];
      to->tts_isnull[column.target] = from->tts_isnull[column.source];
    }
  }

  void set_null(TupleTableSlot* to) const {
    for (const Column& column : columns()) {
      to->tts_values[column.target] = 0;
      to->tts_isnull[column.target] = true;
    }
  }

 private:
  struct Column {
    int source;
    int target;
    int16 length;
    bool by_value;
  };

  std::span<const Column> columns() const { return {columns_, count_}; }

  Column* columns_;
  size_t count_;
  int needed_;  // How many of the child's columns must be deformed.
};

}  // namespace geofence
