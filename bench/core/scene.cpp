#include "scene.h"

#include <stdexcept>

#include "../../test/unit/random.h"

namespace geofence::bench {
namespace {

constexpr size_t kObjects = 50'000;
constexpr size_t kWalls = 50'000;
constexpr size_t kQueries = 20;
constexpr double kField = 10'000;
constexpr double kQuerySide = 500;

}  // namespace

Scene::Scene(bool has_mixed_walls) : index_(GEOSSTRtree_create_r(geos(), 10)) {
  test::Random random(1);
  const auto anywhere = [&](double side) {
    return Point{random.between(0, side), random.between(0, side)};
  };
  for (size_t i = 0; i < kWalls; ++i) {
    const Point at = anywhere(kField);
    const double half = has_mixed_walls ? 20 * std::exp2(random.between(-2, 2)) : 20;
    const Box box{at.x - half, at.y - 5, at.x + half, at.y + 5};
    walls_.push_back(
        {Obstacle(SerializedGeometry(SerializedGeometry::from_corners(box.corners(), 0))),
         geos_rectangle(box)});
  }
  for (Wall& wall : walls_) GEOSSTRtree_insert_r(geos(), index_.get(), wall.geometry.get(), &wall);
  for (size_t i = 0; i < kQueries; ++i) {
    const Point at = anywhere(kField - kQuerySide);
    queries_.push_back({{at.x, at.y, at.x + kQuerySide, at.y + kQuerySide}, {}});
  }
  for (size_t i = 0; i < kObjects; ++i) {
    const Fix fix{anywhere(kField), random.between(20, 50)};
    for (Query& query : queries_) {
      if (query.box.overlaps(fix.box())) query.fixes.push_back(fix);
    }
  }
}

std::vector<const Wall*> Scene::walls_near(const Fix& fix, const Tactics& tactics) const {
  std::vector<const Wall*> found;
  if (tactics.uses_index) {
    const auto add = [](void* wall, void* list) {
      static_cast<decltype(found)*>(list)->push_back(static_cast<const Wall*>(wall));
    };
    GEOSSTRtree_query_r(geos(), index_.get(), geos_rectangle(fix.box()).get(), add, &found);
  } else {
    for (const Wall& wall : walls_) {
      if (wall.box().overlaps(fix.box())) found.push_back(&wall);
    }
  }
  if (tactics.widest_first)
    std::ranges::sort(found, std::greater(), [](const Wall* w) { return w->box().longer_side(); });
  return found;
}

GeosGeometry own(GEOSGeometry* geometry) {
  if (geometry == nullptr) throw std::runtime_error("GEOS failed");
  return GeosGeometry(geometry);
}

GeosGeometry geos_rectangle(const Box& box) {
  return own(GEOSGeom_createRectangle_r(geos(), box.x_min, box.y_min, box.x_max, box.y_max));
}

}  // namespace geofence::bench
