// The atlas and the distance test, against brute force in long double.
#include "core/sphere.h"

#include <numbers>

#include "core/disc.h"
#include "core/locate.h"
#include "core/workspace.h"
#include "figures.h"
#include "seeded.h"

namespace geofence::test {
namespace {

using Real = long double;
constexpr Real kRadiansPerDegree = std::numbers::pi_v<Real> / 180;

struct Exact {
  Real x;
  Real y;
  Real z;

  static Exact at(Point lon_lat) {
    const Real lon = lon_lat.x * kRadiansPerDegree;
    const Real lat = lon_lat.y * kRadiansPerDegree;
    return {std::cos(lat) * std::cos(lon), std::cos(lat) * std::sin(lon), std::sin(lat)};
  }
  static Exact of(const Vector3& v) { return {v.x, v.y, v.z}; }

  Exact operator+(const Exact& v) const { return {x + v.x, y + v.y, z + v.z}; }
  Exact operator*(Real k) const { return {x * k, y * k, z * k}; }
  Real dot(const Exact& v) const { return x * v.x + y * v.y + z * v.z; }
  Exact cross(const Exact& v) const {
    return {y * v.z - z * v.y, z * v.x - x * v.z, x * v.y - y * v.x};
  }
  Real length() const { return std::sqrt(dot(*this)); }
  Real angle_to(const Exact& v) const { return std::atan2(cross(v).length(), dot(v)); }
};

Point travel(Point from, Real angle, Real azimuth) {
  const Exact up = Exact::at(from);
  const Exact east = Exact::at({from.x + 90, 0});
  const Exact to =
      up * std::cos(angle) +
      (east * std::sin(azimuth) + up.cross(east) * std::cos(azimuth)) * std::sin(angle);
  return {static_cast<double>(std::atan2(to.y, to.x) / kRadiansPerDegree),
          static_cast<double>(std::atan2(to.z, std::hypot(to.x, to.y)) / kRadiansPerDegree)};
}

Real angle_to_ring(const Ring& ring, Point lon_lat) {
  const Exact p = Exact::at(lon_lat);
  Real least = kInfinity;
  for (size_t i = 0; i + 1 < ring.size(); ++i) {
    const Exact a = Exact::at(ring[i]);
    const Exact b = Exact::at(ring[i + 1]);
    const Exact normal = a.cross(b + a * -1);
    least = std::min({least, p.angle_to(a), p.angle_to(b)});
    if (a.cross(p).dot(normal) > 0 && p.cross(b).dot(normal) > 0)
      least = std::min(least, std::abs(std::asin(normal.dot(p + a * -1) / normal.length())));
  }
  return least;
}

// The ring is star-shaped around `centre`, so it is a fan of triangles.
bool fan_covers(const Ring& ring, Point centre, Point lon_lat) {
  const Exact p = Exact::at(lon_lat);
  const auto is_right_of = [&](Point from, Point to) {
    const Exact back = Exact::at(from) * -1;
    return (Exact::at(to) + back).cross(p + back).dot(back) >= 0;
  };
  for (size_t i = 0; i + 1 < ring.size(); ++i) {
    if (is_right_of(centre, ring[i]) && is_right_of(ring[i], ring[i + 1]) &&
        is_right_of(ring[i + 1], centre))
      return true;
  }
  return false;
}

Real distance_to_ring(const Ring& ring, Point p) {
  Real least = kInfinity;
  for (size_t i = 0; i + 1 < ring.size(); ++i) {
    const Exact a{Real{ring[i].x} - p.x, Real{ring[i].y} - p.y, 0};
    const Exact step{Real{ring[i + 1].x} - ring[i].x, Real{ring[i + 1].y} - ring[i].y, 0};
    least = std::min(least,
                     (a + step * std::clamp<Real>(-a.dot(step) / step.dot(step), 0, 1)).length());
  }
  return least;
}

bool ring_covers(const Ring& ring, Point p) {
  bool is_inside = false;
  for (size_t i = 0; i + 1 < ring.size(); ++i) {
    const Point a = ring[i];
    const Point b = ring[i + 1];
    is_inside ^= (a.y > p.y) != (b.y > p.y) &&
                 Real{p.x} - a.x < (Real{p.y} - a.y) * (Real{b.x} - a.x) / (Real{b.y} - a.y);
  }
  return is_inside;
}

Outline outline_of(const Ring& ring, bool is_path) {
  return {ring, {{static_cast<uint32_t>(ring.size()), false}}, is_path};
}

bool holds(const Windows& windows, Point atlas) {
  return std::ranges::any_of(windows.boxes(), [&](const Box& box) { return box.contains(atlas); });
}

class SphereTest : public Seeded {
 protected:
  // Often on a pole, the antimeridian, a seam or a corner.
  Point any_place() {
    constexpr double kCorner = 35.264389682754654;
    return {random.one_in(2) ? 45.0 * random.below(9) - 180 : random.between(-180, 180),
            random.one_in(2)
                ? random.pick(std::array{-90.0, -45.0, -kCorner, 0.0, kCorner, 45.0, 90.0})
                : random.between(-90, 90)};
  }
  double any_azimuth() { return random.between(0, 2 * std::numbers::pi); }
  double order_between(double low, double high) { return std::pow(10, random.between(low, high)); }

