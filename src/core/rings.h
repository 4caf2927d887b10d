// Small operations on closed rings, whose last vertex is their first again.
#pragma once

#include <span>

#include "core/geometry.h"

namespace geofence {

using RingSpan = std::span<const Point>;

inline double cross(Point a, Point b) { return a.x * b.y - a.y * b.x; }
inline double dot(Point a, Point b) { return a.x * b.x + a.y * b.y; }
inline Point step_of(const Edge& edge) { return {edge.b.x - edge.a.x, edge.b.y - edge.a.y}; }

inline RingSpan ring_of(const Outline& outline, size_t ring) {
  const uint32_t first = ring == 0 ? 0 : outline.rings[ring - 1].end;
  return std::span(outline.vertices).subspan(first, outline.rings[ring].end - first);
}

// Drops repeated vertices. A ring that is left with no area to enclose is not added.
inline bool add_ring(Outline& outline, RingSpan ring, bool is_hole) {
  std::vector<Point>& vertices = outline.vertices;
  const size_t first = vertices.size();
  vertices.insert(vertices.end(), ring.begin(), ring.end());
  vertices.erase(std::unique(vertices.end() - std::ssize(ring), vertices.end()), vertices.end());
  if (vertices.size() < first + 4) {
    vertices.resize(first);
    return false;
  }
  outline.rings.push_back({static_cast<uint32_t>(vertices.size()), is_hole});
  return true;
}

template <typename Visit>
void for_each_edge(const Outline& outline, const Visit& visit) {
  uint32_t first = 0;
  for (const Outline::Ring& ring : outline.rings) {
    for (uint32_t i = first + 1; i < ring.end; ++i)
      visit(Edge{outline.vertices[i - 1], outline.vertices[i]});
    first = ring.end;
  }
}

// Positive for rings that run anticlockwise.
inline double signed_area(RingSpan ring) {
  double twice = 0;
  for (size_t i = 2; i < ring.size(); ++i)
    twice += cross(step_of({ring[0], ring[i - 1]}), step_of({ring[0], ring[i]}));
  return twice / 2;
}

inline double signed_area(const Outline& outline) {
  double sum = 0;
  for (size_t i = 0; i < outline.rings.size(); ++i) sum += signed_area(ring_of(outline, i));
  return sum;
}

inline double squared_distance_from_origin(const Edge& edge) {
  const Point step = step_of(edge);
  const double length = dot(step, step);
  const Point closest = edge.at(length > 0 ? std::clamp(-dot(edge.a, step) / length, 0.0, 1.0) : 0);
  return dot(closest, closest);
}

struct Winding {
  int turns = 0;
  bool is_on_ring = false;
};

// With the arithmetic of PostGIS's own test, so that both see the same points on an edge.
inline Winding winding_of(RingSpan ring, Point p) {
  Winding winding;
  for (size_t i = 1; i < ring.size(); ++i) {
    const Edge edge{ring[i - 1], ring[i]};
    const double side = cross(step_of(edge), step_of({edge.a, p}));
    if (side == 0 && box_of(edge).contains(p)) return {0, true};
    if (edge.a.y <= p.y && p.y < edge.b.y && side > 0) ++winding.turns;
    if (edge.b.y <= p.y && p.y < edge.a.y && side < 0) --winding.turns;
  }
  return winding;
}

// Whether some shell covers the point, and none of that shell's holes contains it.
inline bool polygons_cover(const Outline& polygons, Point p) {
  bool is_inside = false;
  for (size_t i = 0; i < polygons.rings.size(); ++i) {
    const bool is_hole = polygons.rings[i].is_hole;
    if (is_inside && !is_hole) return true;
    if (!is_inside && is_hole) continue;
    const Winding winding = winding_of(ring_of(polygons, i), p);
    if (winding.is_on_ring) return true;
    is_inside = (winding.turns != 0) != is_hole;
  }
  return is_inside;
}

struct HalfPlane {
  Point normal;  // Of length 1, and pointing inwards.
  double offset;

  double depth(Point p) const { return dot(normal, p) - offset; }
};

// Sutherland and Hodgman's step: the part of a ring in a half-plane. Winding numbers there are
// kept, so a ring of any form will do.
inline void keep_side(RingSpan ring, const HalfPlane& plane, std::vector<Point>& out) {
  out.clear();
  out.reserve(ring.size() + 4);
  for (size_t i = 1; i < ring.size(); ++i) {
    const Point a = ring[i - 1];
    const Point b = ring[i];
    const double at_a = plane.depth(a);
    const double at_b = plane.depth(b);
    if (at_a >= 0) out.push_back(a);
    if ((at_a < 0) == (at_b < 0)) continue;
    // From the nearer end, which rounds least. A side of a box is met exactly.
    Point cut = std::abs(at_a) < std::abs(at_b) ? Edge{a, b}.at(at_a / (at_a - at_b))
                                                : Edge{b, a}.at(at_b / (at_b - at_a));
    if (plane.normal.y == 0) cut.x = plane.offset * plane.normal.x;
    if (plane.normal.x == 0) cut.y = plane.offset * plane.normal.y;
    out.push_back(cut);
  }
  if (!out.empty()) out.push_back(out.front());
}

inline void clip_ring(const Box& window, std::vector<Point>& ring, std::vector<Point>& spare) {
  keep_side(ring, {{1, 0}, window.x_min}, spare);
  keep_side(spare, {{-1, 0}, -window.x_max}, ring);
  keep_side(ring, {{0, 1}, window.y_min}, spare);
  keep_side(spare, {{0, -1}, -window.y_max}, ring);
}

}  // namespace geofence
