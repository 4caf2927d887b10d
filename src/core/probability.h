// The chance that an object with an uncertain position is in a region.
#pragma once

#include <optional>

#include "core/function_ref.h"
#include "core/region.h"
#include "core/uncertainty.h"

namespace geofence {

// The polygons of a geometry, valid or not, with their inside as Linework defines it. Its lines and
// points have no area, and are left out.
class QueryRegion {
 public:
  // Keeps no reference. With Space::kSphere the edges are great circles, followed to 1 cm as
  // flatten_great_circles() does. Throws InvalidArgument as Obstacle does.
  QueryRegion(const Ruler& ruler, const SerializedGeometry& geometry, Space space,
              Workspace& workspace);

  // Disjoint boxes that hold it.
  const Windows& windows() const { return windows_; }

  // kAll or kNone if the probability is 1 or 0 whatever the obstacles, because no edge enters the
  // disc. It clips no uncertainty region. A radius of 0 is never kUnknown. Throws as LocalFrame
  // does.
  Cover cover(Point location, double radius, Workspace& workspace) const;

  // The same, and also the polygons in the frame if it is kUnknown.
  Cover cover(const LocalFrame& frame, Outline& near, Workspace& workspace) const;

 private:
  Ruler ruler_;
  Space space_;
  Linework linework_;
  Windows windows_;
};

enum class Pdf : uint8_t { kUniform, kGaussian };

// Exactly 1 if the uncertainty region is wholly inside, exactly 0 if it is wholly outside, and in
// between otherwise. `sigma` is in the radius's unit, and by default a fifth of it. A Gaussian is
// cut to the uncertainty region, and its answer is good to 0.001.
double probability(const UncertaintyRegion& position, const QueryRegion& region, Pdf pdf,
                   std::optional<double> sigma, Workspace& workspace);

// By Monte Carlo. density(offset) takes the way east and north from the location in the radius's
// unit, and must be finite and not negative. Throws InvalidArgument if it is 0 at every sample.
// Where the answer is 0 or 1 for any density, it is tried at 100 samples at most.
double sampled_probability(const UncertaintyRegion& position, const QueryRegion& region,
                           FunctionRef<double(Point)> density, uint32_t samples, uint64_t seed,
                           Workspace& workspace);

}  // namespace geofence
