// Reads and writes PostGIS's serialized geometries, versions 1 and 2. No other file knows the
// format. Values are the bytes after the varlena header, at any alignment.
#pragma once

#include <cstdint>
#include <optional>

#include "core/bytes.h"
#include "core/geometry.h"
#include "core/sphere.h"

namespace geofence {

inline constexpr uint32_t kMaxVertices = 16'000'000;  // In one row that has edges.
inline constexpr int kMaxNesting = 200;               // Of collections.

// The rings and lines of a geometry, as they are written.
struct Chains {
  enum class Kind : uint8_t { kShell, kHole, kLine };
  struct Chain {
    uint32_t first;  // Its vertices. A ring's last is its first again.
    uint32_t end;
    Kind kind;  // Holes follow their shell.
  };
  std::vector<Point> vertices;
  std::vector<Chain> chains;
};

// A view of one value. Every member throws MalformedGeometry rather than read past its end.
class SerializedGeometry {
 public:
  explicit SerializedGeometry(ByteSpan bytes);

  int32_t srid() const { return srid_of(bytes_.data()); }
  bool is_point() const;      // Empty or not.
  bool is_puntal() const;     // A point or multipoint.
  bool is_polygonal() const;  // A polygon or multipolygon.

  // The coordinates, if this is a single point that is not empty. They may not be finite.
  std::optional<Point> point() const;

  // The box by which PostGIS rules pairs out: the stored one, or else that of the coordinates
  // less the holes, rounded outwards. A side that is unknown or not a number is infinite.
  FloatBox box() const;

  // The same for a geography, in space. Nothing if it is empty.
  std::optional<Box3> geocentric_box() const;

  // The edges, if this is a point, line or polygon, or several of one kind, on which we can predict
  // PostGIS: not empty, with lines of two points or more and closed rings of four or more, all
  // inside `bounds`, and with coordinates that are is_ordinary(). Empty members and rings, and
  // repeated vertices, are left out. Throws LimitExceeded past kMaxVertices or kMaxNesting.
  std::optional<Outline> outline(const FloatBox& bounds) const;
  std::optional<Outline> outline() const { return outline(box()); }

  // The straight edges of every member, where a point is an edge of no length. Those that are not
  // finite are left out. An arc counts as the chain of its points.
  std::vector<Edge> edges() const;

  // Whether it has an arc or a curve polygon.
  bool has_curves() const;

  // Those of every member. Points are left out, and open rings are closed. Throws InvalidArgument
  // if it has_curves(), and LimitExceeded past kMaxVertices.
  Chains chains() const;

  // The same geometry without its empty members and rings, on which PostGIS and GEOS can crash.
  // Nothing if there are none. One that is neither puntal nor polygonal keeps its empty rings, and
  // gives nothing if it is empty as a whole.
  std::optional<ByteVector> without_empty_parts() const;

  // The common case of point(), for the join's inner loop: a two-dimensional point with no box.
  // False means only that the general members must look.
  static constexpr size_t kPlainPointBytes = 28;
  static bool read_plain_point(ByteSpan bytes, Point& point, int32_t& srid) {
    if (bytes.size() != kPlainPointBytes || (bytes[3] & ~(kVersion2 | kGeodetic)) != std::byte{0} ||
        load<uint64_t>(bytes.data() + 4) != kOnePoint) {
      return false;
    }
    point = load<Point>(bytes.data() + 12);
    srid = srid_of(bytes.data());
    return true;
  }

  static void set_srid(std::byte* value, int32_t srid) {
    std::memcpy(value, header_for(srid).data(), 3);
  }

  // Writes kPlainPointBytes.
  static void write_plain_point(Point point, int32_t srid, Space space, std::byte* to) {
    store(to, header_for(srid, space));
    store(to + 4, kOnePoint);
    store(to + 12, point);
  }

  static ByteVector from_point(Point point, int32_t srid, Space space);
  static ByteVector from_edge(const Edge& edge, int32_t srid, Space space);           // A line.
  static ByteVector from_ring(std::span<const Point> ring, int32_t srid);             // A polygon.
  static ByteVector from_corners(const std::array<Point, 4>& corners, int32_t srid);  // A polygon.
  static ByteVector from_polygons(const Outline& polygons,
                                  int32_t srid);  // A multipolygon unless one.

 private:
  static constexpr uint64_t kOnePoint = 0x1'00000001;  // The type and count, in either byte order.
  static constexpr std::byte kGeodetic{0x08};
  static constexpr std::byte kVersion2{0x40};

  // 21 bits, signed, most significant byte first.
  static int32_t srid_of(const std::byte* header) {
    const uint32_t bits = std::to_integer<uint32_t>(header[0]) << 16 |
                          std::to_integer<uint32_t>(header[1]) << 8 |
                          std::to_integer<uint32_t>(header[2]);
    return static_cast<int32_t>(bits << 11) >> 11;
  }

  static std::array<std::byte, 4> header_for(int32_t srid, Space space = Space::kPlane) {
    const auto bits = static_cast<uint32_t>(srid);
    return {static_cast<std::byte>(bits >> 16 & 0x1f), static_cast<std::byte>(bits >> 8),
            static_cast<std::byte>(bits),
            space == Space::kSphere ? kVersion2 | kGeodetic : kVersion2};
  }

  uint32_t type() const { return load<uint32_t>(body_.data()); }

  ByteSpan bytes_;
  ByteSpan stored_box_;  // Empty if there is none.
  ByteSpan body_;        // From the type on.
  size_t point_bytes_;
};

}  // namespace geofence
