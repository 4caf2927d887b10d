// The squares that a tracker's buckets are: the nodes of one quadtree over all usable coordinates.
// A grid takes those of one level.
#pragma once

#include <bit>
#include <cstdint>
#include <vector>

#include "core/geometry.h"

namespace geofence {

// No position is farther from zero in x or y. The root reaches 2^40.
inline constexpr double kMaxCoordinate = 1e12;

// A cell's id is its path from the root, two bits a level, then a one, then zeros. So the ids of
// everything inside a cell form a range around its own.
class BucketCell {
 public:
  using Id = unsigned __int128;

  static constexpr int kMaxLevel = 62;  // With sides of 2^-21: 5 cm, if those are degrees.

  BucketCell() = default;  // The root.

  // The smallest one. Coordinates beyond the limit count as at it.
  static BucketCell around(Point point);

  // Throws DamagedTracker if no cell has it.
  static BucketCell with_id(Id id);

  auto operator<=>(const BucketCell&) const = default;

  Id id() const { return id_; }
  int level() const { return kMaxLevel - trailing_zeros() / 2; }
  Box box() const;

  // The lowest and highest of the smallest cells inside.
  BucketCell first() const { return BucketCell(id_ - last_bit() + 1); }
  BucketCell last() const { return BucketCell(id_ + last_bit() - 1); }
  bool contains(BucketCell other) const { return first() <= other && other <= last(); }

  BucketCell ancestor(int level) const {
    const Id bit = Id{1} << 2 * (kMaxLevel - std::clamp(level, 0, kMaxLevel));
    return BucketCell((id_ & -bit) | bit);
  }
  BucketCell parent() const { return ancestor(level() - 1); }
  BucketCell child(int number) const {
    return BucketCell(id_ - last_bit() + (2 * number + 1) * (last_bit() >> 2));
  }

  // That of the smallest cell which holds both. Neither may hold the other, unless they are equal.
  int common_level(BucketCell other) const;

 private:
  explicit BucketCell(Id id) : id_(id) {}

  Id last_bit() const { return id_ & -id_; }
  int trailing_zeros() const {
    const auto low = static_cast<uint64_t>(id_);
    return low != 0 ? std::countr_zero(low)
                    : 64 + std::countr_zero(static_cast<uint64_t>(id_ >> 64));
  }

  Id id_ = Id{1} << 2 * kMaxLevel;
};

// The paper's delta: how far an object may stray from its bucket's cell.
class BucketOverlap {
 public:
  // In metres for degrees.
  BucketOverlap(double distance, bool is_lon_lat);

  Box expanded(BucketCell cell) const;

  // Holds the expansions of all cells inside this one.
  Box reach_of(BucketCell cell) const;

  // A few disjoint cells, such that each cell whose expansion overlaps the window holds one of them
  // or is inside one.
  std::vector<BucketCell> cells_near(const Box& window) const;

 private:
  Box grown(const Box& box, double latitude) const;

  double by_;  // In y.
  bool is_lon_lat_;
};

// The level for a grid over these smallest cells, which are in order: the deepest at which the
// occupied cells hold `wanted` each, on average.
int fit_grid_level(const std::vector<BucketCell>& sorted, size_t wanted);

}  // namespace geofence
