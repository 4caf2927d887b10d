#include "core/region_geometry.h"

#define GEOS_USE_ONLY_R_API
#include <geos_c.h>

#include <cstdio>
#include <string>

#include "core/rings.h"

namespace geofence {
namespace {

constexpr double kStrayPerRadius = 1e-5;  // Of edges that are straight in degrees.

// A context of its own for each use, because making one also clears a stale request to interrupt.
class Geos {
 public:
  struct Destroy {
    GEOSContextHandle_t context;
    void operator()(GEOSGeometry* geometry) const { GEOSGeom_destroy_r(context, geometry); }
  };
  using Geometry = std::unique_ptr<GEOSGeometry, Destroy>;

  explicit Geos(Workspace& workspace) : workspace_(workspace), context_(GEOS_init_r()) {
    if (context_ == nullptr) throw std::bad_alloc();
    const auto remember = [](const char* text, void* self) {
      auto& message = static_cast<Geos*>(self)->message_;
      (void)std::snprintf(message.data(), message.size(), "%s", text);
    };
    GEOSContext_setErrorMessageHandler_r(context_, remember, this);
  }
  Geos(const Geos&) = delete;
  Geos& operator=(const Geos&) = delete;
  ~Geos() { GEOS_finish_r(context_); }

  // The first ring is the shell. Rings may touch themselves and each other.
  Geometry polygon(std::span<const std::vector<Point>> rings) {
    std::vector<Geometry> owned;
    for (const std::vector<Point>& ring : rings) {
      GEOSCoordSequence* points =
          checked(GEOSCoordSeq_copyFromBuffer_r(context_, &ring[0].x, ring.size(), 0, 0));
      owned.push_back(own(GEOSGeom_createLinearRing_r(context_, points)));
    }
    std::vector<GEOSGeometry*> given(owned.size());
    std::ranges::transform(owned, given.begin(), [](Geometry& ring) { return ring.release(); });
    Geometry made =
        own(GEOSGeom_createPolygon_r(context_, given[0], given.data() + 1, given.size() - 1));
    if (GEOSisValid_r(context_, made.get()) == 1) return made;
    // GEOS's default method can fill a hole whose ring touches itself.
    GEOSMakeValidParams* method = checked(GEOSMakeValidParams_create_r(context_));
    GEOSMakeValidParams_setMethod_r(context_, method, GEOS_MAKE_VALID_STRUCTURE);
    GEOSMakeValidParams_setKeepCollapsed_r(context_, method, 0);
    GEOSGeometry* repaired = GEOSMakeValidWithParams_r(context_, made.get(), method);
    GEOSMakeValidParams_destroy_r(context_, method);
    return areas_of(own(repaired));
  }

  // `operation` is one of GEOS's overlays.
  template <typename Operation>
  Geometry overlay(Operation operation, const Geometry& a, const Geometry& b) {
    return areas_of(own(operation(context_, a.get(), b.get())));
  }

  Outline outline_of(const Geometry& polygons) {
    Outline out;
    for (int i = 0; i < GEOSGetNumGeometries_r(context_, polygons.get()); ++i) {
      const GEOSGeometry* polygon = checked(GEOSGetGeometryN_r(context_, polygons.get(), i));
      if (!add_ring(out, points_of(GEOSGetExteriorRing_r(context_, polygon)), false)) continue;
      for (int k = 0; k < GEOSGetNumInteriorRings_r(context_, polygon); ++k)
        add_ring(out, points_of(GEOSGetInteriorRingN_r(context_, polygon, k)), true);
    }
    return out;
  }

 private:
  // PostGIS interrupts GEOS on a cancel, which is then what must be reported.
  [[noreturn]] void fail() {
    workspace_.advance(std::numeric_limits<uint32_t>::max());
    throw std::runtime_error(std::string("GEOS failed: ") + message_.data());
  }

  template <typename T>
  T* checked(T* result) {
    if (result == nullptr) fail();
    return result;
  }

  Geometry own(GEOSGeometry* geometry) { return {checked(geometry), {context_}}; }

  // Without the lines and points that slivers collapse into.
  Geometry areas_of(Geometry geometry) {
    const int type = GEOSGeomTypeId_r(context_, geometry.get());
    if (type == GEOS_POLYGON || type == GEOS_MULTIPOLYGON) return geometry;
    return own(GEOSBuffer_r(context_, geometry.get(), 0, 1));
  }

  std::vector<Point> points_of(const GEOSGeometry* ring) {
    const GEOSCoordSequence* sequence = checked(GEOSGeom_getCoordSeq_r(context_, checked(ring)));
    unsigned size = 0;
    if (GEOSCoordSeq_getSize_r(context_, sequence, &size) == 0) fail();
    std::vector<Point> points(size);
    if (size > 0 && GEOSCoordSeq_copyToBuffer_r(context_, sequence, &points[0].x, 0, 0) == 0)
      fail();
    return points;
  }

  Workspace& workspace_;
  GEOSContextHandle_t context_;
  std::array<char, 200> message_{};
};

// The inside of a ring whose longitudes may pass 180, brought back onto the map.
Geos::Geometry wrapped(Geos& geos, const std::vector<Point>& ring) {
  const auto [a, b, c, d] = kWorld.corners();
  const Geos::Geometry world = geos.polygon(std::array{std::vector{a, b, c, d, a}});
  const auto piece = [&](double turn) {
    std::array<std::vector<Point>, 1> moved{ring};
    for (Point& p : moved[0]) p.x += turn;
    return geos.overlay(GEOSIntersection_r, geos.polygon(moved), world);
  };
  return geos.overlay(GEOSUnion_r, piece(0), geos.overlay(GEOSUnion_r, piece(-360), piece(360)));
}

}  // namespace

ByteVector geometry_of(const UncertaintyRegion& region, int32_t srid, Workspace& workspace) {
  const LocalFrame& frame = region.frame();
  if (frame.is_point())
    return SerializedGeometry::from_point(frame.location(), srid, Space::kPlane);

  std::vector<std::vector<Point>> rings;
  bool wraps = false;
  double largest = 0;
  for (size_t i = 0; i < region.rings().rings.size(); ++i) {
    const RingSpan local = ring_of(region.rings(), i);
    std::vector<Point> ring(local.size());
    std::ranges::transform(local, ring.begin(), [&](Point p) { return frame.from_local(p); });
    if (frame.ruler().is_lon_lat()) {
      ring = flatten_great_circles(ring, kStrayPerRadius * frame.radius(), workspace);
      wraps |= std::ranges::any_of(ring, [](Point p) { return std::abs(p.x) >= 180; });
    }
    rings.push_back(std::move(ring));
    if (const double area = signed_area(local); area > largest) {
      largest = area;
      std::swap(rings.front(), rings.back());
    }
  }

  Geos geos(workspace);
  Geos::Geometry polygons = wraps ? wrapped(geos, rings[0]) : geos.polygon(rings);
  for (size_t i = 1; wraps && i < rings.size(); ++i) {
    workspace.advance(rings[0].size());
    polygons = geos.overlay(GEOSSymDifference_r, polygons, wrapped(geos, rings[i]));
  }
  return SerializedGeometry::from_polygons(geos.outline_of(polygons), srid);
}

}  // namespace geofence
