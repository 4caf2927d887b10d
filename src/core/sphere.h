// Geography, laid out in the plane so that the planar engine serves it.
//
// The sphere is projected from its centre onto the six faces of a cube, which keeps great circles
// straight. The faces, each from -1 to 1, lie apart from each other in one plane: the atlas. A row
// becomes one outline with parts on each face that it reaches, and a point lands on one face.
#pragma once

#include <array>
#include <cstdint>
#include <numbers>
#include <optional>
#include <span>
#include <vector>

#include "core/geometry.h"

namespace geofence {

inline constexpr double kRadiansPerDegree = std::numbers::pi / 180;

struct Vector3 {
  double x;
  double y;
  double z;

  Vector3 operator+(const Vector3& v) const { return {x + v.x, y + v.y, z + v.z}; }
  Vector3 operator-(const Vector3& v) const { return {x - v.x, y - v.y, z - v.z}; }
  Vector3 operator*(double k) const { return {x * k, y * k, z * k}; }
  double dot(const Vector3& v) const { return x * v.x + y * v.y + z * v.z; }
  double length() const { return std::sqrt(dot(*this)); }
};

// A box in space, as PostGIS keeps one for a geography.
struct Box3 {
  Vector3 low;
  Vector3 high;

  static Box3 around(const Vector3& v) { return {v, v}; }
  void add(const Vector3& v);
  Box3 expanded(double by) const { return {low - Vector3{by, by, by}, high + Vector3{by, by, by}}; }
};
inline constexpr Box3 kWholeSphere{{-1, -1, -1}, {1, 1, 1}};

// A point on the unit sphere, with the directions along the surface.
struct Bearing {
  Vector3 up;
  Vector3 east;
  Vector3 north;

  // From degrees. It uses no library function, so that stored outlines are the same everywhere.
  static Bearing at(Point lon_lat);
};

class Face {
 public:
  static constexpr int kCount = 6;

  // Outlines are clipped this far past a face's sides, and no point lands there.
  static constexpr double kOverhang = 1e-6;

  explicit Face(int number) : number_(number) {}
  static Face towards(const Vector3& direction);
  static Face under(Point atlas);

  Point centre() const;  // In the atlas.
  Box box() const { return box_of(centre()).expanded(1); }

  // Coordinates in which the face is z = 1, and back.
  Vector3 to_local(const Vector3& v) const;
  Vector3 from_local(const Vector3& v) const;

  Point to_atlas(const Vector3& local) const {
    return {centre().x + local.x / local.z, centre().y + local.y / local.z};
  }
  Vector3 direction_of(Point atlas) const {
    return from_local({atlas.x - centre().x, atlas.y - centre().y, 1});
  }

  // Whether an edge lies past one of the sides. It is then the work of clipping, or on another face
  // too.
  bool is_past_a_side(Point a, Point b) const;

 private:
  int number_;
};

Point to_degrees(const Vector3& direction);

// Not finite, if the point is not.
Point to_atlas(Point lon_lat);

// Boxes that hold a region: one in the plane, up to two in degrees, and in the atlas one per face
// that it may reach.
class Windows {
 public:
  Windows() = default;
  explicit Windows(const Box& box) { add(box); }

  static Windows of(const Box3& box);
  static Windows of_cap(const Vector3& centre, double angle);  // `centre` has length 1.

  std::span<const Box> boxes() const { return {boxes_.data(), count_}; }
  Box bounds() const;
  bool overlaps(const Box& other) const {
    return std::ranges::any_of(boxes(), [&](const Box& box) { return box.overlaps(other); });
  }
  void add(const Box& box) { boxes_[count_++] = box; }

 private:
  std::array<Box, Face::kCount> boxes_;
  size_t count_ = 0;
};

// A box of the atlas around everything within `angle` of what is in `box`.
Box expand_in_atlas(const Box& box, double angle);

// Nothing unless each part of a polygon lies on one side of the equator's plane, or of a meridian
// plane at a multiple of 90 degrees, and no edge of a line spans nearly half the globe. Only for
// such a polygon is PostGIS's inside the smaller side of each ring.
std::optional<Outline> to_atlas(const Outline& lon_lat);

// The box's pieces on the sphere, as corners in degrees. None crosses the antimeridian or a pole.
std::vector<std::array<Point, 4>> from_atlas(const Box& box);

}  // namespace geofence
