// Builds a segment from rows in any order, within the workspace's memory as far as one row allows.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "core/paged_bytes.h"
#include "core/resolution.h"
#include "core/row_sorter.h"
#include "core/segment_format.h"
#include "core/spool.h"

namespace geofence {

class Segment;

// A finished segment that is not stored yet. Its workspace must outlive it.
class SegmentImage : public PageSource {
 public:
  const SegmentHeader& header() const { return header_; }
  uint32_t page_count() const override;
  void load(uint32_t page, PageSpan into) override;

 private:
  friend class SegmentBuilder;

  struct Section {
    uint64_t offset;
    Spool bytes;
  };

  uint64_t add_section(Spool bytes, uint64_t alignment);
  uint64_t size() const;

  SegmentHeader header_{};
  std::vector<Section> sections_;
};

struct BuildOptions {
  Space space = Space::kPlane;
  double precision = 0;                           // As in CellLimits.
  std::function<Metric(int32_t srid)> metric_of;  // Needed with a precision.
  uint64_t budget_bytes = UINT64_MAX;             // For the segment.
  uint64_t cell_budget_bytes = UINT64_MAX;        // For what the precision and training add to it.
  std::span<const Point> training;                // In the plane or the atlas.
};

// The precision or the training does not fit. Without them a segment is never refused.
class OverBudget : public LimitExceeded {
 public:
  OverBudget(double cell_bytes, double room_bytes, double total_bytes)
      : LimitExceeded("the cells do not fit in the memory budget"),
        cells(cell_bytes),
        room(room_bytes),
        total(total_bytes) {}

  double cells;  // What they would take, perhaps as an estimate.
  double room;
  double total;
};

class SegmentBuilder {
 public:
  explicit SegmentBuilder(Workspace& workspace, uint32_t max_rows = kMaxSegmentRows);

  // Throws LimitExceeded past `max_rows`, which must not be above its default.
  void add(const Row& row, ByteSpan shape);
  void add_live_rows(Segment& segment);
  uint32_t rows() const { return rows_; }

  // Once, and last.
  std::unique_ptr<SegmentImage> finish(const BuildOptions& options = {});

 private:
  struct Parts;

  Spool make_spool(size_t shares) const;
  void lay_out(const Resolution& resolution, std::span<const Point> training, SegmentHeader& header,
               Parts& parts);

  Workspace& workspace_;
  size_t share_bytes_;
  uint32_t max_rows_;
  uint32_t rows_ = 0;
  int32_t first_srid_ = 0;
  RowSorter arrivals_;
  Spool measures_;
  SharedBorders borders_;
  Outline polygon_;
};

}  // namespace geofence
