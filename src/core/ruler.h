// Measures between positions: in the plane's own unit, or in metres on WGS 84 for degrees.
#pragma once

#include "core/metric.h"
#include "core/sphere.h"

namespace geofence {

inline constexpr Metric kEarth = Metric::wgs84();
inline constexpr Box kWorld{-180, -90, 180, 90};

class Ruler {
 public:
  explicit Ruler(bool is_lon_lat) : is_lon_lat_(is_lon_lat) {}

  bool is_lon_lat() const { return is_lon_lat_; }

  // Along the geodesic, as ST_Distance has it for geographies.
  double distance(Point a, Point b) const;

  // To a few percent for short steps, and much quicker.
  double rough_distance(Point a, Point b) const;

  // Earth-centred metres, or the point itself. No straight line there is longer than distance().
  Vector3 in_space(Point p) const { return is_lon_lat_ ? on_ellipsoid(p) : Vector3{p.x, p.y, 0}; }

  // How much longer than such a line the distance can be.
  double excess_over_chord(double chord) const;

  bool is_within(Point a, Point b, double reach) const;

  // How far each coordinate can change within `reach` of the box. Near a pole, x gives 360.
  Point spread(const Box& box, double reach) const;

  // Disjoint boxes that hold everything within `reach` of the box.
  Windows windows(const Box& box, double reach) const;

  // The same for a geography's box.
  Windows windows(const Box3& box, double reach) const;

  // No more than the distance to any point of the box.
  double least_distance(Point p, const Box& box) const;

  // The distance to an edge that is straight in its coordinates, as those of a geometry are.
  // Anything above `reach` stands for "farther".
  double distance(Point p, const Edge& edge, double reach) const;

 private:
  static Vector3 on_ellipsoid(Point p);

  bool is_lon_lat_;
};

// The part of the edge that lies in the box, if any.
std::optional<Edge> clip(const Edge& edge, const Box& box);

}  // namespace geofence
