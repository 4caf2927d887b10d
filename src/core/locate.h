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

using Doubles = double __attribute__((vector_size(16)));
using Masks = int64_t __attribute__((vector_size(16)));

// The winding number of one ring, two edges at a time and without a branch. It only tells whether
// some edge's line may be near. If so, the caller must look again with a RingCount.
template <typename Bytes>
class QuickCount {
 public:
  // `axis` is the coordinate that the ray keeps. With y, the edges behind the point are counted,
  // which only changes the sign.
  QuickCount(Bytes bytes, uint64_t edges, Point p, uint32_t axis, double longer_side, Space space)
      : bytes_(bytes),
        edges_(edges),
        p_{p.x, p.y},
        keeps_y_(Masks{} - axis),
        // EdgeSide's bound for the longest possible edge. That is at least 1024uW^2, and within two
        // sides of the box's corner the product errs by under 72uW^2.
        bound_(Doubles{} + 2 * longer_side * margin_of(longer_side, space)) {}

  void add(const std::array<uint32_t, 4>& edges) {
    add(edges[0], edges[1]);
    add(edges[2], edges[3]);
  }

  bool is_near() const { return (near_[0] | near_[1]) != 0; }
  int winding() const { return static_cast<int>(winding_[0] + winding_[1]); }

 private:
  Doubles from_point(uint64_t place) const {
    return bytes_.template read<Doubles>(edges_ + place * sizeof(Point)) - p_;
  }

  Masks is_past(Doubles x, Doubles y) const {
    const auto x_bits = std::bit_cast<Masks>(x);
    return std::bit_cast<Doubles>(x_bits ^ ((x_bits ^ std::bit_cast<Masks>(y)) & keeps_y_)) > 0;
  }

  void add(uint64_t first, uint64_t second) {
    // The far ends first, whose bounds checks make the others' redundant.
    const Doubles b0 = from_point(first + 1);
    const Doubles b1 = from_point(second + 1);
    const Doubles a0 = from_point(first);
    const Doubles a1 = from_point(second);
    const Doubles ax{a0[0], a1[0]};
    const Doubles ay{a0[1], a1[1]};
    const Doubles bx{b0[0], b1[0]};
    const Doubles by{b0[1], b1[1]};
    const Doubles cross = bx * ay - ax * by;
    near_ |= std::bit_cast<Doubles>(std::bit_cast<Masks>(cross) & INT64_MAX) <= bound_;
    const Masks b_is_past = is_past(bx, by);
    winding_ += (is_past(ax, ay) - b_is_past) & ~((cross > 0) ^ b_is_past);
  }

  Bytes bytes_;
  uint64_t edges_;
  Doubles p_;
  Masks keeps_y_;
  Doubles bound_;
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

  [[gnu::noinline]] Verdict scan_rings() const {
    if (!is_in_reach()) return {};
    if (header_.rings == 1 && header_.vertices <= 9) {
      QuickCount<Bytes> quick = quick_count();
      const auto edge = [&](uint32_t vertex) {
        return vertex + 1 < header_.vertices ? kFirstEdge + vertex : 0;
      };
      quick.add({edge(0), edge(1), edge(2), edge(3)});
      if (header_.vertices > 5) quick.add({edge(4), edge(5), edge(6), edge(7)});
      if (!quick.is_near()) {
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

  [[gnu::noinline]] Verdict scan_bucket(Bucket bucket) const {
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
      if (!quick.is_near()) return RingTally::of_lone_shell(quick.winding());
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
    return {bytes_, edges_offset(header_), p_, axis_, header_.box.longer_side(), header_.space};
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

}  // namespace detail

// Where p lies, or kUncertain if rounding could change PostGIS's answer. Adds the number of edges
// looked at to `examined`. `shape` is FlatBytes, or anything else with its read().
//
// Most points meet a bucket of four edges at most. Their path has no branch that depends on the
// point, so the processor overlaps the cache misses of successive tests.
template <typename Bytes>
[[gnu::always_inline]] inline Verdict locate(Bytes shape, Point p, uint64_t& examined) {
  const auto tables = shape.template read<uint8_t>(offsetof(ShapeHeader, tables));
  if (tables == 0) return detail::Locator<Bytes>(shape, p, 0, examined).scan_rings();

  const auto bucket_in = [&](uint64_t axis, double distance) {
    const auto table =
        shape.template read<EdgeTable>(sizeof(ShapeHeader) + axis * sizeof(EdgeTable));
    return shape.template read<uint64_t>(table.offset +
                                         uint64_t{table.bucket_of(distance)} * sizeof(Bucket));
  };
  const auto low = shape.template read<detail::Doubles>(offsetof(Box, x_min));
  const auto size = shape.template read<detail::Doubles>(offsetof(Box, x_max)) - low;
  const auto distance = detail::Doubles{p.x, p.y} - low;
  const uint64_t by_x = bucket_in(0, distance[0]);
  const uint64_t by_y = tables > 1 ? bucket_in(1, distance[1]) : UINT64_MAX;
  const uint32_t axis = by_y < by_x ? 1 : 0;
  const Bucket bucket{std::min(by_x, by_y)};
  if (!bucket.has_list()) [[likely]] {
    const double side = std::max(size[0], size[1]);
    detail::QuickCount<Bytes> quick(
        shape, sizeof(ShapeHeader) + uint64_t{tables} * sizeof(EdgeTable), p, axis, side,
        shape.template read<Space>(offsetof(ShapeHeader, space)));
    quick.add(bucket.edges());
    examined += bucket.size();

    const detail::Masks is_far = ~(distance * distance <= 4 * side * side);
    if (!quick.is_near() && (is_far[0] | is_far[1]) == 0) [[likely]]
      return RingTally::of_lone_shell(quick.winding());
  }
  return detail::Locator<Bytes>(shape, p, axis, examined).scan_bucket(bucket);
}

}  // namespace geofence
