#include "core/sphere.h"

#include <bit>
#include <numbers>

namespace geofence {
namespace {

constexpr double kFacePitch = 2.5;
constexpr double kClipAt = 1 + Face::kOverhang;

// On its own face, a direction of length 1 has at least this component along the normal.
constexpr double kLeastHeight = 0.577;

struct SineCosine {
  double sine;
  double cosine;
};

// Whole right angles come off exactly. Within 45 degrees, these terms of the series leave under
// 1e-16.
SineCosine sine_cosine(double degrees) {
  constexpr double kRounder = 0x1.8p52;
  const double shifted = degrees / 90 + kRounder;
  const auto quadrant = std::bit_cast<uint64_t>(shifted);
  const double x = (degrees - (shifted - kRounder) * 90) * kRadiansPerDegree;
  const double square = x * x;
  double sine = 1;
  double cosine = 1;
#pragma GCC unroll 8
  for (int n = 16; n > 0; n -= 2) {
    sine = 1 - sine * (square * (1.0 / (n * (n + 1))));
    cosine = 1 - cosine * (square * (1.0 / (n * (n - 1))));
  }
  sine *= x;
  const std::array values{sine, cosine, -sine, -cosine};
  return {values[quadrant & 3], values[(quadrant + 1) & 3]};
}

// How far a local direction is on the inner side of each of the four clipping planes.
std::array<double, 4> clearances(const Vector3& v) {
  const double reach = kClipAt * v.z;
  return {reach - v.x, reach + v.x, reach - v.y, reach + v.y};
}

uint32_t planes_cutting_off(const Vector3& v) {
  uint32_t planes = 0;
  for (const double clearance : clearances(v)) planes = planes << 1 | (clearance < 0 ? 1 : 0);
  return planes;
}

// Sutherland and Hodgman's method, which keeps the winding number of every point that stays.
// The ring is given without its closing vertex.
void clip_ring(std::vector<Vector3>& ring) {
  uint32_t cutting_all = 15;
  uint32_t cutting_any = 0;
  for (const Vector3& v : ring) {
    cutting_all &= planes_cutting_off(v);
    cutting_any |= planes_cutting_off(v);
  }
  if (cutting_all != 0) ring.clear();
  for (size_t plane = 0; plane < 4 && cutting_any != 0 && !ring.empty(); ++plane) {
    std::vector<Vector3> kept;
    Vector3 a = ring.back();
    for (const Vector3& b : ring) {
      const double from = clearances(a)[plane];
      const double to = clearances(b)[plane];
      if ((from < 0) != (to < 0)) kept.push_back(a + (b - a) * (from / (from - to)));
      if (to >= 0) kept.push_back(b);
      a = b;
    }
    ring = std::move(kept);
  }
}

// False if nothing is left.
bool clip_edge(Vector3& a, Vector3& b) {
  for (size_t plane = 0; plane < 4; ++plane) {
    const double from = clearances(a)[plane];
    const double to = clearances(b)[plane];
    if (from < 0 && to < 0) return false;
    if (from < 0 || to < 0) (from < 0 ? a : b) = a + (b - a) * (from / (from - to));
  }
  return true;
}

bool is_on_one_side(std::span<const Vector3> part) {
  constexpr double kClear = 1e-6;
  Box3 box = Box3::around(part[0]);
  for (const Vector3& v : part) box.add(v);
  return std::max({box.low.x, box.low.y, box.low.z, -box.high.x, -box.high.y, -box.high.z}) >
         kClear;
}

bool parts_are_on_one_side(const Outline& polygon, std::span<const Vector3> vertices) {
  uint32_t first = 0;
  for (size_t ring = 0; ring < polygon.rings.size(); ++ring) {
    if (ring + 1 < polygon.rings.size() && polygon.rings[ring + 1].is_hole) continue;
    const uint32_t end = polygon.rings[ring].end;
    if (!is_on_one_side(vertices.subspan(first, end - first))) return false;
    first = end;
  }
  return true;
}

// False if a hole is on the face without its shell.
bool add_rings(const Outline& polygon, std::span<const Vector3> vertices, Face face, Outline& out) {
  std::vector<Vector3> local;
  bool has_shell = false;
  uint32_t first = 0;
  for (const Outline::Ring& ring : polygon.rings) {
    local.clear();
    for (uint32_t i = first; i + 1 < ring.end; ++i) local.push_back(face.to_local(vertices[i]));
    first = ring.end;
    clip_ring(local);
    if (!ring.is_hole) has_shell = !local.empty();
    if (local.empty()) continue;
    if (!has_shell) return false;
    local.push_back(local.front());
    const size_t start = out.vertices.size();
    for (const Vector3& v : local) {
      const Point vertex = face.to_atlas(v);
      if (out.vertices.size() == start || vertex != out.vertices.back())
        out.vertices.push_back(vertex);
    }
    if (out.vertices.size() == start + 1) out.vertices.push_back(out.vertices.back());
    out.rings.push_back({static_cast<uint32_t>(out.vertices.size()), ring.is_hole});
  }
  return true;
}

// False if an edge's ends are nearly opposite, which leaves its course uncertain.
bool add_chains(const Outline& path, std::span<const Vector3> vertices, Face face, Outline& out) {
  uint32_t first = 0;
  for (const Outline::Ring& chain : path.rings) {
    for (uint32_t i = first; i + 1 < chain.end; ++i) {
      if (vertices[i].dot(vertices[i + 1]) < -0.999) return false;
      Vector3 a = face.to_local(vertices[i]);
      Vector3 b = face.to_local(vertices[i + 1]);
      if (!clip_edge(a, b)) continue;
      if (out.vertices.empty() || out.vertices.back() != face.to_atlas(a)) {
        out.vertices.push_back(face.to_atlas(a));
        out.rings.push_back({0, false});
      }
      out.vertices.push_back(face.to_atlas(b));
      out.rings.back().end = static_cast<uint32_t>(out.vertices.size());
    }
    first = chain.end;
  }
  return true;
}

// The box lies in one quarter of the face.
std::array<Point, 4> corners_in_degrees(Face face, const Box& box) {
  const double middle = to_degrees(face.direction_of(box.centre())).x;
  std::array<Point, 4> corners = box.corners();
  for (Point& corner : corners) {
    corner = to_degrees(face.direction_of(corner));
    if (std::abs(corner.y) == 90) corner.x = middle;
    if (std::abs(corner.x) == 180) corner.x = std::copysign(180, middle);
  }
  return corners;
}

}  // namespace

void Box3::add(const Vector3& v) {
  low = {std::min(low.x, v.x), std::min(low.y, v.y), std::min(low.z, v.z)};
  high = {std::max(high.x, v.x), std::max(high.y, v.y), std::max(high.z, v.z)};
}

Bearing Bearing::at(Point lon_lat) {
  const SineCosine lon = sine_cosine(lon_lat.x);
  const SineCosine lat = sine_cosine(lon_lat.y);
  return {{lat.cosine * lon.cosine, lat.cosine * lon.sine, lat.sine},
          {-lon.sine, lon.cosine, 0},
          {-lat.sine * lon.cosine, -lat.sine * lon.sine, lat.cosine}};
}

// The faces look along +x, +y, -x, -y, +z and -z.
Face Face::towards(const Vector3& direction) {
  const double x = std::abs(direction.x);
  const double y = std::abs(direction.y);
  if (std::abs(direction.z) > std::max(x, y)) return Face(direction.z > 0 ? 4 : 5);
  if (x >= y) return Face(direction.x > 0 ? 0 : 2);
  return Face(direction.y > 0 ? 1 : 3);
}

Face Face::under(Point atlas) {
  const int column = (atlas.x > 1.5 * kFacePitch ? 1 : 0) + (atlas.x > 2.5 * kFacePitch ? 1 : 0);
  return Face(column + (atlas.y > 1.5 * kFacePitch ? 3 : 0));
}

// No face has a coordinate near zero, which could be too small for a shape.
Point Face::centre() const {
  return {(1 + number_ % 3) * kFacePitch, (number_ < 3 ? 1 : 2) * kFacePitch};
}

Vector3 Face::to_local(const Vector3& v) const {
  switch (number_) {
    case 0:
      return {v.y, v.z, v.x};
    case 1:
      return {-v.x, v.z, v.y};
    case 2:
      return {-v.y, v.z, -v.x};
    case 3:
      return {v.x, v.z, -v.y};
    case 4:
      return {v.y, -v.x, v.z};
    default:
      return {v.y, v.x, -v.z};
  }
}

Vector3 Face::from_local(const Vector3& v) const {
  return {to_local({1, 0, 0}).dot(v), to_local({0, 1, 0}).dot(v), to_local({0, 0, 1}).dot(v)};
}

bool Face::is_past_a_side(Point a, Point b) const {
  const Box inner = box().expanded(kOverhang / 2);
  return std::min(a.x, b.x) > inner.x_max || std::max(a.x, b.x) < inner.x_min ||
         std::min(a.y, b.y) > inner.y_max || std::max(a.y, b.y) < inner.y_min;
}

Point to_atlas(Point lon_lat) {
  const Vector3 direction = Bearing::at(lon_lat).up;
  const Face face = Face::towards(direction);
  return face.to_atlas(face.to_local(direction));
}

Windows Windows::of(const Box3& box) {
  Windows windows;
  for (int number = 0; number < Face::kCount; ++number) {
    const Face face(number);
    Box3 local = Box3::around(face.to_local(box.low));
    local.add(face.to_local(box.high));
    if (local.high.z < kLeastHeight) continue;
    Box window;
    for (const double z :
         {std::clamp(local.low.z, kLeastHeight, 1.0), std::min(local.high.z, 1.0)}) {
      window.add(box_of(face.to_atlas({local.low.x, local.low.y, z})));
      window.add(box_of(face.to_atlas({local.high.x, local.high.y, z})));
    }
    window = window.clipped_to(face.box().expanded(Face::kOverhang));
    if (!window.is_empty()) windows.add(window);
  }
  return windows;
}

Windows Windows::of_cap(const Vector3& centre, double angle) {
  const Face face = Face::towards(centre);
  const Vector3 local = face.to_local(centre);
  if (angle < kLeastHeight / 2) {
    // A step d from the centre changes u = x / z by (dx - u dz) / (z + dz).
    const auto reach = [&](double along) {
      return angle * std::sqrt(along * along + local.z * local.z) / (local.z * (local.z - angle));
    };
    const Point at = face.to_atlas(local);
    const Box window{at.x - reach(local.x), at.y - reach(local.y), at.x + reach(local.x),
                     at.y + reach(local.y)};
    if (face.box().contains(window)) return Windows(window);
  }
  return of(Box3::around(centre).expanded(std::min(angle, 2.0)));
}

Point to_degrees(const Vector3& direction) {
  return {std::atan2(direction.y, direction.x) / kRadiansPerDegree,
          std::atan2(direction.z, std::hypot(direction.x, direction.y)) / kRadiansPerDegree};
}

Box Windows::bounds() const {
  Box all;
  for (const Box& box : boxes()) all.add(box);
  return all;
}

Box expand_in_atlas(const Box& box, double angle) {
  const Face face = Face::under(box.centre());
  if (!face.box().expanded(kFacePitch / 2 - 1).contains(box))
    return Windows::of(kWholeSphere).bounds();
  // The projection makes no distance shorter than its angle.
  const Vector3 centre = face.direction_of(box.centre());
  return Windows::of_cap(centre * (1 / centre.length()),
                         angle + std::hypot(box.width(), box.height()) / 2)
      .bounds();
}

std::optional<Outline> to_atlas(const Outline& lon_lat) {
  std::vector<Vector3> vertices;
  vertices.reserve(lon_lat.vertices.size());
  for (const Point vertex : lon_lat.vertices) vertices.push_back(Bearing::at(vertex).up);
  if (!lon_lat.is_path && !parts_are_on_one_side(lon_lat, vertices)) return std::nullopt;

  Outline out;
  out.is_path = lon_lat.is_path;
  out.space = Space::kSphere;
  for (int face = 0; face < Face::kCount; ++face) {
    if (!(out.is_path ? add_chains : add_rings)(lon_lat, vertices, Face(face), out))
      return std::nullopt;
  }
  if (out.rings.empty()) return std::nullopt;
  return out;
}

std::vector<std::array<Point, 4>> from_atlas(const Box& box) {
  std::vector<std::array<Point, 4>> pieces;
  for (int number = 0; number < Face::kCount; ++number) {
    const Face face(number);
    if (!face.box().overlaps(box)) continue;
    for (const Point side :
         {Point{-0.5, -0.5}, Point{0.5, -0.5}, Point{-0.5, 0.5}, Point{0.5, 0.5}}) {
      const Box piece = box.clipped_to(
          box_of(Point{face.centre().x + side.x, face.centre().y + side.y}).expanded(0.5));
      if (piece.width() > 0 && piece.height() > 0)
        pieces.push_back(corners_in_degrees(face, piece));
    }
  }
  return pieces;
}

}  // namespace geofence
