// A shape is one polygon with its edge hashes, as position-independent bytes. The hashes follow
// "Efficient Geo-Fencing via Hybrid Hashing: A Combination of Bucket Selection and In-Bucket
// Binary Search".
//
//   ShapeHeader
//   EdgeTable      none for a small polygon, else one keyed by x and perhaps one keyed by y
//   Point          per vertex
//   uint32         per ring: its end, and kHoleRing
//   for each table, a directory of buckets + 1 words, then the buckets
//
// A directory word is the bucket's offset in words, with flags. A plain bucket is a list of edge
// words, in ring order. An edge word is the number of the edge's first vertex, with flags.
// A sorted bucket is cut at every vertex into slabs, in which edges run from wall to wall:
//
//   SortedBucket
//   uint32         its plain list, for points near a wall or an edge
//   Slab           per slab, and one more for the last wall
//   uint32         the slabs' edges in order along the ray, each with what lies just ahead of it
#pragma once

#include <cstdint>

#include "core/bytes.h"
#include "core/geometry.h"

namespace geofence {

inline constexpr uint32_t kShapeAlignment = 16;

struct ShapeHeader {
  Box box;
  uint32_t bytes;  // Of the whole shape, a multiple of kShapeAlignment.
  uint32_t vertices;
  uint32_t rings;
  uint32_t tables;
};
static_assert(sizeof(ShapeHeader) == 48);

struct EdgeTable {
  double scale;  // Buckets per unit.
  uint32_t buckets;
  uint32_t directory;  // In bytes.

  // Never decreases as `offset`, the distance from the box's low side, grows.
  uint32_t bucket_of(double offset) const {
    const double last = buckets - 1;
    const double position = offset * scale;
    const double floored = position > 0 ? position : 0;
    return static_cast<uint32_t>(floored < last ? floored : last);
  }
};
static_assert(sizeof(EdgeTable) == 16);

struct SortedBucket {
  uint32_t edges;
  uint32_t slabs;
};
static_assert(sizeof(SortedBucket) == 8);

struct [[gnu::packed]] Slab {
  double wall;     // Its low side.
  uint32_t first;  // Offset of its edges in words, and kTangled.
};
static_assert(sizeof(Slab) == 12);

namespace shape_bits {

inline constexpr uint32_t kHoleRing = 1U << 31;

inline constexpr uint32_t kOffset = (1U << 30) - 1;
inline constexpr uint32_t kSorted = 1U << 31;     // Directory word.
inline constexpr uint32_t kManyRings = 1U << 30;  // Directory word: more than one shell's edges.
inline constexpr uint32_t kTangled = 1U << 31;    // Slab: its edges cross, so none is listed.

inline constexpr uint32_t kVertex = (1U << 28) - 1;
inline constexpr uint32_t kEndsRing = 1U << 31;       // Plain edge word.
inline constexpr int kRoleShift = 29;                 // Plain edge word: two bits of RingRole.
inline constexpr uint32_t kInsideAhead = 1U << 31;    // Slab edge word.
inline constexpr uint32_t kDisputedAhead = 1U << 30;  // Slab edge word.

}  // namespace shape_bits

inline uint64_t vertices_offset(const ShapeHeader& header) {
  return sizeof(ShapeHeader) + uint64_t{header.tables} * sizeof(EdgeTable);
}

inline uint64_t rings_offset(const ShapeHeader& header) {
  return vertices_offset(header) + uint64_t{header.vertices} * sizeof(Point);
}

// The paper's schemes are settings of one builder and one reader. The defaults are Hybrid.
struct EdgeHashOptions {
  uint32_t tables = 2;
  uint32_t plain_up_to = 8;          // A polygon with no more edges gets no table.
  double buckets_per_edge = 1;       // At most. Long edges, which fill many buckets, get fewer.
  uint32_t sort_above = 16;          // A bucket with more edges is split and sorted,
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

// The polygon must have a ring, and coordinates as SerializedGeometry::polygon() promises.
ByteVector build_shape(const Polygon& polygon, Workspace& workspace,
                       const EdgeHashOptions& options = {});

// The polygon that a shape was built from. Throws DamagedIndex if there can be none.
void read_polygon(ByteSpan shape, Polygon& polygon);

}  // namespace geofence
