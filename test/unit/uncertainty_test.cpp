// What tests in SQL do not reach: stored regions, separate obstacles, great circles and failures.
#include "core/uncertainty.h"

#include <geos_c.h>
#include <gmock/gmock.h>

#include <numbers>

#include "core/gaussian.h"
#include "core/probability.h"
#include "core/region_geometry.h"
#include "core/trapezoids.h"
#include "figures.h"
#include "seeded.h"

namespace geofence::test {
namespace {

ByteVector polygon(std::vector<Point> ring) {
  ring.push_back(ring[0]);
  const auto end = static_cast<uint32_t>(ring.size());
  return SerializedGeometry::from_polygons({std::move(ring), {{end, false}}}, 0);
}

class Uncertainty : public Seeded {
 protected:
  ByteVector quadrilateral(Point around, double size) {
    std::vector<Point> ring(4);
    for (Point& p : ring)
      p = {around.x + random.between(-size, size), around.y + random.between(-size, size)};
    return polygon(ring);
  }

  // Scatters obstacles around the location. A radius of 40 is about `size` in the coordinates.
  UncertaintyRegion scene(const Ruler& ruler, Point location, double size, uint32_t edges = 64) {
    obstacles.clear();
    for (int i = 0; i < 6; ++i) {
      const Point around{location.x + random.between(-2, 2) * size,
                         location.y + random.between(-size, size)};
      obstacles.emplace_back(SerializedGeometry(quadrilateral(around, size)));
    }
    candidates.clear();
    for (const Obstacle& obstacle : obstacles) candidates.push_back(&obstacle);
    return {ruler, location, 40, candidates, edges, workspace};
  }

  double chance(const QueryRegion& fence, Point location, double radius) {
    const UncertaintyRegion position(Ruler(true), location, radius, {}, 64, workspace);
    return probability(position, fence, Pdf::kUniform, std::nullopt, workspace);
  }

  QueryRegion geography(std::vector<Point> ring) {
    return {Ruler(true), SerializedGeometry(polygon(std::move(ring))), Space::kSphere, workspace};
  }

