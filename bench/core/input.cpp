#include "input.h"

#include <fstream>
#include <stdexcept>

namespace geofence::bench {
namespace {

std::ifstream open(const std::string& path) {
  std::ifstream file(path);
  if (!file) throw std::runtime_error("cannot open " + path);
  return file;
}

void add_ring(Zone& zone, const GEOSGeometry* ring, bool is_hole) {
  const GEOSCoordSequence* sequence = GEOSGeom_getCoordSeq_r(geos(), ring);
  unsigned size = 0;
  GEOSCoordSeq_getSize_r(geos(), sequence, &size);
  if (size == 0) return;
  std::vector<Point>& vertices = zone.polygon.vertices;
  const size_t first = vertices.size();
  for (unsigned i = 0; i < size; ++i) {
    Point vertex{};
    GEOSCoordSeq_getXY_r(geos(), sequence, i, &vertex.x, &vertex.y);
    if (!vertex.is_finite()) throw std::runtime_error("a polygon's vertex is not finite");
    if (i == 0 || vertex != vertices.back()) vertices.push_back(vertex);
    zone.box.add(box_of(vertex));
  }
  if (vertices.size() == first + 1) {
    vertices.pop_back();  // A ring on one spot holds nothing.
  } else {
    zone.polygon.rings.push_back({static_cast<uint32_t>(vertices.size()), is_hole});
  }
}

}  // namespace

Zone zone_of(GeosGeometry geometry) {
  Zone zone{std::move(geometry), {}, {}};
  for (int i = 0; i < GEOSGetNumGeometries_r(geos(), zone.geometry.get()); ++i) {
    const GEOSGeometry* part = GEOSGetGeometryN_r(geos(), zone.geometry.get(), i);
    add_ring(zone, GEOSGetExteriorRing_r(geos(), part), false);
    for (int hole = 0; hole < GEOSGetNumInteriorRings_r(geos(), part); ++hole) {
      add_ring(zone, GEOSGetInteriorRingN_r(geos(), part, hole), true);
    }
  }
  return zone;
}

GEOSContextHandle_t geos() {
  static GEOSContextHandle_t context = GEOS_init_r();
  return context;
}

std::vector<Zone> read_zones(const std::string& path) {
  const std::unique_ptr<GEOSWKBReader, GeosDeleter<GEOSWKBReader_destroy_r>> reader(
      GEOSWKBReader_create_r(geos()));
  std::ifstream file = open(path);
  std::vector<Zone> zones;
  std::string line;
  for (size_t number = 1; std::getline(file, line); ++number) {
    GeosGeometry geometry(GEOSWKBReader_readHEX_r(
        geos(), reader.get(), reinterpret_cast<const unsigned char*>(line.data()), line.size()));
    const int type = geometry ? GEOSGeomTypeId_r(geos(), geometry.get()) : -1;
    if (type != GEOS_POLYGON && type != GEOS_MULTIPOLYGON) {
      throw std::runtime_error(path + ":" + std::to_string(number) + ": not a polygon in hex WKB");
    }
    Zone zone = zone_of(std::move(geometry));
    if (!zone.polygon.rings.empty()) zones.push_back(std::move(zone));
  }
  if (zones.empty()) throw std::runtime_error(path + " has no polygons");
  return zones;
}

std::vector<Point> read_points(const std::string& path) {
  std::ifstream file = open(path);
  std::vector<Point> points;
  for (Point p{}; file >> p.x >> p.y;) points.push_back(p);
  if (!file.eof() || points.empty()) {
    throw std::runtime_error(path + ":" + std::to_string(points.size() + 1) + ": not \"x y\"");
  }
  return points;
}

}  // namespace geofence::bench
