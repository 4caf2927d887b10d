// The point-in-polygon test, on a shape. It does not allocate.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <optional>

#include "core/shape.h"
#include "core/winding.h"

namespace geofence {
namespace detail {

// The winding number of one ring, two edges at a time and without a branch. It only tells whether
// some edge's line may be near. If so, the caller must look again with a RingCount.
template <typename Bytes>
class QuickCount {
 public:
  // `axis` is the coordinate that the ray keeps. The point must be within reach_of() the shape.
  QuickCount(Bytes bytes, uint64_t edges, Doubles p, uint64_t axis, double near_bound)
      : bytes_(bytes), edges_(edges), axis_(axis), bound_{near_bound, near_bound} {
    const Masks swapped = (std::bit_cast<Masks>(p) ^ std::bit_cast<Masks>(Doubles{p[1], p[0]})) &
                          -static_cast<int64_t>(axis);
    const auto seen = std::bit_cast<Doubles>(std::bit_cast<Masks>(p) ^ swapped);
    across_ = Doubles{seen[0], seen[0]};
    along_ = Doubles{seen[1], seen[1]};
  }

  [[gnu::always_inline]] void add(const std::array<uint32_t, 4>& edges) {
    const uint64_t size =
        (std::max({edges[0], edges[1], edges[2], edges[3]}) + uint64_t{2}) * sizeof(Point);
    const auto across = bytes_.part(edges_ + axis_ * sizeof(double), size - axis_ * sizeof(double));
    const auto along =
        bytes_.part(edges_ + (axis_ ^ 1) * sizeof(double), size - (axis_ ^ 1) * sizeof(double));
    for (const size_t i : {0, 2}) {
      const auto at = [&](const auto& coordinates, uint64_t end) {
        return Doubles{coordinates.template read<double>((edges[i] + end) * sizeof(Point)),
                       coordinates.template read<double>((edges[i + 1] + end) * sizeof(Point))};
      };
      const Doubles a = at(across, 0) - across_;
      const Doubles b = at(across, 1) - across_;
      const Doubles cross = b * (at(along, 0) - along_) - a * (at(along, 1) - along_);
      near_ |= absolute(cross) <= bound_;
      winding_ += ((a > 0) - (b > 0)) & ~((cross > 0) ^ (b > 0));
    }
  }

  Masks near() const { return near_; }
  int winding() const { return static_cast<int>(winding_[0] + winding_[1]); }

 private:
  Bytes bytes_;
  uint64_t edges_;
  uint64_t axis_;
  Doubles bound_;
  Doubles across_;
  Doubles along_;
  Masks near_{};
  Masks winding_{};
};

// All but the quick case.
template <typename Bytes>
class Locator {
 public:
  Locator(Bytes bytes, Point p, uint32_t axis, uint64_t& examined)
      : bytes_(bytes),
        header_(bytes.template read<ShapeHeader>(0)),
        margin_(header_.margin()),
        p_(p),
        axis_(axis),
        examined_(examined) {}

  Verdict scan_rings() const {
    if (!is_in_reach()) return {};
    if (header_.rings == 1 && header_.vertices <= 9) {
      QuickCount<Bytes> quick = quick_count();
      const auto edge = [&](uint32_t vertex) {
        return vertex + 1 < header_.vertices ? kFirstEdge + vertex : 0;
      };
      quick.add({edge(0), edge(1), edge(2), edge(3)});
      if (header_.vertices > 5) quick.add({edge(4), edge(5), edge(6), edge(7)});
      if (!any(quick.near())) {
        examined_ += header_.vertices - 1;
        return RingTally::of_lone_shell(quick.winding());
      }
    }
    RingTally tally;
    uint32_t first = 0;
    for (uint32_t ring = 0; ring < header_.rings; ++ring) {
      const uint32_t word = word_at(rings_offset(header_) / 4 + ring);
      const uint32_t end = word & shape_bits::kVertex;
      if (end <= first) throw_damaged("a shape's rings are out of order");
      RingCount count;
      for (uint32_t vertex = first; vertex + 1 < end; ++vertex) add(count, kFirstEdge + vertex);
      tally.add((word & shape_bits::kHoleRing) != 0 ? RingRole::kHole : RingRole::kShell, count);
      first = end;
    }
    examined_ += first - header_.rings;
    return tally.finish();
  }

