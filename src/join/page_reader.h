// Takes rows straight from the page that a sequential scan is on, without a slot for each.
//
// The scan still chooses the pages and decides which tuples the snapshot sees, so parallel scans
// and SERIALIZABLE need nothing from us. We only move its place within the page.
#pragma once

#include <span>

#include "core/geometry.h"
#include "join/columns.h"

extern "C" {
#include "nodes/execnodes.h"
}

namespace geofence {

class PageReader {
 public:
  struct Destination {
    Point* points;
    int32_t* srids;
    NullableDatum* values;  // As ColumnMap::save() has them.
    MemoryContext context;  // For what those point to.
    uint32_t room;
  };

  // It serves a scan of a heap whose output and filter need only plain columns, and no subquery.
  void prepare(PlanState* child, int probe_column, const ColumnMap& kept);
  bool is_usable() const { return scan_ != nullptr; }

  // After the child has returned a row: the next ones that pass its filter, up to the page's end
  // or to the first that is not a plain finite point. Returns how many.
  uint32_t read(const Destination& to);

 private:
  class Tuples;
  struct Field {
    int column;       // Of the table.
    uint32_t offset;  // In a tuple without nulls, if has_fixed_layout_.
    int16 length;
    bool by_value;
  };

  bool find_offsets(TupleDesc columns);
  uint32_t read_at_offsets(Tuples& tuples, Destination to) const;
  uint32_t read_deformed(Tuples& tuples, Destination to) const;

  SeqScanState* scan_;
  Buffer buffer_;    // The last that was read,
  bool is_in_turn_;  // and whether it came right after the one before.
  Field probe_;
  std::span<Field> fields_;
  bool has_fixed_layout_;
  TupleDesc needed_;  // The table's columns, up to the last that is used.
  ExprState* filter_;
  ExprContext* context_;  // Its scan tuple takes the values.
};

// A reader for the join's child, or for each scan under an Append, as of a partitioned table.
class PageReaders {
 public:
  // `kept` must stay where it is.
  void prepare(PlanState* child, int probe_column, const ColumnMap& kept);

  bool may_read() const { return readers_ != nullptr; }

  // As PageReader::read(), in the scan whose row the child has just returned.
  uint32_t read(const PageReader::Destination& to);

 private:
  PageReader* make_reader() const;

  PlanState* child_;
  AppendState* append_;  // The child, if it is one.
  int probe_column_;
  const ColumnMap* kept_;
  PageReader** readers_;  // Each is made at its scan's first row, for many may never run.
};

}  // namespace geofence
