// The sweep's rival: uncertainty regions and uniform probabilities by GEOS's overlays. It has an
// easier job than the product, for it may take obstacles and queries to be valid rectangles.
#pragma once

#include "scene.h"

namespace geofence::bench {

enum class Subtraction : uint8_t {
  kOneByOne,
  kUnion,   // Of the obstacles, and one difference.
  kBuffer,  // Of width 0, around a disc that has the obstacles as holes. GEOS does not promise it.
};

enum class Meeting : uint8_t {
  kRectangleClip,
  kOverlay,   // Which a query of any other shape needs.
  kPrepared,  // The same, after the prepared query has been asked whether it holds all or nothing.
};

struct GeosMethod {
  Tactics tactics;
  Subtraction subtraction;
  Meeting meeting = Meeting::kRectangleClip;
};

GeosGeometry geos_region(const Scene& scene, const Fix& fix, const GeosMethod& method);

GeosGeometry geos_polygon(const Outline& rings);

class GeosQuery {
 public:
  explicit GeosQuery(const Box& box);

  double share_of(const GEOSGeometry* region, const GeosMethod& method) const;

 private:
  Box box_;
  GeosGeometry polygon_;
  std::unique_ptr<const GEOSPreparedGeometry, GeosDeleter<GEOSPreparedGeom_destroy_r>> prepared_;
};

}  // namespace geofence::bench
