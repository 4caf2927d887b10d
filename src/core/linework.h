// The polygons and lines of a geometry of any type and size, prepared to give up the part near a
// disc without visiting the rest.
//
// Validity plays no part. The inside of a ring is where it winds, either way. A polygon is the
// inside of its shell less those of its holes, and the whole is the union of its polygons.
#pragma once

#include "core/local_frame.h"
#include "core/run_boxes.h"
#include "core/serialized.h"

namespace geofence {

class Linework {
 public:
  // Throws InvalidArgument, which speaks of `name`, for a coordinate that is not finite or huge.
  Linework(Chains chains, const char* name);

  const Box& box() const { return box_; }

  // Appends polygons in the frame that are the same as ours on the unit disc. Each piece of a line
  // becomes a rectangle that is 32 tolerances wide.
  void add_near(const LocalFrame& frame, Outline& out, Workspace& workspace) const;

  // By its polygons, with their boundaries.
  bool covers(Point point) const;

 private:
  template <typename Visit>
  void for_each_chain(const Box& bounds, const Visit& visit) const;
  void shorten(const Chains::Chain& chain, const Box& window, std::vector<Point>& out) const;

  std::vector<Point> vertices_;
  std::vector<Chains::Chain> chains_;
  std::vector<Box> chain_boxes_;  // Empty for a single chain.
  RunBoxes chain_runs_;
  RunBoxes edge_runs_;  // Edge i starts at vertex i.
  Box box_;
};

}  // namespace geofence
