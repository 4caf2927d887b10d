#include "core/segment.h"

#include <array>

namespace geofence {

Segment::Segment(PagePool& pool, std::unique_ptr<PageSource> source)
    : bytes_(pool, std::move(source)),
      header_(bytes_.read<SegmentHeader>(0)),
      pairs_(header_.rows) {
  // Entries are read in place, so they must be aligned, or one could straddle two pages.
  // The counts bound the walks over the trie, so they must not exceed what the segment can hold.
  if (header_.rows > kMaxSegmentRows || row_offset(header_.rows) > bytes_.size() ||
      header_.root_cell.level >= kLevels || header_.nodes_offset % sizeof(Entry) != 0 ||
      header_.nodes > bytes_.size() / sizeof(TrieNode) ||
      header_.links > bytes_.size() / sizeof(Link) || header_.shapes_offset > bytes_.size() ||
      header_.shape_bytes > bytes_.size() - header_.shapes_offset) {
    throw_damaged("a segment's header is wrong");
  }
}

// All points go down one level at a time. Each level's entries are prefetched in one pass and
// read in the next, so the cache misses of a batch overlap. No branch depends on a point.
void Segment::descend(std::span<const Point> points, Entry* entries) {
  std::array<uint32_t, kBatchSize> xs;
  std::array<uint32_t, kBatchSize> ys;
  std::array<uint16_t, kBatchSize> going;  // The points whose entry is still a child.
  std::array<const std::byte*, kBatchSize> addresses;

  const Grid grid = header_.grid;
  const Box root = header_.root_cell.units();
  const uint32_t root_bits = header_.root.bits;
  size_t count = 0;
  for (size_t i = 0; i < points.size(); ++i) {
    const Point p = grid.to_units(points[i]);
    const bool in_root =
        (p.x >= root.x_min) & (p.x < root.x_max) & (p.y >= root.y_min) & (p.y < root.y_max);
    xs[i] = static_cast<uint32_t>(static_cast<int64_t>(in_root ? p.x : 0));
    ys[i] = static_cast<uint32_t>(static_cast<int64_t>(in_root ? p.y : 0));
    entries[i] = {in_root ? root_bits : 0};
    going[count] = static_cast<uint16_t>(i);
    count += entries[i].is_child() ? 1 : 0;
  }

  for (uint32_t level = header_.root_cell.level + 1; count > 0; ++level) {
    if (level > kLevels) throw_damaged("the cell trie is too deep");
    const auto offset_for = [&](size_t i) {
      return node_offset(entries[i]) + Cell::digit(xs[i], ys[i], level) * sizeof(Entry);
    };
    bool all_cached = true;
    for (size_t k = 0; k < count; ++k) {
      addresses[k] = bytes_.cached(offset_for(going[k]));
      __builtin_prefetch(addresses[k]);
      all_cached &= addresses[k] != nullptr;
    }
    size_t still_going = 0;
    for (size_t k = 0; k < count; ++k) {
      const uint16_t i = going[k];
      // Loading a page may evict one that an address points into.
      entries[i] = all_cached ? load<Entry>(addresses[k]) : bytes_.read<Entry>(offset_for(i));
      going[still_going] = i;
      still_going += entries[i].is_child() ? 1 : 0;
    }
    count = still_going;
  }
}

Verdict Segment::locate_across_pages(const Row& row, Point p, uint64_t& examined) {
  return locate(PagedRange(bytes_, shape_offset(row)), p, examined);
}

void Segment::copy_training(std::vector<Point>& points) {
  for (uint64_t i = 0; i < header_.training_points; ++i) {
    points.push_back(bytes_.read<Point>(header_.training_offset() + i * sizeof(Point)));
  }
}

void Segment::copy_shape(const Row& row, ByteVector& shape) {
  shape.clear();
  if (!row.has_shape()) return;
  const uint32_t size = bytes_.read<ShapeHeader>(shape_offset(row)).bytes;
  if (size < sizeof(ShapeHeader) || size > header_.shape_bytes || size % kShapeAlignment != 0) {
    throw_damaged("a shape's size is wrong");
  }
  shape.resize(size);
  bytes_.copy(shape_offset(row), shape);
}

}  // namespace geofence
