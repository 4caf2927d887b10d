// Polygons to test with, valid and invalid, and the points that are hardest to locate in them.
#pragma once

#include <array>
#include <ostream>
#include <span>
#include <vector>

#include "core/geometry.h"
#include "random.h"

namespace geofence {

std::ostream& operator<<(std::ostream& out, Point p);

namespace test {

using Ring = std::vector<Point>;
using Part = std::vector<Ring>;  // A shell, then its holes.
using Figure = std::vector<Part>;

Ring rectangle(const Box& box);
Ring star(Random& random, Point centre, double radius, uint32_t corners);
Ring comb(uint32_t teeth, double length);  // Teeth are 1 wide, 1 apart, and point along +y.
Box bounds(const Figure& figure);
Figure figure_of(const Outline& polygon);

// Figures with whole coordinates from 0 to kFigureSize.
inline constexpr double kFigureSize = 1024;
struct Family {
  const char* name;
  bool is_valid;
  Figure (*make)(Random&);
};
std::span<const Family> families();

// Turns about the origin, then scales, then shifts.
struct Placement {
  const char* name = "";
  double scale = 1;
  Point shift{0, 0};
  double angle = 0;

  Point operator()(Point p) const;
  Figure operator()(Figure figure) const;
};
inline constexpr std::array<Placement, 8> kPlacements{{
    {"grid"},
    {"degrees", 1e-4, {-74.1, 40.7}},
    {"turned", 0.1, {-30, -70}, 0.7},
    {"barely turned", 1, {0, 0}, 1e-14},
    {"metres", 3.7, {5e5, 4.5e6}, 2},
    {"tiny", 1e-93},
    {"huge", 1e33, {-3e35, 1e35}, 4},
    {"a few ulps wide", 2.3e-7, {1e9, -1e9}},
}};

// Figures of every family, from a fiftieth of the full size up, overlapping within kFigureSize.
std::vector<Figure> scatter(Random& random, size_t count, const Placement& placement = {});

Point point_in(Random& random, const Box& box);

// The point moved by up to one ulp along each axis.
Point nudged(Random& random, Point p);

// On an edge, at a vertex, level with one, or off these by anything from an ulp to a hair.
Point awkward_point(Random& random, const Figure& figure);

}  // namespace test
}  // namespace geofence
