// Builds a segment from rows in any order, within the workspace's memory as far as one row allows.
#pragma once

#include <memory>
#include <vector>

#include "core/paged_bytes.h"
#include "core/resolution.h"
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

class SegmentBuilder {
 public:
  explicit SegmentBuilder(Workspace& workspace);

  // Throws LimitExceeded past kMaxSegmentRows.
  void add(const Row& row, ByteSpan shape);
  void add_live_rows(Segment& segment);
  uint32_t rows() const { return rows_; }

  // Once, and last.
  std::unique_ptr<SegmentImage> finish();

 private:
  struct Arrival {
    uint64_t position;
    uint64_t number;
    Row row;
    RowMeasure measure;
    uint64_t shape_offset;
    uint64_t shape_bytes;

    std::pair<uint64_t, uint64_t> sort_key() const { return {position, number}; }
  };

  Spool make_spool(size_t shares) const;

  Workspace& workspace_;
  size_t share_bytes_;
  uint32_t rows_ = 0;
  Sorter<Arrival> arrivals_;
  Spool measures_;
  Spool shapes_;
  Polygon polygon_;
};

}  // namespace geofence
