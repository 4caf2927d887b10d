// A segment is a self-contained index of some rows, addressed by offsets:
//
//   SegmentHeader
//   Row         per row, in order of curve_position()
//   BoxTree     of all rows that are not empty
//   BoxTree     of the loose rows: those that are not empty and not in the trie
//   Link        the trie's lookup table
//   TrieNode    the trie
//   Point       what it was trained with
//   shapes      from a page border on
//
// Only a row's dead mark ever changes. The exception is the log, a segment with no trie whose
// rows are all loose: it takes new rows until it is full.
#pragma once

#include <cstdint>
#include <optional>

#include "core/box_tree.h"
#include "core/grid.h"
#include "core/trie.h"

namespace geofence {

struct Row {
  static constexpr uint16_t kHasShape = 1;  // Otherwise only PostGIS can test it.
  static constexpr uint16_t kDead = 2;
  static constexpr uint16_t kIsPath = 4;  // Its shape serves only for distances.
  static constexpr int kLevelShift = 12;

  FloatBox box;    // See RowGeometry.
  uint32_t shape;  // From the start of the shapes, in units of kShapeAlignment.
  int32_t srid;
  uint32_t block;  // The tuple's address in its table.
  uint16_t item;
  uint16_t flags;

  bool has_shape() const { return (flags & kHasShape) != 0; }
  bool is_dead() const { return (flags & kDead) != 0; }
  bool is_polygon() const { return (flags & (kHasShape | kIsPath)) == kHasShape; }
  bool is_live_polygon() const { return (flags & (kHasShape | kIsPath | kDead)) == kHasShape; }

  // Each of its boundary cells lies in a cell of this level that touches it. Zero if unknown.
  uint32_t boundary_level() const { return flags >> kLevelShift; }
  void set_boundary_level(uint32_t level) {
    flags = static_cast<uint16_t>((flags & ((1 << kLevelShift) - 1)) | level << kLevelShift);
  }
};
static_assert(sizeof(Row) == 32 && kPageBytes % sizeof(Row) == 0);

// Stands for the SRID of a segment whose rows differ in it. No geometry has this one.
inline constexpr int32_t kMixedSrids = INT32_MIN;

struct SegmentHeader {
  uint32_t rows;
  int32_t srid;
  Grid grid;
  Cell root_cell;  // The prefix that all cells share.
  Entry root;
  BoxTree all_rows;
  BoxTree loose_rows;
  uint64_t links_offset;
  uint64_t nodes_offset;
  uint64_t shapes_offset;
  uint64_t shape_bytes;
  uint32_t links;
  uint32_t nodes;
  uint32_t training_points;
  float parallel;  // For CellScale.

  uint64_t training_offset() const { return nodes_offset + uint64_t{nodes} * sizeof(TrieNode); }

  bool may_have_srid(int32_t wanted) const { return srid == wanted || srid == kMixedSrids; }
  void count_row(int32_t row_srid) {
    srid = rows++ == 0 || srid == row_srid ? row_srid : kMixedSrids;
  }
};
static_assert(sizeof(SegmentHeader) == 128);

constexpr uint64_t row_offset(uint32_t row) {
  return sizeof(SegmentHeader) + uint64_t{row} * sizeof(Row);
}

// Where to put a shape after `end` bytes of others. A test is fastest within one page, which is
// worth a gap.
uint64_t place_shape(uint64_t end, uint64_t shape_bytes, uint64_t largest_gap = kPageBytes / 4);

// The log's first page holds everything but the shapes, so writing it adds a row atomically.
class LogPage {
 public:
  static constexpr uint32_t kMaxRows = 128;
  static constexpr uint32_t kPages = 48;

  explicit LogPage(PageSpan page) : page_(page) {}

  void clear();
  SegmentHeader header() const { return load<SegmentHeader>(page_.data()); }

  // Where the row's shape must go in the segment, or nothing if the row does not fit.
  std::optional<uint64_t> find_room(uint64_t shape_bytes) const;

  // For a row that fits, once its shape is written.
  void add(Row row, uint64_t shape_bytes);

 private:
  PageSpan page_;
};

}  // namespace geofence
