// Cuts an area into trapezoids with upright walls, each wholly inside or outside some polygons.
//
// A line sweeps from left to right, and stops at vertices and crossings. Between two stops the
// edges lie in one order, and counting windings upwards labels every gap. No decision depends on an
// earlier one, so rounding can misplace a sliver but cannot break the result. It takes time in
// proportion to the stops times the edges that the line meets.
#pragma once

#include "core/function_ref.h"
#include "core/rings.h"
#include "core/workspace.h"

namespace geofence {

inline constexpr size_t kMaxTrapezoids = 4'000'000;
inline constexpr double kPassageTolerances = 8;  // What is no wider connects nothing.

struct Trapezoid {
  Edge bottom;  // Both run from left to right, between the same walls.
  Edge top;
  uint32_t bottom_source;  // The input edges that they are parts of.
  uint32_t top_source;
  uint32_t part;  // Shared by those that are connected, and alike in is_covered.
  bool is_covered;

  double left_height() const { return top.a.y - bottom.a.y; }
  double right_height() const { return top.b.y - bottom.b.y; }
  double area() const {
    return std::max(0.0, (left_height() + right_height()) * (top.b.x - top.a.x) / 2);
  }
  bool has_origin() const {
    return top.a.x <= 0 && top.b.x >= 0 && cross(bottom.a, bottom.b) >= 0 &&
           cross(top.a, top.b) <= 0;
  }
};

// The area is where the rings of `base` wind in sum. `cover` has polygons as Linework defines them.
// Vertices move sideways by 4 tolerances at most, and slivers of that width may be dropped. Throws
// LimitExceeded past kMaxTrapezoids.
std::vector<Trapezoid> cut_into_trapezoids(const Outline& base, const Outline& cover,
                                           double tolerance, Workspace& workspace);

// The rings around the chosen ones, with the inside on their left, in no order. They may touch.
Outline boundary_of(const std::vector<Trapezoid>& trapezoids,
                    FunctionRef<bool(const Trapezoid&)> is_chosen, double tolerance,
                    Workspace& workspace);

}  // namespace geofence
