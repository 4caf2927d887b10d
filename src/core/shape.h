// A shape is one polygon or path with its edge hashes, as position-independent bytes. The hashes
// follow "Efficient Geo-Fencing via Hybrid Hashing: A Combination of Bucket Selection and In-Bucket
// Binary Search".
//
//   ShapeHeader
//   EdgeTables     unless the polygon is small
//   Point          two that are not numbers, then one per vertex
//   uint32         per ring: its end, and kHoleRing
//   for each table, a Bucket per bucket, then the lists of those that have one
//
// An edge is known by the place of its first point. Edge 0 thus crosses and touches nothing, and
// pads groups of four. A list is:
//
//   ListHeader
//   uint32         edges in ring order, with flags, padded to a multiple of four
//
// A sorted bucket is also cut at every vertex into slabs, in which edges run from wall to wall.
// Its plain list remains for points near a wall or an edge, and is followed by:
//
//   Slab           per slab, and one more for the last wall
//   uint32         the slabs' edges in order along the ray, each with what lies just ahead of it
#pragma once

#include <array>
#include <bit>
#include <cstdint>

#include "core/bytes.h"
#include "core/geometry.h"
#include "core/lanes.h"
#include "core/winding.h"

namespace geofence {

inline constexpr uint32_t kShapeAlignment = 16;
inline constexpr uint32_t kFirstEdge = 2;  // The one that starts at vertex 0.

struct ShapeHeader {
  Box box;
  uint32_t bytes;  // Of the whole shape, a multiple of kShapeAlignment.
  uint32_t vertices;
  uint32_t rings;
  uint8_t tables;
  Space space;
  uint8_t is_path;
  uint8_t has_holes;

  double margin() const { return margin_of(box.longer_side(), space); }
};
static_assert(sizeof(ShapeHeader) == 48);

// The first table is keyed by x, and the second by y. A scheme that has only one gives the second
// a single bucket, which is never chosen.
struct EdgeTables {
  std::array<double, 2> scale;     // Buckets per unit.
  std::array<int32_t, 2> last;     // The number of the last bucket.
  std::array<uint32_t, 2> offset;  // Of the first Bucket.
  double near_bound;               // See QuickCount.
  double reach;

  // Neither decreases as the distance from the box's low corner grows.
  static Ints buckets_of(Doubles distance, Doubles scale, Ints last) {
    const Doubles position =
        lesser(greater(distance * scale, Doubles{}), __builtin_convertvector(last, Doubles));
    return __builtin_convertvector(position, Ints);
  }
  Ints buckets_of(Doubles distance) const {
    return buckets_of(distance, std::bit_cast<Doubles>(scale), std::bit_cast<Ints>(last));
  }
};
static_assert(sizeof(EdgeTables) == 48);

// For a polygon whose box has the longer side W: EdgeSide's bound for the longest possible edge,
// and how far from the box's corner a point may be for QuickCount to use it. The bound is at least
// 1024uW^2, and within that reach the product errs by under 72uW^2.
inline double near_bound_of(const ShapeHeader& header) {
  return 2 * header.box.longer_side() * header.margin();
}
inline double reach_of(const ShapeHeader& header) { return 2 * header.box.longer_side(); }

// Up to four edges of one shell, in 16 bits each from the low end, or else where a list is.
// Of two buckets, the one with lower bits is the quicker to test.
struct Bucket {
  static constexpr uint32_t kMaxEdge = 0xfeff;
  static constexpr uint64_t kManyRings = uint64_t{1} << 32;

  uint64_t bits;

  // `cost` is in edges scanned.
  static Bucket listed(uint32_t offset, bool has_many_rings, uint64_t cost) {
    return {(kMaxEdge + 1 + std::min<uint64_t>(cost, 0xff)) << 48 |
            (has_many_rings ? kManyRings : 0) | offset};
  }

  bool has_list() const { return bits >> 48 > kMaxEdge; }
  uint32_t list_offset() const { return static_cast<uint32_t>(bits); }
  bool has_many_rings() const { return (bits & kManyRings) != 0; }  // Any but one shell.