  // Clockwise.
  Ring star_around(Point centre, double angle) {
    Ring ring(5 + random.below(60));
    for (size_t i = 0; i < ring.size(); ++i) {
      const double turn =
          (static_cast<double>(i) + random.between(0, 0.5)) / static_cast<double>(ring.size());
      ring[i] = travel(centre, angle * random.between(0.5, 1), 2 * std::numbers::pi * turn);
    }
    ring.push_back(ring[0]);
    return ring;
  }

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
    const Point p = any_place();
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
    const Point p = any_place();
    const Point atlas = to_atlas(p);
    const Face face = Face::under(atlas);
    ASSERT_TRUE(face.box().contains(atlas));
    ASSERT_LT(Exact::of(face.direction_of(atlas)).angle_to(Exact::at(p)), 1e-14);
  }
}

TEST_F(SphereTest, WindowsHoldTheirCap) {
  for (int i = 0; i < 20000; ++i) {
    const Point centre = any_place();
    const double angle = order_between(-8, 0.49);
    const Point rim = to_atlas(travel(centre, angle * (1 - 1e-6), any_azimuth()));
    ASSERT_TRUE(holds(Windows::of_cap(Bearing::at(centre).up, angle), rim)) << angle;
    ASSERT_TRUE(expand_in_atlas(box_of(to_atlas(centre)), angle).contains(rim)) << angle;
  }
}

TEST_F(SphereTest, APolygonInTheAtlasCoversWhatItDoesOnTheSphere) {
  std::array<int, 2> outside_and_inside{};
  for (int i = 0; i < 300; ++i) {
    const Point centre = any_place();
    const double angle = order_between(-6, 0);
    const Ring ring = star_around(centre, angle);
    const std::optional<Outline> outline = to_atlas(outline_of(ring, false));
    ASSERT_TRUE(outline || angle > 0.6) << angle;
    if (!outline) continue;
    const ByteVector shape = build_shape(*outline, workspace);
    for (int j = 0; j < 30; ++j) {
      const Point p =
          j == 0 ? centre : travel(centre, angle * random.between(0, 1.4), any_azimuth());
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
    const Point centre = any_place();
    const double angle = order_between(-5, -0.7);
    const Ring ring = star_around(centre, angle);
    const bool is_path = random.one_in(2);
    const ByteVector shape = build_shape(to_atlas(outline_of(ring, is_path)).value(), workspace);
    for (int j = 0; j < 10; ++j) {
      const Point p = travel(centre, angle * random.between(0, 3), any_azimuth());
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
      const Real truth = !is_path && ring_covers(ring, p) ? 0 : distance_to_ring(ring, p);
      ASSERT_NO_FATAL_FAILURE(
          expect_nearness(Disc(Space::kPlane, {}, p), shape, truth, radius * 1e-7));
    }
  }
}

}  // namespace
}  // namespace geofence::test
