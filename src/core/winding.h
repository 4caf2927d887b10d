// Where a point lies in a polygon, by PostGIS's rules, decided only where that is certain.
//
// PostGIS counts each ring's winding number along a ray towards +x, with a cross product in plain
// doubles. Let u = 2^-53, and W be the longer side of the polygon's box. For an edge (dx, dy) that
// spans the point's y at a horizontal distance h, the true product is h|dy| and its error is under
// 4u|dy|(2|dx| + h), fused or not. So the sign is right once h > 9uW. A point farther than that
// from every edge gets its true winding numbers from PostGIS, and those do not depend on the ray.
// We keep a margin of 512uW, which also absorbs our own rounding. Within it, we answer only for
// points exactly on a vertex or an axis-parallel edge, where PostGIS's product is exactly zero.
#pragma once

#include <cmath>
#include <cstdint>

#include "core/geometry.h"

namespace geofence {

inline constexpr double kMarginPerSide = 0x1p-44;

// On the sphere PostGIS counts crossings with a tolerance of 5e-14, and compares cosines, which
// loses up to 1e-11 radians along an edge. We keep 1e-9 radians, or 6 mm, away from every edge,
// and the atlas stretches that by up to 3.
inline constexpr double kMarginOnSphere = 3e-9;

inline double margin_of(double longer_side, Space space) {
  return longer_side * kMarginPerSide + (space == Space::kSphere ? kMarginOnSphere : 0);
}

enum class Location : uint8_t { kOutside, kInside, kBoundary, kUncertain };

struct Verdict {
  Location location = Location::kOutside;
  // The polygon is invalid around the point, so that GEOS and PostGIS's geography code, which
  // count crossings, may disagree.
  bool disputed = false;

  bool operator==(const Verdict&) const = default;
};

// A position seen from a ray: `across` is the coordinate that the ray keeps, `along` the other.
struct RayPoint {
  double across;
  double along;
};

// One edge against one point.
class EdgeSide {
 public:
  EdgeSide(RayPoint a, RayPoint b, RayPoint p, double margin)
      : cross_((b.across - a.across) * (a.along - p.along) -
               (b.along - a.along) * (a.across - p.across)),
        // A point at distance d from the edge's line, in the maximum norm, has a cross product
        // of d times this length. Our error in it is under 4uW times the same length.
        bound_(margin * (std::abs(b.across - a.across) + std::abs(b.along - a.along))),
        a_is_past_(a.across > p.across),
        b_is_past_(b.across > p.across) {}

  // Whether the point is within the margin of the edge's line.
  bool near_line() const { return std::abs(cross_) <= bound_; }

  // For an edge that spans the ray's line: whether it is ahead of the point.
  bool is_ahead() const { return (cross_ > 0) == b_is_past_; }

  // What the edge adds to the winding number. Right for a point beyond the margin of the edge.
  int winding() const {
    return (static_cast<int>(b_is_past_) - static_cast<int>(a_is_past_)) *
           static_cast<int>(is_ahead());
  }

 private:
  double cross_;
  double bound_;
  bool a_is_past_;
  bool b_is_past_;
};

// What one ring's edges say about one point.
struct RingCount {
  int winding = 0;
  bool touches = false;    // The point is exactly on the ring.
  bool uncertain = false;  // It is within the margin.

  void add(RayPoint a, RayPoint b, RayPoint p, double margin) {
    const EdgeSide side(a, b, p, margin);
    winding += side.winding();
    if (side.near_line())
      add_near({a.across, a.along}, {b.across, b.along}, {p.across, p.along}, margin);
  }

 private:
  void add_near(Point a, Point b, Point p, double margin) {
    Box box = box_of(a);
    box.add(box_of(b));
    // A ring that is one point is no boundary to PostGIS, but it is to GEOS.
    touches |= a != b && (p == a || p == b || ((a.x == b.x || a.y == b.y) && box.contains(p)));
    uncertain |= box.expanded(margin).contains(p);
  }
};

enum class RingRole : uint8_t {
  kShell,
  kHole,   // Of the last shell that was added.
  kStray,  // A hole whose shell was not added, because the point is clear of it.
};

// Combines rings as PostGIS does: the first part that holds or touches the point decides, and in
// a part the first hole that does. Rings come in order. Those that the point is outside of may be
// left out.
class RingTally {
 public:
  void add(RingRole role, const RingCount& ring) {
    if (role == RingRole::kShell) close_part();
    const bool counts = role == RingRole::kShell || (role == RingRole::kHole && in_part_);
    if (ring.touches || ring.uncertain) {
      ++near_rings_;
      irregular_ |= !ring.touches;
      if (counts) {
        decide(ring.touches ? Location::kBoundary : Location::kUncertain);
        in_part_ = false;
      }
    } else if (ring.winding != 0) {
      odd_rings_ = !odd_rings_;
      irregular_ |= ring.winding % 2 == 0 || !counts;
      if (counts) in_part_ = role == RingRole::kShell;
    }
  }

  Verdict finish() {
    close_part();
    const bool agreed = near_rings_ == 0
                            ? odd_rings_ == (location_ == Location::kInside)
                            : near_rings_ == 1 && !in_any_part_ && location_ == Location::kBoundary;
    return {location_, irregular_ || !agreed};
  }

  // The same, for a polygon of one ring that the point is clear of.
  static Verdict of_lone_shell(int winding) {
    return {static_cast<Location>(winding != 0), static_cast<bool>((winding != 0) & ~winding)};
  }

 private:
  void decide(Location location) {
    if (location_ == Location::kOutside) location_ = location;
  }

  void close_part() {
    if (in_part_) decide(Location::kInside);
    in_any_part_ |= in_part_;
    in_part_ = false;
  }

  Location location_ = Location::kOutside;
  int near_rings_ = 0;
  bool in_part_ = false;  // Inside the last shell, and so far in none of its holes.
  bool in_any_part_ = false;
  bool odd_rings_ = false;
  bool irregular_ = false;
};

}  // namespace geofence
