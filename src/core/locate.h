// The point-in-polygon test, on a shape. It does not allocate.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "core/shape.h"
#include "core/winding.h"

namespace geofence {
namespace detail {

template <typename Bytes>
class Locator {
 public:
  Locator(const Bytes& bytes, const ShapeHeader& header, Point p, uint64_t& examined)
      : bytes_(bytes),
        vertices_(vertices_offset(header)),
        margin_(margin_of(header.box)),
        p_(p),
        examined_(examined) {}

  Verdict scan_rings(const ShapeHeader& header) {
    RingTally tally;
    uint32_t first = 0;
    for (uint32_t ring = 0; ring < header.rings; ++ring) {
      const uint32_t word = word_at(rings_offset(header) / 4 + ring);
      const uint32_t end = word & shape_bits::kVertex;
      if (end <= first) throw_damaged("a shape's rings are out of order");
      RingCount count;
      for (uint32_t vertex = first; vertex + 1 < end; ++vertex) {
        const auto [a, b] = edge(vertex);
        count.add(a, b, point(), margin_);
      }
      tally.add((word & shape_bits::kHoleRing) != 0 ? RingRole::kHole : RingRole::kShell, count);
      first = end;
    }
    examined_ += first - header.rings;
    return tally.finish();
  }

  Verdict search_tables(const ShapeHeader& header) {
    Bucket bucket = bucket_in(0, p_.x - header.box.x_min);
    if (header.tables > 1) {
      const Bucket by_y = bucket_in(1, p_.y - header.box.y_min);
      axis_ = cost(by_y) < cost(bucket) ? 1 : 0;
      bucket = std::array{bucket, by_y}[axis_];
    }
    uint32_t first = bucket[0] & shape_bits::kOffset;
    uint32_t end = bucket[1] & shape_bits::kOffset;
    if ((bucket[0] & shape_bits::kSorted) != 0) {
      const auto sorted = bytes_.template read<SortedBucket>(uint64_t{first} * 4);
      first += sizeof(SortedBucket) / 4;
      end = first + sorted.edges;
      if (const auto verdict = search_slabs(uint64_t{end} * 4, sorted.slabs)) return *verdict;
    }
    examined_ += end - first;
    if ((bucket[0] & shape_bits::kManyRings) == 0) {
      int winding = 0;
      bool near = false;
      for (uint32_t i = first; i < end; ++i) {
        const EdgeSide side = side_of(word_at(i));
        winding += side.winding();
        near |= side.near_line();
      }
      if (!near) return RingTally::of_lone_shell(winding);
    }
    return scan_bucket(first, end);
  }

 private:
  using Bucket = std::array<uint32_t, 2>;  // Its directory word and the next.

  // A search in a sorted bucket takes about as long as a scan of this many edges.
  static constexpr uint32_t kSortedCost = 12;

  static uint32_t cost(Bucket bucket) {
    const uint32_t words = (bucket[1] - bucket[0]) & shape_bits::kOffset;
    return (bucket[0] & shape_bits::kSorted) != 0 ? kSortedCost : words;
  }

  uint32_t word_at(uint64_t index) const { return bytes_.template read<uint32_t>(index * 4); }

  Bucket bucket_in(uint64_t axis, double offset) const {
    const auto table =
        bytes_.template read<EdgeTable>(sizeof(ShapeHeader) + axis * sizeof(EdgeTable));
    return bytes_.template read<Bucket>(table.directory + uint64_t{table.bucket_of(offset)} * 4);
  }

  RayPoint point() const {
    const std::array coordinates{p_.x, p_.y};
    return {coordinates[axis_], coordinates[axis_ ^ 1]};
  }

  std::array<RayPoint, 2> edge(uint32_t word) const {
    const uint64_t offset = vertices_ + uint64_t{word & shape_bits::kVertex} * sizeof(Point);
    const auto ends = bytes_.template read<std::array<double, 4>>(offset);
    return {{{ends[axis_], ends[axis_ ^ 1]}, {ends[2 + axis_], ends[2 + (axis_ ^ 1)]}}};
  }

  EdgeSide side_of(uint32_t word) const {
    const auto [a, b] = edge(word);
    return {a, b, point(), margin_};
  }

  Verdict scan_bucket(uint32_t first, uint32_t end) const {
    RingTally tally;
    RingCount count;
    for (uint32_t i = first; i < end; ++i) {
      const uint32_t word = word_at(i);
      const auto [a, b] = edge(word);
      count.add(a, b, point(), margin_);
      if ((word & shape_bits::kEndsRing) != 0) {
        tally.add(static_cast<RingRole>(word >> shape_bits::kRoleShift & 3), count);
        count = {};
      }
    }
    return tally.finish();
  }

  // Nothing if the point is too near a wall or an edge. Otherwise its margin lies within the
  // slab and between two neighbouring edges, both of which the search has examined, so no other
  // edge can be near.
  std::optional<Verdict> search_slabs(uint64_t slabs, uint32_t count) {
    const double across = point().across;
    uint64_t index = 0;
    for (uint64_t left = count; left > 1;) {
      const uint64_t half = left / 2;
      index +=
          bytes_.template read<double>(slabs + (index + half) * sizeof(Slab)) <= across ? half : 0;
      left -= half;
    }
    const auto [slab, next] =
        bytes_.template read<std::array<Slab, 2>>(slabs + index * sizeof(Slab));
    if ((slab.first & shape_bits::kTangled) != 0 || across - slab.wall <= margin_ ||
        next.wall - across <= margin_) {
      return std::nullopt;
    }
    uint32_t behind = 0;  // The word of the last edge behind the point.
    for (uint32_t low = slab.first, high = next.first & shape_bits::kOffset; low < high;) {
      const uint32_t middle = low + (high - low) / 2;
      const uint32_t word = word_at(middle);
      const EdgeSide side = side_of(word);
      ++examined_;
      if (side.near_line()) return std::nullopt;
      if (side.is_ahead()) {
        high = middle;
      } else {
        low = middle + 1;
        behind = word;
      }
    }
    return Verdict{
        (behind & shape_bits::kInsideAhead) != 0 ? Location::kInside : Location::kOutside,
        (behind & shape_bits::kDisputedAhead) != 0};
  }

  const Bytes& bytes_;
  uint64_t vertices_;
  double margin_;
  Point p_;
  uint32_t axis_ = 0;  // The coordinate that the ray keeps.
  uint64_t& examined_;
};

}  // namespace detail

// Where p lies, or kUncertain if rounding could change PostGIS's answer. Adds the number of edges
// looked at to `examined`. `shape` is FlatBytes, or anything else with its read().
template <typename Bytes>
Verdict locate(const Bytes& shape, Point p, uint64_t& examined) {
  const auto header = shape.template read<ShapeHeader>(0);
  if (!header.box.expanded(margin_of(header.box)).contains(p)) return {};
  detail::Locator<Bytes> locator(shape, header, p, examined);
  return header.tables == 0 ? locator.scan_rings(header) : locator.search_tables(header);
}

}  // namespace geofence
