// The benchmark's polygons and points, in the forms that the core and GEOS each want.
#pragma once

#define GEOS_USE_ONLY_R_API
#include <geos_c.h>

#include <memory>
#include <string>
#include <vector>

#include "core/geometry.h"

namespace geofence::bench {

GEOSContextHandle_t geos();

template <auto destroy>
struct GeosDeleter {
  template <typename T>
  void operator()(T* object) const {
    destroy(geos(), object);
  }
};
using GeosGeometry = std::unique_ptr<GEOSGeometry, GeosDeleter<GEOSGeom_destroy_r>>;

struct Zone {
  GeosGeometry geometry;
  Outline polygon;
  Box box;
};

Zone zone_of(GeosGeometry geometry);

// One polygon or multipolygon per line, in hex WKB. Empty ones are left out.
std::vector<Zone> read_zones(const std::string& path);

// "x y" on each line.
std::vector<Point> read_points(const std::string& path);

}  // namespace geofence::bench
