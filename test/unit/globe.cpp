#include "globe.h"

namespace geofence::test {

Point any_place(Random& random) {
  constexpr double kCorner = 35.264389682754654;
  return {random.one_in(2) ? 45.0 * random.below(9) - 180 : random.between(-180, 180),
          random.one_in(2)
              ? random.pick(std::array{-90.0, -45.0, -kCorner, 0.0, kCorner, 45.0, 90.0})
              : random.between(-90, 90)};
}

double any_azimuth(Random& random) { return random.between(0, 2 * std::numbers::pi); }

Point travel(Point from, Real angle, Real azimuth) {
  const Exact up = Exact::at(from);
  const Exact east = Exact::at({from.x + 90, 0});
  const Exact to =
      up * std::cos(angle) +
      (east * std::sin(azimuth) + up.cross(east) * std::cos(azimuth)) * std::sin(angle);
  return {static_cast<double>(std::atan2(to.y, to.x) / kExactDegree),
          static_cast<double>(std::atan2(to.z, std::hypot(to.x, to.y)) / kExactDegree)};
}

Ring star_around(Random& random, Point centre, double angle) {
  Ring ring(5 + random.below(60));
  for (size_t i = 0; i < ring.size(); ++i) {
    const double turn =
        (static_cast<double>(i) + random.between(0, 0.5)) / static_cast<double>(ring.size());
    ring[i] = travel(centre, angle * random.between(0.5, 1), 2 * std::numbers::pi * turn);
  }
  ring.push_back(ring[0]);
  return ring;
}

// A chord is shorter than its arc. The padding is for the rounding to floats.
Box3 box_of_cap(Point centre, double angle) {
  return Box3::around(Bearing::at(centre).up).expanded(angle + 1e-6);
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

}  // namespace geofence::test
