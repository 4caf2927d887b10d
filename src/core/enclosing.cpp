#include "core/enclosing.h"

namespace geofence {
namespace {

constexpr double kTolerance = 1 + 1e-12;

// Each pivot enlarges the circle, and few are ever needed. This only bounds the work.
constexpr int kMostPivots = 200;

struct Circle {
  Vector3 centre;
  double radius_squared;
  std::array<Vector3, 3> rim;
  size_t rim_size;
};

double squared(const Vector3& v) { return v.dot(v); }

Circle through(const Vector3& a, const Vector3& b) {
  return {(a + b) * 0.5, squared(a - b) / 4, {a, b}, 2};
}

// Nothing unless the triangle is acute. For any other, two of the points span a smaller circle.
std::optional<Circle> through(const Vector3& a, const Vector3& b, const Vector3& c) {
  const double at_a = (b - a).dot(c - a) * squared(b - c);
  const double at_b = (a - b).dot(c - b) * squared(a - c);
  const double at_c = (a - c).dot(b - c) * squared(a - b);
  if (!(at_a > 0 && at_b > 0 && at_c > 0)) return std::nullopt;
  const Vector3 offset = ((b - a) * at_b + (c - a) * at_c) * (1 / (at_a + at_b + at_c));
  return Circle{a + offset, squared(offset), {a, b, c}, 3};
}

// Welzl's step: a point outside the smallest circle is on the rim of the next. Of the circles that
// are smallest for their own rims, the largest is the one for them all. Choosing so needs no test
// of containment, which rounding could get wrong.
Circle with_pivot(const Circle& old, const Vector3& pivot) {
  Circle best = old;
  for (size_t i = 0; i < old.rim_size; ++i) {
    if (const Circle pair = through(pivot, old.rim[i]); pair.radius_squared > best.radius_squared)
      best = pair;
    for (size_t j = 0; j < i; ++j) {
      const std::optional<Circle> triple = through(pivot, old.rim[i], old.rim[j]);
      if (triple && triple->radius_squared > best.radius_squared) best = *triple;
    }
  }
  return best;
}

}  // namespace

// The pivot is the farthest point, which takes the place of Welzl's random order.
double enclosing_diameter(std::span<const Vector3> points) {
  if (points.size() < 3) return points.size() < 2 ? 0 : (points[0] - points[1]).length();
  const Vector3 origin = points[0];
  Circle circle{{}, 0, {}, 1};
  for (int pivots = 0; pivots < kMostPivots; ++pivots) {
    Vector3 pivot{};
    double farthest = 0;
    for (const Vector3& point : points) {
      const double distance = squared(point - origin - circle.centre);
      if (distance > farthest) {
        farthest = distance;
        pivot = point - origin;
      }
    }
    if (farthest <= circle.radius_squared * kTolerance) break;
    const Circle next = with_pivot(circle, pivot);
    if (next.radius_squared == circle.radius_squared) {
      // Within a hemisphere only rounding ends the search here.
      if (farthest > 1.001 * circle.radius_squared) circle.radius_squared = farthest;
      break;
    }
    circle = next;
  }
  return 2 * std::sqrt(circle.radius_squared);
}

}  // namespace geofence
