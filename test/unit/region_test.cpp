// What a region says of points and boxes, and its tree of edges, against brute force.
#include "core/region.h"

#include <map>

#include "encode.h"
#include "reference.h"
#include "seeded.h"

namespace geofence::test {
namespace {

Region planar_region(const Geometry& geometry) {
  const ByteVector value = encode(geometry);
  Workspace workspace;
  return {SerializedGeometry(value), Space::kPlane, workspace};
}

Vector3 direction(Point p) {
  const double x = p.x * kRadiansPerDegree;
  const double y = p.y * kRadiansPerDegree;
  return {std::cos(x) * std::cos(y), std::sin(x) * std::cos(y), std::sin(y)};
}

// A geography stores a box in space. The padding is for what lies between the samples.
Region spherical_triangle(const Ring& ring) {
  constexpr int kSteps = 32;
  Box3 box = Box3::around(direction(ring[0]));
  for (int i = 0; i <= kSteps; ++i) {
    for (int j = 0; i + j <= kSteps; ++j) {
      const Vector3 inside =
          direction(ring[0]) * i + direction(ring[1]) * j + direction(ring[2]) * (kSteps - i - j);
      box.add(inside * (1 / inside.length()));
    }
  }
  const ByteVector value = encode(polygonal({{ring}}), {.geocentric_box = box.expanded(0.005)});
  Workspace workspace;
  return {SerializedGeometry(value), Space::kSphere, workspace};
}

using EdgeBlocksTest = Seeded;

TEST_F(EdgeBlocksTest, EachEdgeNearTheWindowIsTestedOnce) {
  for (const size_t count : {0, 1, 15, 16, 17, 255, 256, 257, 4096, 4097}) {
    std::vector<Edge> edges;
    for (Point from{0, 0}; edges.size() < count; from = edges.back().b)
      edges.push_back({from, point_in(random, box_of(from).expanded(1))});
    const EdgeBlocks blocks(edges);
    for (int i = 0; i < 50; ++i) {
      const Point centre = edges.empty() ? Point{} : (i == 0 ? edges.back() : random.pick(edges)).b;
      const Box window = box_of(centre).expanded(random.below(4));
      std::vector<Edge> expected;
      std::ranges::copy_if(edges, std::back_inserter(expected),
                           [&](const Edge& edge) { return box_of(edge).overlaps(window); });
      std::vector<Edge> tested;
      ASSERT_FALSE(blocks.any(window, [&](const Edge& edge) {
        tested.push_back(edge);
        return false;
      }));
      ASSERT_TRUE(tested == expected) << count;
      size_t calls = 0;
      ASSERT_EQ(blocks.any(window, [&](const Edge&) { return ++calls > 0; }), count > 0);
      ASSERT_LE(calls, 1U);
    }
  }
}

class RegionTest : public Seeded {
 protected:
  // Fails if the region contradicts `covers` at the point, or in a box that has the point as a
  // corner. `covers` gives nothing where it cannot tell.
  template <typename Covers>
  testing::AssertionResult agrees(const Region& region, Point p, const Box& room,
                                  const Covers& covers) {
    const Box box = box_of(Edge{p, point_in(random, room)});
    const Cover of_box = region.cover(box);
    ++boxes[of_box];
    ++points[region.cover(p)];
    for (const Point sample : {p, point_in(random, box), box.corners()[random.below(4)]}) {
      const std::optional<bool> is_covered = covers(sample);
      if (!is_covered) continue;
      const Cover wrong = *is_covered ? Cover::kNone : Cover::kAll;
      if (region.cover(sample) == wrong) return testing::AssertionFailure() << "at " << sample;
      if (of_box == wrong) return testing::AssertionFailure() << "in a box with " << sample;
    }
    return testing::AssertionSuccess();
  }

  // Saying kUnknown would always be safe.
  void expect_decisions() {
    for (const Cover cover : {Cover::kNone, Cover::kAll}) {
      EXPECT_GT(points[cover], 500);
      EXPECT_GT(boxes[cover], 500);
    }
  }

  std::map<Cover, int> points;
  std::map<Cover, int> boxes;
};

TEST_F(RegionTest, InThePlaneItFollowsWindingNumbers) {
  for (const Placement& placement : kPlacements) {
    for (const Family& family : families()) {
      SCOPED_TRACE(std::string(family.name) + ", " + placement.name);
      const Figure figure = placement(family.make(random));
      const Region region = planar_region(polygonal(figure));
      const Box all = bounds(figure);
      const Box stored = region.windows().bounds();
      for (int i = 0; i < 200; ++i) {
        const Point p = i % 2 == 0 ? awkward_point(random, figure) : point_in(random, all);
        const double size = all.longer_side() * std::pow(10, random.between(-5, 0));
        ASSERT_TRUE(agrees(region, p, box_of(p).expanded(size), [&](Point sample) {
          const bool is_covered = by_winding(figure, sample) != Location::kOutside;
          // Rounding may put a point on an edge, though it is just past the figure's box.
          return is_covered && !all.contains(sample) ? std::nullopt : std::optional(is_covered);
        }));
      }
      ASSERT_EQ(region.cover(box_of(Point{stored.x_max + stored.width(), 0})), Cover::kNone);
    }
  }
  expect_decisions();
}

// A point is in a spherical triangle if it is on the inner side of the three great circles.
TEST_F(RegionTest, OnTheSphereEdgesAreGreatCircles) {
  const auto side = [](Point from, Point to, Point p) {
    const Vector3 a = direction(from);
    const Vector3 b = direction(to);
    const Vector3 normal{a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
    return normal.dot(direction(p)) / normal.length();
  };
  const auto in = [&](const Box& box) {
    const Point p = point_in(random, box);
    return Point{std::remainder(p.x, 360), p.y};
  };
  for (const Box& area : {Box{10, 40, 11, 41}, Box{20, -30, 70, 50}, Box{160, -60, 200, -20},
                          Box{-180, 60, 180, 90}, Box{-180, -90, 180, -80}}) {
    for (int i = 0; i < 30; ++i) {
      Ring ring{in(area), in(area), in(area)};
      if (side(ring[0], ring[1], ring[2]) < 0) std::swap(ring[0], ring[1]);
      ring.push_back(ring[0]);
      const Region region = spherical_triangle(ring);
      const auto covers = [&](Point p) {
        const double depth = std::min(
            {side(ring[0], ring[1], p), side(ring[1], ring[2], p), side(ring[2], ring[0], p)});
        return std::abs(depth) > 1e-9 ? std::optional(depth > 0) : std::nullopt;
      };
      for (int j = 0; j < 200; ++j) {
        const Point p = in(area);
        const Box room = box_of(p).expanded(area.height() * std::pow(10, random.between(-3, 0.5)));
        ASSERT_TRUE(agrees(region, p, room.clipped_to(kWorld), covers))
            << ring[0] << ring[1] << ring[2];
      }
    }
  }
  expect_decisions();
}

TEST_F(RegionTest, WhatIsNoPolygonIsLeftToPostgis) {
  const Region line = planar_region({Type::kLine, {{{1, 2}, {5, 7}}}});
  EXPECT_EQ(line.cover(Point{3, 4}), Cover::kUnknown);
  EXPECT_EQ(line.cover(Box{0, 0, 9, 9}), Cover::kUnknown);
  EXPECT_EQ(line.cover(Point{60, 60}), Cover::kNone);
  EXPECT_EQ(planar_region({Type::kPolygon}).cover(kWorld), Cover::kNone);
}

}  // namespace
}  // namespace geofence::test
