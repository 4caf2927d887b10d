// How lengths in a user's terms relate to coordinates.
#pragma once

#include <cmath>
#include <numbers>

#include "core/geometry.h"
#include "core/winding.h"

namespace geofence {

struct Metric {
  // Of the ellipsoid, in metres. Zero where lengths are in the coordinates' own unit.
  double major_axis = 0;
  double eccentricity_squared = 0;

  static constexpr Metric wgs84() { return {6378137, 0.00669437999014}; }

  // Metres per radian of latitude and longitude, taken as on a sphere, lie between these.
  double least_radius() const { return major_axis * (1 - eccentricity_squared); }
  double greatest_radius() const { return major_axis / std::sqrt(1 - eccentricity_squared); }

  // The sphere that PostGIS uses in its place on request.
  Metric mean_sphere() const {
    return {major_axis * (2 + std::sqrt(1 - eccentricity_squared)) / 3, 0};
  }
};

// Bounds the length of a cell's diagonal, with the padding around it.
class CellScale {
 public:
  // `parallel` is the greatest cosine of a latitude that the cells have, if they are in degrees.
  CellScale(Space space, Metric metric, double parallel) {
    if (space == Space::kSphere) {
      per_side_ *= std::numbers::sqrt2 * metric.greatest_radius();
      padding_ = 4 * kMarginOnSphere;
    } else if (metric.major_axis > 0) {
      per_side_ *= std::hypot(1, parallel) * metric.greatest_radius() * std::numbers::pi / 180;
    } else {
      per_side_ *= std::numbers::sqrt2;
    }
  }

  double diagonal(double side) const { return (side + padding_) * per_side_; }
  double side_for(double diagonal) const { return diagonal / per_side_ - padding_; }

 private:
  double per_side_ = 1.01;  // For kCellPadding around the smallest cells.
  double padding_ = 0;
};

}  // namespace geofence