  Workspace workspace;
  std::vector<Obstacle> obstacles;
  std::vector<const Obstacle*> candidates;
};

TEST_F(Uncertainty, StoredRegionsGiveTheSameBits) {
  size_t bytes = 0;
  int fractions = 0;
  for (int i = 0; i < 400; ++i) {
    const Ruler ruler(i % 2 == 0);
    const double size = ruler.is_lon_lat() ? 0.0004 : 40;
    const Point location{random.between(-170, 170), random.between(-70, 70)};
    const UncertaintyRegion made = scene(ruler, location, size, i % 3 == 0 ? 3 + i : 64);
    const ByteVector stored = made.to_bytes();
    bytes += stored.size();
    const UncertaintyRegion read = UncertaintyRegion::from_bytes(ruler, stored);
    ASSERT_EQ(read.rings().vertices, made.rings().vertices);
    const QueryRegion query(ruler, SerializedGeometry(quadrilateral(location, 2 * size)),
                            Space::kPlane, workspace);
    for (const Pdf pdf : {Pdf::kUniform, Pdf::kGaussian}) {
      const double p = probability(made, query, pdf, std::nullopt, workspace);
      ASSERT_EQ(probability(read, query, pdf, std::nullopt, workspace), p);
      fractions += p > 0 && p < 1 ? 1 : 0;
    }
  }
  EXPECT_GT(fractions, 400);
  EXPECT_LT(bytes / 400, 500);
}

TEST_F(Uncertainty, NeitherOrderNorFarObstaclesMatter) {
  const Ruler ruler(false);
  size_t far_obstacles = 0;
  for (int i = 0; i < 200; ++i) {
    const UncertaintyRegion first = scene(ruler, {5, 7}, 40);
    std::ranges::reverse(candidates);
    far_obstacles += std::erase_if(candidates, [](const Obstacle* o) {
      return !o->box().overlaps(Box{-35, -33, 45, 47});
    });
    ASSERT_EQ(UncertaintyRegion(ruler, {5, 7}, 40, candidates, 64, workspace).to_bytes(),
              first.to_bytes());
  }
  EXPECT_GT(far_obstacles, 20U);
}

TEST_F(Uncertainty, TheDiscsWindowsHoldTheRegion) {
  for (const Point location : {Point{3, 0}, Point{179.9999, 50}, Point{20, 89.9999}}) {
    for (const Ruler ruler : {Ruler(false), Ruler(true)}) {
      const UncertaintyRegion region = scene(ruler, location, ruler.is_lon_lat() ? 0.00003 : 40);
      const Windows windows = ruler.windows(box_of(location), 40);
      const std::vector<Point> vertices =
          SerializedGeometry(geometry_of(region, 0, workspace)).chains().vertices;
      ASSERT_GE(vertices.size(), 4U) << location;
      for (const Point p : vertices) ASSERT_TRUE(windows.overlaps(box_of(p))) << p;
    }
  }
}

TEST_F(Uncertainty, DamagedBytesAreRefusedOrHarmless) {
  const Ruler ruler(false);
  const ByteVector stored = scene(ruler, {0, 0}, 40).to_bytes();
  for (size_t size = 0; size < stored.size(); ++size)
    EXPECT_THROW(UncertaintyRegion::from_bytes(ruler, std::span(stored).first(size)),
                 DamagedTracker);
  const QueryRegion query(ruler, SerializedGeometry(quadrilateral({0, 0}, 60)), Space::kPlane,
                          workspace);
  std::array<int, 2> refused_and_read{};
  for (int i = 0; i < 5000; ++i) {
    ByteVector damaged = stored;
    damaged[random.below(damaged.size())] = static_cast<std::byte>(random.bits());
    try {
      const double p =
          probability(UncertaintyRegion::from_bytes(ruler, damaged), query,
                      i % 2 == 0 ? Pdf::kUniform : Pdf::kGaussian, std::nullopt, workspace);
      ASSERT_TRUE(p >= 0 && p <= 1) << p;
      ++refused_and_read[1];
    } catch (const DamagedTracker&) {
      ++refused_and_read[0];
    }
  }
  EXPECT_GT(std::ranges::min(refused_and_read), 50);
}

// The careful rule has its own cut, nodes and kernel, and closed forms check it in SQL.
TEST_F(Uncertainty, TheQuickGaussianKeepsItsBound) {
  const Ruler ruler(false);
  for (int i = 0; i < 2000; ++i) {
    const UncertaintyRegion position = scene(ruler, {0, 0}, 40);
    const QueryRegion query(ruler, SerializedGeometry(quadrilateral({0, 0}, 60)), Space::kPlane,
                            workspace);
    const double sigma = std::exp(random.between(-4, 2));
    Outline near;
    query.cover(position.frame(), near, workspace);
    const auto cut = cut_into_trapezoids(position.rings(), near, 1e-9, workspace);
    const auto rings_where = [&](bool is_covered) {
      const auto is_chosen = [&](const Trapezoid& t) { return t.is_covered == is_covered; };
      return boundary_of(cut, is_chosen, 1e-9, workspace);
    };
    const double careful =
        careful_gaussian_share(rings_where(true), rings_where(false), sigma, workspace);
    ASSERT_NEAR(probability(position, query, Pdf::kGaussian, 40 * sigma, workspace), careful,
                0.0006)
        << sigma;
  }
}

TEST_F(Uncertainty, AFailureOfGeosIsThrown) {
  const UncertaintyRegion region(Ruler(true), {180, 0}, 100, {}, 64, workspace);
  GEOS_interruptRegisterCallback(GEOS_interruptRequest);
  EXPECT_THAT(
      [&] { geometry_of(region, 4326, workspace); },
      testing::ThrowsMessage<std::runtime_error>(testing::StartsWith("GEOS failed: Interrupted")));
  GEOS_interruptRegisterCallback(nullptr);
  EXPECT_NO_THROW(geometry_of(region, 4326, workspace));
}

TEST_F(Uncertainty, GeographyEdgesAreGreatCircles) {
  // Halfway between two points at latitude 50 that are 60 degrees apart.
  const double top = std::atan(std::tan(50 * kRadiansPerDegree) / std::cos(std::numbers::pi / 6)) /
                     kRadiansPerDegree;
  for (const double middle : {10.0, 180.0, -170.0}) {
    const double west = std::remainder(middle - 30, 360);
    const double east = std::remainder(middle + 30, 360);
    const QueryRegion fence = geography({{west, 20}, {east, 20}, {east, 50}, {west, 50}});
    EXPECT_NEAR(chance(fence, {middle, top}, 50), 0.5, 0.001);
    EXPECT_EQ(chance(fence, {middle, top - 0.001}, 50), 1);
    EXPECT_EQ(chance(fence, {middle, top + 0.001}, 50), 0);
    EXPECT_EQ(chance(fence, {std::remainder(middle + 15, 360), 40}, 0), 1);
    EXPECT_TRUE(fence.windows().overlaps(box_of(Point{std::remainder(middle + 15, 360), 51})));
    EXPECT_EQ(chance(fence, {std::remainder(middle + 180, 360), 40}, 50), 0);
  }
}

TEST_F(Uncertainty, AGeographyMayHoldAPole) {
  for (const double north : {1.0, -1.0}) {
    const QueryRegion cap = geography({{10, 80 * north}, {130, 80 * north}, {-110, 80 * north}});
    EXPECT_EQ(chance(cap, {0, 90 * north}, 1000), 1);
    EXPECT_EQ(chance(cap, {10, 85 * north}, 1000), 1);
    EXPECT_EQ(chance(cap, {180, 88 * north}, 1000), 1);
    EXPECT_EQ(chance(cap, {70, 82 * north}, 1000), 0);
    EXPECT_EQ(chance(cap, {0, -90 * north}, 1000), 0);
    const QueryRegion quadrant = geography({{0, 90 * north}, {0, 80 * north}, {90, 80 * north}});
    EXPECT_NEAR(chance(quadrant, {0, 90 * north}, 1000), 0.25, 0.001);
  }
}

}  // namespace
}  // namespace geofence::test
