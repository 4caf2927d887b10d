// Places and rings on the unit sphere, with independent answers about them in long double. Places
// are in degrees, and angles in radians.
#pragma once

#include <numbers>

#include "core/sphere.h"
#include "reference.h"

namespace geofence::test {

inline constexpr Real kExactDegree = std::numbers::pi_v<Real> / 180;

struct Exact {
  Real x;
  Real y;
  Real z;

  static Exact at(Point lon_lat) {
    const Real lon = lon_lat.x * kExactDegree;
    const Real lat = lon_lat.y * kExactDegree;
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

// Often on a pole, the antimeridian, or a seam or corner of the atlas.
Point any_place(Random& random);
double any_azimuth(Random& random);

Point travel(Point from, Real angle, Real azimuth);

// Clockwise, with its vertices from half the angle to the whole angle away.
Ring star_around(Random& random, Point centre, double angle);

// What a geography within an angle of the centre may store as its box.
Box3 box_of_cap(Point centre, double angle);

Real angle_to_ring(const Ring& ring, Point lon_lat);

// For a ring of star_around(), which is a fan of triangles.
bool fan_covers(const Ring& ring, Point centre, Point lon_lat);

}  // namespace geofence::test
