#include "core/segment.h"

#include <array>
#include <utility>

namespace geofence {
namespace {

// Unpacking the top of the trie takes about as long as it saves on this many points.
constexpr uint64_t kPointsWorthUnpacking = 32768;

}  // namespace

Segment::Segment(PagePool& pool, std::unique_ptr<PageSource> source)
    : bytes_(pool, std::move(source)),
      header_(bytes_.read<SegmentHeader>(0)),
      pairs_(header_.rows),
      whole_shapes_(pool, header_.rows) {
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

TrieTop Segment::top_for(size_t points) {
  points_seen_ += points;
  if (top_.empty() && points_seen_ > kPointsWorthUnpacking &&
      header_.root_cell.level + 2 <= kLevels) {
    unpack_top();
  }
  return {header_.grid, header_.root_cell, top_.empty() ? &header_.root : top_.data(),
          top_.empty() ? 0U : 8U};
}

// Calls take(k, the k-th entry) for `count` entries. They are prefetched in one pass and read in
// the next, so that their cache misses overlap. place_of(k) is kFanout times a child's number plus
// a digit.
template <typename PlaceOf, typename Take>
void Segment::read_entries(size_t count, const PlaceOf& place_of, const Take& take) {
  const uint64_t before_nodes = header_.nodes_offset - sizeof(TrieNode);
  const auto offset_of = [&](size_t k) { return before_nodes + place_of(k) * sizeof(Entry); };
  const auto find = bytes_.finder();
  std::array<const std::byte*, kBatchSize> addresses;
  bool all_cached = true;
  for (size_t k = 0; k < count; ++k) {
    addresses[k] = find(offset_of(k));
    __builtin_prefetch(addresses[k]);
    all_cached &= addresses[k] != nullptr;
  }
  // Loading a page may evict one that an address points into.
  for (size_t k = 0; k < count; ++k)
    take(k, all_cached ? load<Entry>(addresses[k]) : bytes_.read<Entry>(offset_of(k)));
}

void Segment::descend(std::span<const Point> points, BatchEntries& entries,
                      const Kernels& kernels) {
  if (header_.nodes > kMaxDescentNodes) {
    descend(points, entries.data());
    return;
  }
  const TrieTop top = top_for(points.size());
  Descent descent;
  size_t count = kernels.enter_trie(top, points, entries, descent);
  for (uint32_t level = top.level() + 1; count > 0; ++level) {
    if (level > kLevels) throw_damaged("the cell trie is too deep");
    read_entries(
        count, [&](size_t k) { return descent.places[k]; },
        [&](size_t k, Entry entry) {
          descent.found[k] = entry.bits;
          entries[descent.numbers[k]] = entry;
        });
    count = kernels.go_deeper(descent, count, level);
  }
}

// All points go down one level at a time. No branch depends on a point.
void Segment::descend(std::span<const Point> points, Entry* entries) {
  const TrieTop top = top_for(points.size());
  const Cell root = top.root;
  std::array<uint64_t, kBatchSize> positions;   // y and x, shifted so that their next digits lead.
  std::array<uint8_t, kBatchSize + 1> numbers;  // Of the points whose entry is still a child.
  static_assert(kBatchSize <= 256);

  const auto origin = std::bit_cast<Doubles>(header_.grid.origin);
  const double scale = header_.grid.scale;
  const Doubles corner{static_cast<double>(root.x), static_cast<double>(root.y)};
  const double side = cell_units(root.level);
  const uint32_t top_mask = (1U << top.bits) - 1;
  const uint32_t top_shift = std::min(unit_shift(top.level()), 31U);
  const uint32_t shift = std::min(4 * top.level(), 31U);
  for (size_t i = 0; i < points.size(); ++i) {
    const Doubles units = (std::bit_cast<Doubles>(points[i]) - origin) * scale - corner;
    const Doubles inside = lesser(greater(units, Doubles{}), Doubles{} + (side - 0.5));
    const auto x = static_cast<uint32_t>(static_cast<int64_t>(inside[0]));
    const auto y = static_cast<uint32_t>(static_cast<int64_t>(inside[1]));
    const uint32_t in_root = opaque<uint32_t>(any(inside != units) ? 0 : UINT32_MAX);
    const Entry entry{
        top.entries[(y >> top_shift & top_mask) << 8 | (x >> top_shift & top_mask)].bits & in_root};
    entries[i] = entry;
    positions[i] = uint64_t{y << shift} << 32 | x << shift;
  }
  size_t count = 0;
  for (size_t i = 0; i < points.size(); ++i) {
    numbers[count] = static_cast<uint8_t>(i);
    count += entries[i].is_child() ? 1 : 0;
  }

  for (uint32_t level = top.level() + 1, used = 0; count > 0; ++level, used += 4) {
    if (level > kLevels) throw_damaged("the cell trie is too deep");
    const auto place_of = [&](size_t k) {
      // The digits that x loses end up far below those that y has left.
      const uint64_t position = positions[numbers[k]] << used;
      const uint64_t digit = position >> 60 << 4 | (position >> 28 & 15);
      return uint64_t{entries[numbers[k]].payload()} * kFanout + digit;
    };
    uint32_t any_child = 0;
    read_entries(count, place_of, [&](size_t k, Entry entry) {
      entries[numbers[k]] = entry;
      any_child |= entry.is_child() ? 1 : 0;
    });
    const size_t went = std::exchange(count, 0) * any_child;
    for (size_t k = 0; k < went; ++k) {
      numbers[count] = numbers[k];
      count += entries[numbers[count]].is_child() ? 1 : 0;
    }
  }
}

Verdict Segment::locate_in(const Row& row, Point p, uint64_t& examined) {
  return with_shape(row, [&](auto shape) { return locate(shape, p, examined); });
}

void Segment::count_test(uint32_t number) {
  if (whole_shapes_.find(number) != nullptr) return;
  const Row tested = row(number);
  if (tested.is_live_polygon()) whole_shapes_.count_test(number, bytes_, shape_offset(tested));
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
