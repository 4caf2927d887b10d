#include "core/serialized.h"

#include <array>
#include <string>

namespace geofence {
namespace {

constexpr std::byte kHasZ{0x01};
constexpr std::byte kHasM{0x02};
constexpr std::byte kHasBox{0x04};
constexpr std::byte kGeodetic{0x08};
constexpr std::byte kExtended{0x10};  // In version 2 only.

enum Type : uint32_t {
  kPoint = 1,
  kLine = 2,
  kPolygon = 3,
  kMultiPoint = 4,
  kMultiPolygon = 6,
  kCircularString = 8,
  kCurvePolygon = 10,
  kTriangle = 14,
  kLastType = 15,
};

bool has(std::byte flags, std::byte flag) { return (flags & flag) != std::byte{0}; }

ByteSpan take(ByteSpan& from, uint64_t size) {
  if (size > from.size()) throw MalformedGeometry("the value ends too early");
  const ByteSpan taken = from.first(size);
  from = from.subspan(size);
  return taken;
}

uint32_t take_word(ByteSpan& from) { return load<uint32_t>(take(from, 4).data()); }

// The points of a point, line, arc string or ring.
struct Sequence {
  uint32_t type;  // Of the geometry that holds it.
  bool is_hole;
  ByteSpan data;
  size_t point_bytes;