  uint32_t size() const { return (std::bit_width(bits | 1) + 14) / 16; }
  std::array<uint32_t, 4> edges() const {
    const auto at = [&](int shift) { return static_cast<uint32_t>(bits >> shift & 0xffff); };
    return {at(0), at(16), at(32), at(48)};
  }
};
static_assert(sizeof(Bucket) == 8);

struct ListHeader {
  uint32_t edges;  // Without the padding.
  uint32_t slabs;  // Zero unless it is sorted.
};
static_assert(sizeof(ListHeader) == 8);

struct [[gnu::packed]] Slab {
  double wall;     // Its low side.
  uint32_t first;  // Offset of its edges in words, and kTangled.
};
static_assert(sizeof(Slab) == 12);

namespace shape_bits {

inline constexpr uint32_t kHoleRing = 1U << 31;

inline constexpr uint32_t kTangled = 1U << 31;  // Slab: its edges cross, so none is listed.

inline constexpr uint32_t kVertex = (1U << 28) - 1;
inline constexpr uint32_t kEndsRing = 1U << 31;       // Plain edge word.
inline constexpr int kRoleShift = 29;                 // Plain edge word: two bits of RingRole.
inline constexpr uint32_t kInsideAhead = 1U << 31;    // Slab edge word.
inline constexpr uint32_t kDisputedAhead = 1U << 30;  // Slab edge word.

}  // namespace shape_bits

inline uint64_t edges_offset(const ShapeHeader& header) {
  return sizeof(ShapeHeader) + (header.tables != 0 ? sizeof(EdgeTables) : 0);
}

inline uint64_t vertices_offset(const ShapeHeader& header) {
  return edges_offset(header) + kFirstEdge * sizeof(Point);
}

inline uint64_t rings_offset(const ShapeHeader& header) {
  return vertices_offset(header) + uint64_t{header.vertices} * sizeof(Point);
}

// Where a point's two buckets are, in a shape that has tables.
struct BucketPlaces {
  std::array<uint64_t, 2> offsets;
  Masks is_far;  // From the box, by more than reach_of().

  template <typename Bytes>
  [[gnu::always_inline]] static BucketPlaces of(Bytes shape, Doubles p) {
    const auto header = shape.part(0, sizeof(ShapeHeader) + sizeof(EdgeTables));
    const auto tables = header.part(sizeof(ShapeHeader), sizeof(EdgeTables));
    const Doubles distance = p - header.template read<Doubles>(offsetof(Box, x_min));
    const Ints numbers =
        EdgeTables::buckets_of(distance, tables.template read<Doubles>(offsetof(EdgeTables, scale)),
                               tables.template read<Ints>(offsetof(EdgeTables, last)));
    const auto offset_in = [&](size_t axis) {
      return tables.template read<uint32_t>(offsetof(EdgeTables, offset) + 4 * axis) +
             uint64_t{static_cast<uint32_t>(numbers[axis])} * sizeof(Bucket);
    };
    return {{offset_in(0), offset_in(1)},
            absolute(distance) > tables.template read<double>(offsetof(EdgeTables, reach))};
  }
};

// The quicker of the two, found without a branch.
struct BucketChoice {
  Bucket bucket;
  uint64_t axis;  // Of its table.

  template <typename Bytes>
  [[gnu::always_inline]] static BucketChoice of(Bytes shape, std::array<uint64_t, 2> offsets) {
    const auto by_x = shape.template read<uint64_t>(offsets[0]);
    const auto by_y = shape.template read<uint64_t>(offsets[1]);
    const uint64_t axis = opaque<uint64_t>(by_y < by_x ? 1 : 0);
    return {{by_x ^ ((by_x ^ by_y) & -axis)}, axis};
  }
};

// The paper's schemes are settings of one builder and one reader. The defaults are Hybrid.
struct EdgeHashOptions {
  uint32_t tables = 2;
  uint32_t plain_up_to = 8;          // A polygon with no more edges gets no table.
  double buckets_per_edge = 1;       // At most. Long edges, which fill many buckets, get fewer.
  uint32_t sort_above = 24;          // A bucket with more edges is split and sorted,
  double sorted_words_per_edge = 1;  // largest first, while the table's allowance lasts.

  static EdgeHashOptions plain() { return {.tables = 0}; }
  static EdgeHashOptions hash() { return {.tables = 1, .sorted_words_per_edge = 0}; }
  static EdgeHashOptions multi_hash() { return {.sorted_words_per_edge = 0}; }
  static EdgeHashOptions sort_edge() {
    return {.tables = 1, .buckets_per_edge = 0, .sort_above = 0, .sorted_words_per_edge = 1e6};
  }
  static EdgeHashOptions hybrid() { return {}; }
};

class Workspace;

// The polygon must have a ring, and coordinates as SerializedGeometry::outline() promises.
ByteVector build_shape(const Outline& outline, Workspace& workspace,
                       const EdgeHashOptions& options = {});

// The polygon that a shape was built from. Throws DamagedIndex if there can be none.
void read_outline(ByteSpan shape, Outline& outline);

}  // namespace geofence
