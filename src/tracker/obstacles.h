// A tracker's obstacles, and the regions that they leave its objects. Everything here throws.
#pragma once

#include "core/uncertainty.h"
#include "tracker/fences.h"
#include "tracker/objects.h"

namespace geofence {

class Obstacles {
 public:
  // With none.
  explicit Obstacles(Tracker& tracker) : tracker_(tracker) {}

  // Takes over the open table, as Fences does.
  void open(const Watch& watch, Relation table);
  void close();

  UncertaintyRegion region_of(const PackedObject& object);

  // The one that a round has kept, if that is for the object's position and accuracy. The caller
  // must know that the obstacles have not changed since.
  std::optional<UncertaintyRegion> kept_region_of(const PackedObject& object);

  // After Objects::save(): for those that need it.
  void keep_regions(Objects& objects);

 private:
  void read_whole_table();
  void add_candidates(const Box& window);

  Tracker& tracker_;
  Relation table_ = nullptr;
  AttrNumber column_ = InvalidAttrNumber;
  CancellableWorkspace workspace_;
  std::vector<const Obstacle*> candidates_;

  // With a geofence index.
  std::unique_ptr<Fences> indexed_;
  std::unordered_map<const Fences::Fence*, Obstacle> met_;

  // Without one: all of them along a curve, and the diagonals of their boxes.
  std::optional<std::vector<Obstacle>> all_;
  EdgeBlocks diagonals_;
};

}  // namespace geofence
