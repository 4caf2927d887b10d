// How likely an object is to be in a fence, for the watches that have a confidence. Throws.
#pragma once

#include "core/probability.h"
#include "tracker/obstacles.h"

namespace geofence {

class Confidence {
 public:
  Confidence(Tracker& tracker, Obstacles& obstacles) : tracker_(tracker), obstacles_(obstacles) {}

  // The fences that the object is within `distance` of, with a probability that passes the test.
  // They come in order of target. The test must fail for 0, and pass for 1.
  std::vector<Fences::Fence*> likely_fences(Fences& fences, const PackedObject& object,
                                            double distance, FunctionRef<bool(double)> passes);

 private:
  const QueryRegion& region_of(Fences& fences, Fences::Fence& fence);

  Tracker& tracker_;
  Obstacles& obstacles_;
  CancellableWorkspace workspace_;
  std::unordered_map<const Fences::Fence*, QueryRegion> regions_;
};

}  // namespace geofence