  uint32_t size() const { return static_cast<uint32_t>(data.size() / point_bytes); }
  Point operator[](uint32_t i) const { return load<Point>(data.data() + i * point_bytes); }
};

// Calls visit(Sequence) in order. Empty ones are skipped, and so are the holes of an empty shell.
// Returns whether anything was skipped. An unknown type is visited as a sequence of no points,
// and takes the rest of the value.
template <typename Visit>
// NOLINTNEXTLINE(misc-no-recursion): bounded by kMaxNesting.
bool walk(ByteSpan& rest, size_t point_bytes, const Visit& visit, int depth = 0) {
  if (depth > kMaxNesting) {
    throw LimitExceeded("collections are nested more than " + std::to_string(kMaxNesting) +
                        " deep");
  }
  const uint32_t type = take_word(rest);
  const uint64_t count = take_word(rest);
  bool skipped = count == 0;
  if (type == 0 || type > kLastType) {
    visit(Sequence{type, false, {}, point_bytes});
    rest = {};
  } else if (type == kPoint || type == kLine || type == kCircularString || type == kTriangle) {
    if (count > 0) visit(Sequence{type, false, take(rest, count * point_bytes), point_bytes});
  } else if (type == kPolygon) {
    ByteSpan sizes = take(rest, round_up(count, 2) * 4);
    bool shell_is_empty = false;
    for (uint64_t ring = 0; ring < count; ++ring) {
      const ByteSpan data = take(rest, take_word(sizes) * uint64_t{point_bytes});
      if (ring == 0) shell_is_empty = data.empty();
      if (data.empty() || shell_is_empty) {
        skipped = true;
      } else {
        visit(Sequence{type, ring > 0, data, point_bytes});
      }
    }
  } else {
    for (uint64_t member = 0; member < count; ++member) {
      skipped |= walk(rest, point_bytes, visit, depth + 1);
    }
  }
  return skipped;
}

template <typename Visit>
bool walk_all(ByteSpan body, size_t point_bytes, const Visit& visit) {
  return walk(body, point_bytes, visit);
}

// The largest float that is at most `value`. PostGIS stops at the largest finite float, so a side
// that has reached it may stand for anything beyond.
float float_below(double value) {
  constexpr float kMax = std::numeric_limits<float>::max();
  if (std::isnan(value) || value <= -kMax) return -std::numeric_limits<float>::infinity();
  if (value >= kMax) return kMax;
  const auto rounded = static_cast<float>(value);
  return rounded <= value ? rounded : std::nextafter(rounded, -kMax);
}

FloatBox rounded_out(const Box& box) {
  return {float_below(box.x_min), float_below(box.y_min), -float_below(-box.x_max),
          -float_below(-box.y_max)};
}

// Appends the ring without its repeated vertices. False if polygon() must refuse it.
bool add_ring(const Sequence& ring, const FloatBox& box, Polygon& polygon) {
  if (ring.type != kPolygon || ring.size() < 4 || ring[0] != ring[ring.size() - 1]) return false;
  const size_t first = polygon.vertices.size();
  for (uint32_t i = 0; i < ring.size(); ++i) {
    const Point vertex = ring[i];
    if (!is_ordinary(vertex.x) || !is_ordinary(vertex.y) || !box.contains(vertex)) return false;
    if (i == 0 || vertex != polygon.vertices.back()) polygon.vertices.push_back(vertex);
  }
  polygon.rings.push_back({static_cast<uint32_t>(polygon.vertices.size()), ring.is_hole});
  return polygon.vertices.size() > first + 1;
}

// Appends one point, or one polygon with the given rings.
void append_member(ByteVector& out, std::span<const Sequence> sequences) {
  append(out, sequences[0].type);
  if (sequences[0].type == kPolygon) {
    append(out, static_cast<uint32_t>(sequences.size()));
    for (const Sequence& ring : sequences) append(out, ring.size());
    if (sequences.size() % 2 != 0) append(out, uint32_t{0});
  } else {
    append(out, sequences[0].size());
  }
  for (const Sequence& sequence : sequences) append_bytes(out, sequence.data);
}

// Copies one geometry, less the empty members of its collections. False if it is empty itself, and
// then nothing is copied. A walk must have checked the depth.
// NOLINTNEXTLINE(misc-no-recursion): bounded by kMaxNesting.
bool copy_filled_members(ByteSpan& rest, size_t point_bytes, ByteVector& out) {
  const ByteSpan start = rest;
  const uint32_t type = take_word(rest);
  const bool is_collection = (type >= kMultiPoint && type < kCircularString) ||
                             (type > kCurvePolygon && type <= kLastType && type != kTriangle);
  if (!is_collection) {
    bool is_filled = false;
    rest = start;
    walk(rest, point_bytes, [&](const Sequence&) { is_filled = true; });
    if (is_filled) append_bytes(out, start.first(start.size() - rest.size()));
    return is_filled;
  }
  const size_t offset = out.size();
  append(out, std::array<uint32_t, 2>{});
  uint32_t kept = 0;
  for (uint32_t left = take_word(rest); left > 0; --left)
    kept += copy_filled_members(rest, point_bytes, out) ? 1 : 0;
  store(&out[offset], std::array{type, kept});
  if (kept == 0) out.resize(offset);
  return kept > 0;
}

}  // namespace

SerializedGeometry::SerializedGeometry(ByteSpan bytes) : bytes_(bytes), body_(bytes) {
  const std::byte flags = take(body_, 4)[3];
  const size_t dimensions = 2 + (has(flags, kHasZ) ? 1 : 0) + (has(flags, kHasM) ? 1 : 0);
  point_bytes_ = dimensions * sizeof(double);
  if (has(flags, kVersion2) && has(flags, kExtended)) take(body_, 8);
  if (has(flags, kHasBox)) {
    stored_box_ = take(body_, (has(flags, kGeodetic) ? 3 : dimensions) * 2 * sizeof(float));
  }
  if (body_.size() < 8) throw MalformedGeometry("the value ends too early");
}

bool SerializedGeometry::is_puntal() const { return type() == kPoint || type() == kMultiPoint; }

bool SerializedGeometry::is_polygonal() const {
  return type() == kPolygon || type() == kMultiPolygon;
}

std::optional<Point> SerializedGeometry::point() const {
  std::optional<Point> found;
  if (type() == kPoint) {
    walk_all(body_, point_bytes_, [&](const Sequence& points) { found = points[0]; });
  }
  return found;
}

FloatBox SerializedGeometry::box() const {
  if (!stored_box_.empty()) {
    const auto sides = load<std::array<float, 4>>(stored_box_.data());
    const FloatBox stored = rounded_out({sides[0], sides[2], sides[1], sides[3]});
    return stored.is_empty() ? rounded_out(kEverywhere) : stored;
  }
  Box box;
  walk_all(body_, point_bytes_, [&](const Sequence& points) {
    // Arcs bulge beyond their points, and an unknown type could be anywhere.
    if (points.type == kCircularString || points.size() == 0) box = kEverywhere;
    for (uint32_t i = 0; i < points.size() && !points.is_hole; ++i) {
      const Point p = points[i];
      box.add(std::isnan(p.x) || std::isnan(p.y) ? kEverywhere : box_of(p));
    }
  });
  return box.is_empty() ? FloatBox{} : rounded_out(box);
}

std::optional<Polygon> SerializedGeometry::polygon() const {
  if (!is_polygonal()) return std::nullopt;
  uint64_t vertices = 0;
  walk_all(body_, point_bytes_, [&](const Sequence& ring) { vertices += ring.size(); });
  if (vertices > kMaxVertices) {
    throw LimitExceeded("a polygon has " + std::to_string(vertices) +
                        " vertices, and the limit is " + std::to_string(kMaxVertices));
  }
  const FloatBox bounds = box();
  Polygon polygon;
  polygon.vertices.reserve(vertices);
  bool regular = vertices > 0;
  walk_all(body_, point_bytes_,
           [&](const Sequence& ring) { regular = regular && add_ring(ring, bounds, polygon); });
  if (!regular) return std::nullopt;
  return polygon;
}

std::optional<ByteVector> SerializedGeometry::without_empty_parts() const {
  if (!walk_all(body_, point_bytes_, [](const Sequence&) {})) return std::nullopt;
  if (!is_puntal() && !is_polygonal()) {
    ByteVector out(bytes_.begin(), bytes_.end() - std::ssize(body_));
    ByteSpan rest = body_;
    if (!copy_filled_members(rest, point_bytes_, out)) return std::nullopt;
    return out;
  }
  std::vector<Sequence> kept;
  walk_all(body_, point_bytes_, [&](const Sequence& sequence) { kept.push_back(sequence); });

  // The result is a multi-geometry with no box, which PostGIS then works out.
  ByteVector out = header_for(srid());
  out[3] |= bytes_[3] & (kHasZ | kHasM);
  append(out, uint32_t{is_puntal() ? kMultiPoint : kMultiPolygon});
  append(out, static_cast<uint32_t>(std::count_if(kept.begin(), kept.end(),
                                                  [](const Sequence& s) { return !s.is_hole; })));
  for (size_t first = 0, end = 0; first < kept.size(); first = end) {
    for (end = first + 1; end < kept.size() && kept[end].is_hole;) ++end;
    append_member(out, std::span(kept).subspan(first, end - first));
  }
  return out;
}

ByteVector SerializedGeometry::header_for(int32_t srid) {
  const auto bits = static_cast<uint32_t>(srid);
  return {static_cast<std::byte>(bits >> 16 & 0x1f), static_cast<std::byte>(bits >> 8),
          static_cast<std::byte>(bits), kVersion2};
}

ByteVector SerializedGeometry::from_point(Point point, int32_t srid) {
  ByteVector out = header_for(srid);
  const Sequence only{kPoint, false, bytes_of(point), sizeof(Point)};
  append_member(out, std::span(&only, 1));
  return out;
}

ByteVector SerializedGeometry::from_box(const Box& box, int32_t srid) {
  const std::array<Point, 5> corners{{{box.x_min, box.y_min},
                                      {box.x_max, box.y_min},
                                      {box.x_max, box.y_max},
                                      {box.x_min, box.y_max},
                                      {box.x_min, box.y_min}}};
  const FloatBox bounds = rounded_out(box);
  ByteVector out = header_for(srid);
  out[3] |= kHasBox;
  append(out, std::array{bounds.x_min, bounds.x_max, bounds.y_min, bounds.y_max});
  const Sequence shell{kPolygon, false, bytes_of(corners), sizeof(Point)};
  append_member(out, std::span(&shell, 1));
  return out;
}

}  // namespace geofence
