#include "core/segment.h"

#include <array>

namespace geofence {
namespace {

// Unpacking the top of the trie takes about as long as it saves on this many points.
constexpr uint64_t kPointsWorthUnpacking = 32768;

}  // namespace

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

void Segment::unpack_top() {
  const auto cells_of = [&](Entry entry) {
    TrieNode cells;
    cells.fill(entry);
    return entry.is_child() ? node(entry) : cells;
  };
  std::vector<Entry> top(size_t{kFanout} * kFanout);
  const TrieNode upper = cells_of(header_.root);
  for (size_t digit = 0; digit < kFanout; ++digit) {
    const TrieNode lower = cells_of(upper[digit]);
    for (size_t row = 0; row < kSide; ++row) {
      std::copy_n(&lower[row * kSide], kSide,
                  &top[(digit / kSide * kSide + row) * kFanout + digit % kSide * kSide]);
    }
  }
  top_ = std::move(top);
}

// All points go down one level at a time. Each level's entries are prefetched in one pass and
// read in the next, so the cache misses of a batch overlap. No branch depends on a point.
void Segment::descend(std::span<const Point> points, Entry* entries) {
  const Cell root = header_.root_cell;
  points_seen_ += points.size();
  if (top_.empty() && points_seen_ > kPointsWorthUnpacking && root.level + 2 <= kLevels)
    unpack_top();

  // The points whose entry is still a child, with x and y shifted so that the next digits lead.
  struct Going {
    uint64_t position;
    const std::byte* address;
  };
  std::array<Going, kBatchSize + 1> going;
  std::array<uint8_t, kBatchSize + 1> numbers;
  static_assert(kBatchSize <= 256);

  const auto origin = std::bit_cast<Doubles>(header_.grid.origin);
  const double scale = header_.grid.scale;
  const Doubles corner{static_cast<double>(root.x), static_cast<double>(root.y)};
  const double side = cell_units(root.level);
  const uint32_t skipped = top_.empty() ? 0 : 2;
  const Entry* const top = top_.empty() ? &header_.root : top_.data();
  const uint64_t top_mask = top_.empty() ? 0 : 0xff;
  const uint32_t top_shift = top_.empty() ? 0 : unit_shift(root.level + 2);
  const uint32_t shift = std::min(4 * (root.level + skipped), 31U);
  size_t count = 0;
  for (size_t i = 0; i < points.size(); ++i) {
    const Doubles units = (std::bit_cast<Doubles>(points[i]) - origin) * scale - corner;
    const Doubles inside = lesser(greater(units, Doubles{}), Doubles{} + (side - 0.5));
    const auto x = static_cast<uint32_t>(static_cast<int64_t>(inside[0]));
    const auto y = static_cast<uint32_t>(static_cast<int64_t>(inside[1]));
    const uint32_t in_root = opaque<uint32_t>(any(inside != units) ? 0 : UINT32_MAX);
    const Entry entry{top[(y >> top_shift & top_mask) << 8 | (x >> top_shift & top_mask)].bits &
                      in_root};
    entries[i] = entry;
    going[count].position = uint64_t{y << shift} << 32 | x << shift;
    numbers[count] = static_cast<uint8_t>(i);
    count += entry.is_child() ? 1 : 0;
  }

  const uint64_t before_nodes = header_.nodes_offset - sizeof(TrieNode);
  const auto offset_of = [&](size_t k) {
    const uint64_t digit = going[k].position >> 60 << 4 | (going[k].position >> 28 & 15);
    return before_nodes +
           (uint64_t{entries[numbers[k]].payload()} * kFanout + digit) * sizeof(Entry);
  };
  for (uint32_t level = root.level + skipped + 1; count > 0; ++level) {
    if (level > kLevels) throw_damaged("the cell trie is too deep");
    const auto find = bytes_.finder();
    bool all_cached = true;
    for (size_t k = 0; k < count; ++k) {
      const std::byte* address = find(offset_of(k));
      __builtin_prefetch(address);
      all_cached &= address != nullptr;
      going[k].address = address;
    }
    size_t still_going = 0;
    for (size_t k = 0; k < count; ++k) {
      // Loading a page may evict one that an address points into.
      const Entry entry =
          all_cached ? load<Entry>(going[k].address) : bytes_.read<Entry>(offset_of(k));
      entries[numbers[k]] = entry;
      // The digits that x loses end up far below those that y has left.
      going[still_going].position = going[k].position << 4;
      numbers[still_going] = numbers[k];
      still_going += entry.is_child() ? 1 : 0;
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
