// Writes PostGIS's serialized geometries, independently of the core.
#pragma once

#include <optional>

#include "core/bytes.h"
#include "core/sphere.h"
#include "figures.h"

namespace geofence::test {

enum class Type : uint8_t {
  kPoint = 1,
  kLine,
  kPolygon,
  kMultiPoint,
  kMultiLine,
  kMultiPolygon,
  kCollection,
  kCircularString,
  kCompoundCurve,
  kCurvePolygon,
  kMultiCurve,
  kMultiSurface,
  kPolyhedralSurface,
  kTriangle,
  kTin,
  kUnknown,
};

struct Geometry {
  Type type;
  std::vector<Ring> sequences{};  // A polygon's rings, or the one sequence of a simple type.
  std::vector<Geometry> members{};
};

struct Encoding {
  int32_t srid = 0;
  int version = 2;
  bool z = false;
  bool m = false;
  bool extended = false;
  std::optional<FloatBox> box{};
  std::optional<Box3> geocentric_box{};  // In place of `box`. It makes the value a geography.
};

// A polygon if it has one part, or else a multipolygon.
Geometry polygonal(const Figure& figure);

// One geometry of each known type, in order, with the corners (1 2) and (5 7).
std::vector<Geometry> one_of_each_type();

// Each combination of version, Z, M and extended flags, with no box.
std::vector<Encoding> all_encodings();

ByteVector encode(const Geometry& geometry, const Encoding& encoding = {});

}  // namespace geofence::test
