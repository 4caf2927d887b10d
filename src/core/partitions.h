// The two adaptive partitionings of "Adaptive Location Constraint Processing". A k-d tree halves a
// partition across its longer side, and a multi-layer grid lays two by two equal cells over it.
#pragma once

#include <memory>

#include "core/ruler.h"

namespace geofence {

enum class PartitionScheme : uint8_t { kKdTree, kGrid };

struct Partition {
  Box box;
  Partition* parent = nullptr;
  std::vector<Partition> parts;  // None for a leaf.
  bool is_fresh = true;          // Nobody has been in it, so it has no reason to be this large.

  // What its dividing lines save and cost, or would, as sums that fade.
  double saving = 0;
  double cost = 0;
  uint32_t samples = 0;
  uint32_t changes = 0;      // Splits and merges.
  uint64_t rests_until = 0;  // The adjustment before which it stays as it is.
  uint64_t occupied = 0;     // The last adjustment that found an object in it.
};

class Partitions {
 public:
  // `side` is that of the first partitions, in coordinates.
  Partitions(PartitionScheme scheme, const Ruler& ruler, double side);

  // `last` is the leaf that the point has come from, or null.
  Partition& leaf_at(Point point, Partition* last);

  // The part of the box that holds the point, whether or not it is split.
  Box part_at(const Box& box, Point point) const;

  // How often a way crosses the box's dividing lines, per unit of its length.
  double crossings_per_unit(const Box& box) const;

  bool can_split(const Partition& partition) const;
  void split(Partition& leaf) const;

  // Begins an adjustment, and returns its number.
  uint64_t begin_adjustment() { return ++adjustments_; }
  void note_occupied(Partition& leaf) const;

  // Frees what has been empty for long. Fresh partitions get this side from now on.
  void end_adjustment(double side);

 private:
  struct Cut {
    bool in_x;
    bool in_y;
  };

  Point size_of(const Box& box) const;
  Cut cut_of(const Box& box) const;
  static Box part(const Box& box, Cut cut, size_t number);
  static size_t number_at(const Box& box, Cut cut, Point point);
  void prune(Partition& partition);

  PartitionScheme scheme_;
  Ruler ruler_;
  double fresh_side_;
  std::unique_ptr<Partition> root_;
  uint64_t adjustments_ = 0;
};

}  // namespace geofence
