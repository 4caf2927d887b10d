#include "geos_clipping.h"

#include "core/rings.h"

namespace geofence::bench {
namespace {

Box extent_of(const GEOSGeometry* geometry) {
  Box box;
  GEOSGeom_getExtent_r(geos(), geometry, &box.x_min, &box.y_min, &box.x_max, &box.y_max);
  return box;
}

double area_of(const GEOSGeometry* geometry) {
  double area = 0;
  GEOSArea_r(geos(), geometry, &area);
  return area;
}

Outline disc_of(const Fix& fix) {
  Workspace workspace;
  Outline disc =
      UncertaintyRegion(Ruler(false), {0, 0}, 1, {}, kDefaultDiscEdges, workspace).rings();
  for (Point& p : disc.vertices)
    p = {fix.location.x + fix.radius * p.x, fix.location.y + fix.radius * p.y};
  return disc;
}

// Distances are slow, and seldom needed: most often one part's box alone has the location.
GeosGeometry nearest_part(GeosGeometry parts, Point location, bool is_free) {
  const int count = GEOSGetNumGeometries_r(geos(), parts.get());
  if (count < 2) return parts;
  std::vector<const GEOSGeometry*> near;
  for (int i = 0; i < count; ++i) {
    const GEOSGeometry* part = GEOSGetGeometryN_r(geos(), parts.get(), i);
    if (!is_free || extent_of(part).contains(location)) near.push_back(part);
  }
  const GEOSGeometry* nearest = near.at(0);
  if (near.size() > 1) {
    const GeosGeometry point = own(GEOSGeom_createPointFromXY_r(geos(), location.x, location.y));
    double least = kInfinity;
    for (const GEOSGeometry* part : near) {
      double distance = 0;
      GEOSDistance_r(geos(), part, point.get(), &distance);
      if (distance < least) std::tie(least, nearest) = std::pair(distance, part);
      if (least == 0) break;
    }
  }
  return own(GEOSGeom_clone_r(geos(), nearest));
}

GeosGeometry less_each(const Fix& fix, std::span<const Wall* const> walls, bool drops_early) {
  GeosGeometry left = geos_polygon(disc_of(fix));
  for (const Wall* wall : walls) {
    if (drops_early && !extent_of(left.get()).overlaps(wall->box())) continue;
    left = own(GEOSDifference_r(geos(), left.get(), wall->geometry.get()));
    if (drops_early) left = nearest_part(std::move(left), fix.location, true);
  }
  return left;
}

// Walls that are apart make a valid multipolygon as they are.
GeosGeometry less_union(const Fix& fix, std::span<const Wall* const> walls) {
  std::vector<GeosGeometry> groups;
  for (const Wall* wall : walls) {
    GeosGeometry group = own(GEOSGeom_clone_r(geos(), wall->geometry.get()));
    std::erase_if(groups, [&](const GeosGeometry& other) {
      if (!extent_of(other.get()).overlaps(wall->box())) return false;
      group = own(GEOSUnion_r(geos(), group.get(), other.get()));
      return true;
    });
    groups.push_back(std::move(group));
  }
  std::vector<GEOSGeometry*> parts;
  for (const GeosGeometry& group : groups) {
    for (int i = 0; i < GEOSGetNumGeometries_r(geos(), group.get()); ++i)
      parts.push_back(GEOSGeom_clone_r(geos(), GEOSGetGeometryN_r(geos(), group.get(), i)));
  }
  const GeosGeometry all =
      own(GEOSGeom_createCollection_r(geos(), GEOS_MULTIPOLYGON, parts.data(), parts.size()));
  return own(GEOSDifference_r(geos(), geos_polygon(disc_of(fix)).get(), all.get()));
}

GeosGeometry less_holes(const Fix& fix, std::span<const Wall* const> walls) {
  Outline rings = disc_of(fix);
  for (const Wall* wall : walls) {
    const auto [a, b, c, d] = wall->box().corners();
    add_ring(rings, std::array{a, b, c, d, a}, true);
  }
  return own(GEOSBuffer_r(geos(), geos_polygon(rings).get(), 0, 1));
}

}  // namespace

GeosGeometry geos_region(const Scene& scene, const Fix& fix, const GeosMethod& method) {
  std::vector<const Wall*> walls = scene.walls_near(fix, method.tactics);
  if (method.tactics.screens)
    std::erase_if(walls, [&](const Wall* wall) { return !fix.reaches(wall->box()); });
  if (walls.empty()) return geos_polygon(disc_of(fix));

  // From inside an obstacle, the nearest part is not known before the last has been taken away.
  const bool is_free =
      std::ranges::none_of(walls, [&](const Wall* w) { return w->box().contains(fix.location); });
  GeosGeometry left;
  if (method.subtraction == Subtraction::kOneByOne) {
    left = less_each(fix, walls, is_free && method.tactics.drops_early);
  } else {
    left = (method.subtraction == Subtraction::kUnion ? less_union : less_holes)(fix, walls);
  }
  if (GEOSisEmpty_r(geos(), left.get()) != 0) return geos_polygon(disc_of(fix));
  return nearest_part(std::move(left), fix.location, is_free);
}

GeosGeometry geos_polygon(const Outline& rings) {
  std::vector<GEOSGeometry*> made;
  for (size_t i = 0; i < rings.rings.size(); ++i) {
    const RingSpan ring = ring_of(rings, i);
    made.push_back(GEOSGeom_createLinearRing_r(
        geos(), GEOSCoordSeq_copyFromBuffer_r(geos(), &ring[0].x, ring.size(), 0, 0)));
  }
  return own(GEOSGeom_createPolygon_r(geos(), made[0], made.data() + 1, made.size() - 1));
}

GeosQuery::GeosQuery(const Box& box)
    : box_(box), polygon_(geos_rectangle(box)), prepared_(GEOSPrepare_r(geos(), polygon_.get())) {}

double GeosQuery::share_of(const GEOSGeometry* region, const GeosMethod& method) const {
  if (method.tactics.screens) {
    const Box extent = extent_of(region);
    if (box_.contains(extent)) return 1;
    if (!box_.overlaps(extent)) return 0;
  }
  if (method.meeting == Meeting::kPrepared) {
    if (GEOSPreparedContains_r(geos(), prepared_.get(), region) == 1) return 1;
    if (GEOSPreparedIntersects_r(geos(), prepared_.get(), region) == 0) return 0;
  }
  const GeosGeometry inside =
      own(method.meeting == Meeting::kRectangleClip
              ? GEOSClipByRect_r(geos(), region, box_.x_min, box_.y_min, box_.x_max, box_.y_max)
              : GEOSIntersection_r(geos(), region, polygon_.get()));
  return area_of(inside.get()) / area_of(region);
}

}  // namespace geofence::bench
