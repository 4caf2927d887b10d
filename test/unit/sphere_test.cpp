// The atlas and the distance test, against brute force in long double.
#include "core/sphere.h"

#include "core/disc.h"
#include "core/locate.h"
#include "core/workspace.h"
#include "globe.h"
#include "reference.h"
#include "seeded.h"

namespace geofence::test {
namespace {

Outline outline_of(const Ring& ring, bool is_path) {
  return {ring, {{static_cast<uint32_t>(ring.size()), false}}, is_path};
}

bool holds(const Windows& windows, Point atlas) {
  return std::ranges::any_of(windows.boxes(), [&](const Box& box) { return box.contains(atlas); });
}

class SphereTest : public Seeded {
 protected:
  double order_between(double low, double high) { return std::pow(10, random.between(low, high)); }

  // Tries distances on both sides of the true one. Those `clearly` off it must be settled.
  void expect_nearness(Disc disc, const ByteVector& shape, Real truth, Real clearly) {
    for (const double error : {-30.0, -1.0, -1e-2, -1e-4, -1e-7, 1e-7, 1e-4, 1e-2, 1.0, 30.0}) {
      const auto distance = static_cast<double>(truth + error * clearly);
      if (distance < 0) continue;
      disc.set_distance(distance);
      uint64_t examined = 0;
      const Nearness found = disc.test(FlatBytes(shape), disc.windows(), examined);
      if (found == Nearness::kUncertain && std::abs(error) < 1) continue;
      ASSERT_EQ(found, distance >= truth ? Nearness::kWithin : Nearness::kBeyond)
          << distance << " for " << truth;
    }
  }

  Workspace workspace;
};

TEST_F(SphereTest, BearingsAreAccurate) {
  for (int i = 0; i < 20000; ++i) {
    const Point p = any_place(random);
    const Bearing bearing = Bearing::at(p);
    const Exact up = Exact::at(p);
    ASSERT_LT((Exact::of(bearing.up) + up * -1).length(), 1e-15);
    ASSERT_LT((Exact::of(bearing.east).cross(Exact::of(bearing.north)) + up * -1).length(), 2e-15);
    ASSERT_EQ(bearing.east.z, 0);
    ASSERT_GE(bearing.north.z, 0);
  }
}

TEST_F(SphereTest, APointLandsOnAFaceAndComesBack) {
  for (int i = 0; i < 20000; ++i) {
    const Point p = any_place(random);
    const Point atlas = to_atlas(p);
    const Face face = Face::under(atlas);
    ASSERT_TRUE(face.box().contains(atlas));
    ASSERT_LT(Exact::of(face.direction_of(atlas)).angle_to(Exact::at(p)), 1e-14);
  }
}

TEST_F(SphereTest, WindowsHoldTheirCap) {
  for (int i = 0; i < 20000; ++i) {
    const Point centre = any_place(random);
    const double angle = order_between(-8, 0.49);
    const Point rim = to_atlas(travel(centre, angle * (1 - 1e-6), any_azimuth(random)));
    ASSERT_TRUE(holds(Windows::of_cap(Bearing::at(centre).up, angle), rim)) << angle;
    ASSERT_TRUE(expand_in_atlas(box_of(to_atlas(centre)), angle).contains(rim)) << angle;
  }
}

TEST_F(SphereTest, APolygonInTheAtlasCoversWhatItDoesOnTheSphere) {
  std::array<int, 2> outside_and_inside{};
  for (int i = 0; i < 300; ++i) {
    const Point centre = any_place(random);
    const double angle = order_between(-6, 0);
    const Ring ring = star_around(random, centre, angle);
    const std::optional<Outline> outline = to_atlas(outline_of(ring, false));
    ASSERT_TRUE(outline || angle > 0.6) << angle;
    if (!outline) continue;
    const ByteVector shape = build_shape(*outline, workspace);
    for (int j = 0; j < 30; ++j) {
      const Point p =
          j == 0 ? centre : travel(centre, angle * random.between(0, 1.4), any_azimuth(random));
      uint64_t examined = 0;
      const Location found = locate(FlatBytes(shape), to_atlas(p), examined).location;
      if (found == Location::kUncertain && angle_to_ring(ring, p) < 1e-8) continue;
      const bool is_inside = j == 0 || fan_covers(ring, centre, p);
      ASSERT_EQ(found, is_inside ? Location::kInside : Location::kOutside) << angle;
      ++outside_and_inside[is_inside ? 1 : 0];
    }
  }
  EXPECT_GT(std::ranges::min(outside_and_inside), 2000);
}

TEST_F(SphereTest, ADiscOnTheSphereAgreesWithBruteForce) {
  const Metric metric = Metric::wgs84().mean_sphere();
  for (int i = 0; i < 300; ++i) {
    const Point centre = any_place(random);
    const double angle = order_between(-5, -0.7);
    const Ring ring = star_around(random, centre, angle);
    const bool is_path = random.one_in(2);
    const ByteVector shape = build_shape(to_atlas(outline_of(ring, is_path)).value(), workspace);
    for (int j = 0; j < 10; ++j) {
      const Point p = travel(centre, angle * random.between(0, 3), any_azimuth(random));
      const Real truth =
          !is_path && fan_covers(ring, centre, p) ? 0 : angle_to_ring(ring, p) * metric.major_axis;
      ASSERT_NO_FATAL_FAILURE(expect_nearness(Disc(Space::kSphere, metric, p), shape, truth, 0.5));
    }
  }
}

TEST_F(SphereTest, ADiscInThePlaneAgreesWithBruteForce) {
  for (int i = 0; i < 300; ++i) {
    const double radius = order_between(-3, 6);
    const Point centre{radius * random.between(-100, 100), radius * random.between(-100, 100)};
    Ring ring = star(random, {0, 0}, 1e6, 3 + random.below(300));
    for (Point& v : ring) v = {centre.x + v.x * radius / 1e6, centre.y + v.y * radius / 1e6};
    const bool is_path = random.one_in(2);
    const ByteVector shape = build_shape(outline_of(ring, is_path), workspace);
    for (int j = 0; j < 10; ++j) {
      const Point p = point_in(random, box_of(centre).expanded(2 * radius));
      const Real truth = !is_path && by_winding({{ring}}, p) == Location::kInside
                             ? 0
                             : distance_to_edges({{ring}}, p);
      ASSERT_NO_FATAL_FAILURE(
          expect_nearness(Disc(Space::kPlane, {}, p), shape, truth, radius * 1e-7));
    }
  }
}

}  // namespace
}  // namespace geofence::test
