// Puts rows and their shapes in order of curve_position(), within a limit on memory.
#pragma once

#include <functional>
#include <vector>

#include "core/resolution.h"
#include "core/segment_format.h"
#include "core/spool.h"

namespace geofence {

// Only small records go through the sort. The shapes are spooled in sorted runs, so that they are
// read back in blocks rather than one by one.
class RowSorter {
 public:
  RowSorter(Workspace& workspace, size_t memory_bytes);

  void add(const Row& row, const RowMeasure& measure, ByteSpan shape);
  uint64_t shape_bytes() const { return shapes_.size() + run_shapes_.size(); }

  // Once, and last.
  void drain(const std::function<void(const Row&, const RowMeasure&, ByteSpan shape)>& visit);

 private:
  struct Record {
    uint64_t position;
    uint32_t number;
    uint32_t run;
    Row row;
    RowMeasure measure;
    uint64_t shape_offset;
    uint64_t shape_bytes;

    std::pair<uint64_t, uint32_t> sort_key() const { return {position, number}; }
  };

  void end_run();

  Workspace& workspace_;
  size_t quarter_bytes_;
  uint32_t rows_ = 0;
  uint32_t runs_ = 0;
  std::vector<Record> run_;
  ByteVector run_shapes_;
  Sorter<Record> records_;
  Spool shapes_;
};

}  // namespace geofence