  Verdict scan_bucket(Bucket bucket) const {
    if (!is_in_reach()) return {};
    RingTally tally;
    RingCount count;
    if (!bucket.has_list()) {
      for (const uint32_t edge : bucket.edges()) add(count, edge);
      tally.add(RingRole::kShell, count);
      return tally.finish();
    }
    const auto list = bytes_.template read<ListHeader>(bucket.list_offset());
    const uint64_t first = (uint64_t{bucket.list_offset()} + sizeof(ListHeader)) / 4;
    const uint64_t end = first + round_up(list.edges, 4);
    if (list.slabs > 0) {
      if (const auto verdict = search_slabs(end * 4, list.slabs)) return *verdict;
    }
    examined_ += list.edges;
    if (!bucket.has_many_rings()) {
      QuickCount<Bytes> quick = quick_count();
      for (uint64_t i = first; i < end; i += 4) {
        auto edges = bytes_.template read<std::array<uint32_t, 4>>(i * 4);
        for (uint32_t& edge : edges) edge &= shape_bits::kVertex;
        quick.add(edges);
      }
      if (!any(quick.near())) return RingTally::of_lone_shell(quick.winding());
    }
    for (uint64_t i = first; i < first + list.edges; ++i) {
      const uint32_t word = word_at(i);
      add(count, word);
      if ((word & shape_bits::kEndsRing) != 0) {
        tally.add(static_cast<RingRole>(word >> shape_bits::kRoleShift & 3), count);
        count = {};
      }
    }
    return tally.finish();
  }

 private:
  bool is_in_reach() const { return header_.box.expanded(margin_).contains(p_); }
  uint32_t word_at(uint64_t index) const { return bytes_.template read<uint32_t>(index * 4); }
  RayPoint point() const { return axis_ == 0 ? RayPoint{p_.x, p_.y} : RayPoint{p_.y, p_.x}; }

  QuickCount<Bytes> quick_count() const {
    return {bytes_, edges_offset(header_), Doubles{p_.x, p_.y}, axis_, near_bound_of(header_)};
  }

  // The edge's start, or with a step of 1 its end.
  RayPoint end_of(uint32_t word, uint64_t step) const {
    const uint64_t offset =
        edges_offset(header_) + ((word & shape_bits::kVertex) + step) * sizeof(Point);
    return {bytes_.template read<double>(offset + axis_ * sizeof(double)),
            bytes_.template read<double>(offset + (axis_ ^ 1) * sizeof(double))};
  }

  void add(RingCount& count, uint32_t word) const {
    count.add(end_of(word, 0), end_of(word, 1), point(), margin_);
  }

  // Nothing if the point is too near a wall or an edge. Otherwise its margin lies within the
  // slab and between two neighbouring edges, both of which the search has examined, so no other
  // edge can be near.
  std::optional<Verdict> search_slabs(uint64_t slabs, uint32_t count) const {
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
    for (uint32_t low = slab.first, high = next.first & ~shape_bits::kTangled; low < high;) {
      const uint32_t middle = low + (high - low) / 2;
      const uint32_t word = word_at(middle);
      const EdgeSide side(end_of(word, 0), end_of(word, 1), point(), margin_);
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

  Bytes bytes_;
  ShapeHeader header_;
  double margin_;
  Point p_;
  uint32_t axis_;
  uint64_t& examined_;
};

template <typename Bytes>
[[gnu::noinline]] Verdict scan_rings(Bytes shape, Doubles p, uint64_t& examined) {
  return Locator<Bytes>(shape, {p[0], p[1]}, 0, examined).scan_rings();
}

template <typename Bytes>
[[gnu::noinline]] Verdict scan_bucket(Bytes shape, Doubles p, uint32_t axis, Bucket bucket,
                                      uint64_t& examined) {
  return Locator<Bytes>(shape, {p[0], p[1]}, axis, examined).scan_bucket(bucket);
}

}  // namespace detail

// Where p lies, or kUncertain if rounding could change PostGIS's answer. Adds the number of edges
// looked at to `examined`. `shape` is FlatBytes, or anything else with its read().
//
// Most points meet a bucket of four edges at most. Their path has no branch that depends on the
// point, so the processor overlaps the cache misses of successive tests.
template <typename Bytes>
[[gnu::always_inline]] inline Verdict locate(Bytes shape, Point point, uint64_t& examined) {
  const Doubles p{point.x, point.y};
  // Every shape is this long, for its points follow.
  const auto header = shape.part(0, sizeof(ShapeHeader) + sizeof(EdgeTables));
  if (header.template read<uint8_t>(offsetof(ShapeHeader, tables)) == 0)
    return detail::scan_rings(shape, p, examined);

  const auto [offsets, is_far] = BucketPlaces::of(shape, p);
  const auto [bucket, axis] = BucketChoice::of(shape, offsets);
  if (!bucket.has_list()) [[likely]] {
    detail::QuickCount<Bytes> quick(
        shape, sizeof(ShapeHeader) + sizeof(EdgeTables), p, axis,
        header.template read<double>(sizeof(ShapeHeader) + offsetof(EdgeTables, near_bound)));
    quick.add(bucket.edges());
    examined += bucket.size();
    if (!any(quick.near() | is_far)) [[likely]]
      return RingTally::of_lone_shell(quick.winding());
  }
  return detail::scan_bucket(shape, p, static_cast<uint32_t>(axis), bucket, examined);
}

}  // namespace geofence
