// The plane in which an uncertain position's disc is the unit disc, with x east and y north.
//
// Longitude and latitude are projected from the centre of the sphere of normals onto the plane that
// touches it at the location, and scaled by the two radii of curvature of WGS 84 there. Great
// circles stay straight, and neither the antimeridian nor a pole is special.
//
// At an angle t from the location the projection gives tan t for t, which is t^2 / 3 too long. The
// meridian's radius changes by at most 1.5 e^2 per radian, or half of that on average along the
// way. A distance from the location thus errs by a share of under t^2 / 2 + t / 150: 1.1e-6 at
// 1 km, 2.3e-4 at 100 km and 1.4e-2 at 1,000 km.
#pragma once

#include <span>

#include "core/ruler.h"
#include "core/workspace.h"

namespace geofence {

inline constexpr double kMaxRadiusMetres = 1e6;  // For longitude and latitude.

class LocalFrame {
 public:
  // Throws InvalidArgument for a location or radius that is not finite, a negative radius or a
  // place that is not on the globe, and LimitExceeded past kMaxRadiusMetres.
  LocalFrame(const Ruler& ruler, Point location, double radius);

  const Ruler& ruler() const { return ruler_; }
  Point location() const { return location_; }
  double radius() const { return radius_; }

  // The radius is 0, or too small for the coordinates to resolve. The members below then have no
  // meaning.
  bool is_point() const { return !(tolerance_ <= 1e-4); }

  // In radii. Rounding and straightening move no edge by more than a quarter of this.
  double tolerance() const { return tolerance_; }

  // A box of the data with the disc well inside. Its longitudes may pass 180.
  Box window() const;

  // For points of the window, or a multiple of 360 degrees from it.
  Point to_local(Point p) const;
  Point from_local(Point p) const;

  // Appends a chain that is straight in the data, with vertices added where it bends here.
  void project(std::span<const Point> chain, std::vector<Point>& out, Workspace& workspace) const;

 private:
  Ruler ruler_;
  Point location_;
  double radius_;
  double tolerance_;
  Bearing bearing_{};
  Point scale_{};  // Radii per radian.
};

// A closed ring of great circles, as one that is straight in degrees and strays from it by `metres`
// at most. Its longitudes run on past 180. One that goes around the globe is closed over the pole
// on its smaller side, and the inside of any other is the side that has no pole.
std::vector<Point> flatten_great_circles(std::span<const Point> ring, double metres,
                                         Workspace& workspace);

}  // namespace geofence
