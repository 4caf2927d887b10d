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
    uint32_t room;
  };

  // It serves a scan of a heap with no filter, where the columns before the probe have a fixed
  // width, and the kept ones are among them and passed by value.
  void prepare(PlanState* child, int probe_column, const ColumnMap& kept);
  bool is_usable() const { return scan_ != nullptr; }

  // After the child has returned a row: the next ones, up to the page's end or to the first that
  // is not a plain finite point without nulls. Returns how many.
  uint32_t read(Destination to) const;

 private:
  struct Field {
    uint32_t offset;
    int16 length;
  };

  SeqScanState* scan_;
  int probe_column_;
  uint32_t probe_offset_;
  std::span<Field> fields_;
};

}  // namespace geofence
