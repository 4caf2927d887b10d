// Planar value types and the spatial relations that the index serves.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

namespace geofence {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Point {
  double x;
  double y;

  bool operator==(const Point&) const = default;
  bool is_finite() const { return std::isfinite(x) && std::isfinite(y); }
};

struct Edge {
  Point a;
  Point b;

  bool operator==(const Edge&) const = default;
  Point at(double share) const { return {a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)}; }
};

// A closed box. The default one is empty: it overlaps and contains nothing.
template <typename T>
struct BasicBox {
  T x_min = std::numeric_limits<T>::infinity();
  T y_min = std::numeric_limits<T>::infinity();
  T x_max = -std::numeric_limits<T>::infinity();
  T y_max = -std::numeric_limits<T>::infinity();

  bool operator==(const BasicBox&) const = default;
  bool is_empty() const { return !(x_min <= x_max && y_min <= y_max); }
  bool is_finite() const {
    return std::isfinite(x_min) && std::isfinite(y_min) && std::isfinite(x_max) &&
           std::isfinite(y_max);
  }
  double width() const { return double{x_max} - x_min; }
  double height() const { return double{y_max} - y_min; }
  double longer_side() const { return std::max(width(), height()); }
  Point centre() const { return {(double{x_min} + x_max) / 2, (double{y_min} + y_max) / 2}; }

  std::array<Point, 4> corners() const {
    return {{{x_min, y_min}, {x_max, y_min}, {x_max, y_max}, {x_min, y_max}}};
  }

  bool contains(Point p) const {
    return p.x >= x_min && p.x <= x_max && p.y >= y_min && p.y <= y_max;
  }
  template <typename U>
  bool contains(const BasicBox<U>& other) const {
    return other.x_min >= x_min && other.x_max <= x_max && other.y_min >= y_min &&
           other.y_max <= y_max;
  }
  template <typename U>
  bool overlaps(const BasicBox<U>& other) const {
    return other.x_min <= x_max && other.x_max >= x_min && other.y_min <= y_max &&
           other.y_max >= y_min && !is_empty() && !other.is_empty();
  }
  void add(const BasicBox& other) {
    x_min = std::min(x_min, other.x_min);
    y_min = std::min(y_min, other.y_min);
    x_max = std::max(x_max, other.x_max);
    y_max = std::max(y_max, other.y_max);
  }
  BasicBox clipped_to(const BasicBox& other) const {
    return {std::max(x_min, other.x_min), std::max(y_min, other.y_min),
            std::min(x_max, other.x_max), std::min(y_max, other.y_max)};
  }
  BasicBox expanded(T by) const { return {x_min - by, y_min - by, x_max + by, y_max + by}; }
};

using Box = BasicBox<double>;
using FloatBox = BasicBox<float>;

inline constexpr Box kEverywhere{-kInfinity, -kInfinity, kInfinity, kInfinity};

inline Box box_of(Point p) { return {p.x, p.y, p.x, p.y}; }
inline Box box_of(const Edge& edge) {
  return {std::min(edge.a.x, edge.b.x), std::min(edge.a.y, edge.b.y), std::max(edge.a.x, edge.b.x),
          std::max(edge.a.y, edge.b.y)};
}
inline Box box_of(const FloatBox& box) { return {box.x_min, box.y_min, box.x_max, box.y_max}; }

// The largest float that is at most `value`. PostGIS stops at the largest finite float, so a side
// that has reached it may stand for anything beyond.
inline float float_below(double value) {
  constexpr float kMax = std::numeric_limits<float>::max();
  if (std::isnan(value) || value <= -kMax) return -std::numeric_limits<float>::infinity();
  if (value >= kMax) return kMax;
  const auto rounded = static_cast<float>(value);
  return rounded <= value ? rounded : std::nextafter(rounded, -kMax);
}

inline FloatBox rounded_out(const Box& box) {
  return {float_below(box.x_min), float_below(box.y_min), -float_below(-box.x_max),
          -float_below(-box.y_max)};
}

// The box with each side moved outwards to the next float.
inline FloatBox widened(const FloatBox& box) {
  constexpr float kEnd = std::numeric_limits<float>::infinity();
  if (box.is_empty()) return box;
  return {std::nextafter(box.x_min, -kEnd), std::nextafter(box.y_min, -kEnd),
          std::nextafter(box.x_max, kEnd), std::nextafter(box.y_max, kEnd)};
}

// Whether a shape may have this coordinate: no cross product of such underflows or overflows.
inline bool is_ordinary(double coordinate) {
  const double size = std::abs(coordinate);
  return size == 0 || (size >= 1e-100 && size <= 1e38);
}

// Where rows live: geometry in the plane, and geography on the sphere.
enum class Space : uint8_t { kPlane, kSphere };

// The edges of a row. Those of a polygon or multipolygon are closed rings, which may cross
// themselves and each other, and wind either way. Those of a path are open chains with no inside,
// where a point is an edge of no length.
struct Outline {
  struct Ring {
    uint32_t end;  // One past the ring's last vertex. The next ring starts there.
    bool is_hole;  // Holes follow their shell.
  };
  std::vector<Point> vertices;
  std::vector<Ring> rings;
  bool is_path = false;
  Space space = Space::kPlane;  // On the sphere, the vertices are in the atlas of sphere.h.
};

// How an indexed row must relate to a probe.
enum class Predicate : uint8_t {
  kCovers,
  kCoveredBy,
  kContains,
  kWithin,
  kContainsProperly,
  kWithinProperly,
  kIntersects,
  kWithinDistance,
  kCoversApproximately,
};

// Whether the predicate asks for rows that lie inside the probe.
inline bool is_inward(Predicate predicate) {
  return predicate == Predicate::kCoveredBy || predicate == Predicate::kWithin ||
         predicate == Predicate::kWithinProperly;
}

}  // namespace geofence
