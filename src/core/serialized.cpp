#include "core/serialized.h"

#include <array>
#include <string>

namespace geofence {
namespace {

constexpr std::byte kHasZ{0x01};
constexpr std::byte kHasM{0x02};
constexpr std::byte kHasBox{0x04};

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
  bool is_in_curve_polygon = false;

  uint32_t size() const { return static_cast<uint32_t>(data.size() / point_bytes); }
  Point operator[](uint32_t i) const { return load<Point>(data.data() + i * point_bytes); }
};

// Calls visit(Sequence) in order. Empty ones are skipped, and so are the holes of an empty shell.
// Returns whether anything was skipped. An unknown type is visited as a sequence of no points,
// and takes the rest of the value.
template <typename Visit>
// NOLINTNEXTLINE(misc-no-recursion): bounded by kMaxNesting.
bool walk(ByteSpan& rest, size_t point_bytes, const Visit& visit, int depth = 0,
          bool is_in_curve_polygon = false) {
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
    if (count > 0)
      visit(
          Sequence{type, false, take(rest, count * point_bytes), point_bytes, is_in_curve_polygon});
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
      skipped |=
          walk(rest, point_bytes, visit, depth + 1, is_in_curve_polygon || type == kCurvePolygon);
    }
  }
  return skipped;
}

template <typename Visit>
bool walk_all(ByteSpan body, size_t point_bytes, const Visit& visit) {
  return walk(body, point_bytes, visit);
}

bool is_well_formed(const Sequence& points) {
  if (points.type == kPolygon) return points.size() >= 4 && points[0] == points[points.size() - 1];
  return points.type == kPoint ? points.size() == 1 : points.size() >= 2;
}

// Appends the sequence without its repeated vertices. False if outline() must refuse it.
bool add_ring(const Sequence& ring, const FloatBox& bounds, Outline& outline) {
  if (!is_well_formed(ring)) return false;
  const size_t first = outline.vertices.size();
  for (uint32_t i = 0; i < ring.size(); ++i) {
    const Point vertex = ring[i];
    if (!is_ordinary(vertex.x) || !is_ordinary(vertex.y) || !bounds.contains(vertex)) return false;
    if (i == 0 || vertex != outline.vertices.back()) outline.vertices.push_back(vertex);
  }
  if (outline.vertices.size() == first + 1) outline.vertices.push_back(ring[0]);
  outline.rings.push_back({static_cast<uint32_t>(outline.vertices.size()), ring.is_hole});
  return true;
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

// Each shell with the holes that follow it, or each point.
void append_members(ByteVector& out, std::span<const Sequence> all) {
  for (size_t first = 0, end = 0; first < all.size(); first = end) {
    for (end = first + 1; end < all.size() && all[end].is_hole;) ++end;
    append_member(out, all.subspan(first, end - first));
  }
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

bool SerializedGeometry::is_point() const { return type() == kPoint; }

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

std::optional<Box3> SerializedGeometry::geocentric_box() const {
  std::optional<Box3> box;
  if (stored_box_.size() == 6 * sizeof(float)) {
    const auto sides = load<std::array<float, 6>>(stored_box_.data());
    box = {{sides[0], sides[2], sides[4]}, {sides[1], sides[3], sides[5]}};
  } else {
    bool is_known = true;
    double bulge = 0;
    walk_all(body_, point_bytes_, [&](const Sequence& points) {
      is_known &= points.type == kPoint || points.type == kLine;
      Vector3 last{};
      for (uint32_t i = 0; i < points.size(); ++i) {
        const Vector3 next = Bearing::at(points[i]).up;
        is_known &= std::isfinite(next.length());
        if (!box) box = Box3::around(next);
        box->add(next);
        // An arc rises above its chord by less than this.
        if (i > 0) bulge = std::max(bulge, (next - last).dot(next - last) / 4);
        last = next;
      }
    });
    if (!is_known) return kWholeSphere;
    if (box) box = box->expanded(bulge);
  }
  return box && !std::isfinite((box->high - box->low).length()) ? kWholeSphere : box;
}

std::optional<Outline> SerializedGeometry::outline(const FloatBox& bounds) const {
  uint64_t vertices = 0;
  walk_all(body_, point_bytes_, [&](const Sequence& ring) { vertices += ring.size(); });
  if (type() == 0 || type() > kMultiPolygon) return std::nullopt;
  const uint32_t member_type = type() >= kMultiPoint ? type() - (kMultiPoint - kPoint) : type();
  if (vertices > kMaxVertices) {
    throw LimitExceeded(std::string(is_polygonal() ? "a polygon" : "a geometry") + " has " +
                        std::to_string(vertices) + " vertices, and the limit is " +
                        std::to_string(kMaxVertices));
  }
  Outline outline;
  outline.is_path = !is_polygonal();
  outline.vertices.reserve(vertices);
  bool regular = vertices > 0;
  walk_all(body_, point_bytes_, [&](const Sequence& ring) {
    regular = regular && ring.type == member_type && add_ring(ring, bounds, outline);
  });
  // A polygon that is one point has no size to take a margin from.
  const auto is_first = [&](Point vertex) { return vertex == outline.vertices[0]; };
  if (!regular || (!outline.is_path && std::ranges::all_of(outline.vertices, is_first)))
    return std::nullopt;
  return outline;
}

std::vector<Edge> SerializedGeometry::edges() const {
  std::vector<Edge> edges;

  walk_all(body_, point_bytes_, [&](const Sequence& points) {
    for (uint32_t i = points.size() > 1 ? 1 : 0; i < points.size(); ++i) {
      const Edge edge{points[i > 0 ? i - 1 : 0], points[i]};
      if (edge.a.is_finite() && edge.b.is_finite()) edges.push_back(edge);
    }
  });

  return edges;
}

bool SerializedGeometry::has_curves() const {
  bool found = false;
  walk_all(body_, point_bytes_, [&](const Sequence& points) {
    found |= points.type == kCircularString || points.is_in_curve_polygon;
  });
  return found;
}

Chains SerializedGeometry::chains() const {
  if (has_curves()) throw InvalidArgument("a geometry has curves");
  Chains out;
  out.vertices.reserve(std::min<size_t>(body_.size() / point_bytes_, kMaxVertices));
  walk_all(body_, point_bytes_, [&](const Sequence& points) {
    if (points.type == kPoint || points.size() == 0) return;
    const auto first = static_cast<uint32_t>(out.vertices.size());
    if (uint64_t{first} + points.size() > kMaxVertices)
      throw LimitExceeded("a geometry has more than " + std::to_string(kMaxVertices) + " vertices");
    for (uint32_t i = 0; i < points.size(); ++i) out.vertices.push_back(points[i]);
    Chains::Kind kind = Chains::Kind::kLine;
    if (points.type != kLine) {
      kind = points.is_hole ? Chains::Kind::kHole : Chains::Kind::kShell;
      if (out.vertices.back() != points[0]) out.vertices.push_back(points[0]);
    }
    out.chains.push_back({first, static_cast<uint32_t>(out.vertices.size()), kind});
  });
  return out;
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
  ByteVector out;
  append(out, header_for(srid()));
  out[3] |= bytes_[3] & (kHasZ | kHasM | kGeodetic);
  append(out, uint32_t{is_puntal() ? kMultiPoint : kMultiPolygon});
  append(out, static_cast<uint32_t>(std::count_if(kept.begin(), kept.end(),
                                                  [](const Sequence& s) { return !s.is_hole; })));
  append_members(out, kept);
  return out;
}

ByteVector SerializedGeometry::from_point(Point point, int32_t srid, Space space) {
  ByteVector out(kPlainPointBytes);
  write_plain_point(point, srid, space, out.data());
  return out;
}

ByteVector SerializedGeometry::from_edge(const Edge& edge, int32_t srid, Space space) {
  ByteVector out;
  append(out, header_for(srid, space));
  const Sequence only{kLine, false, bytes_of(edge), sizeof(Point)};
  append_member(out, std::span(&only, 1));
  return out;
}

ByteVector SerializedGeometry::from_corners(const std::array<Point, 4>& corners, int32_t srid) {
  return from_ring(std::array{corners[0], corners[1], corners[2], corners[3], corners[0]}, srid);
}

ByteVector SerializedGeometry::from_ring(std::span<const Point> ring, int32_t srid) {
  return from_polygons({{ring.begin(), ring.end()}, {{static_cast<uint32_t>(ring.size()), false}}},
                       srid);
}

ByteVector SerializedGeometry::from_polygons(const Outline& polygons, int32_t srid) {
  Box box;
  for (const Point vertex : polygons.vertices) box.add(box_of(vertex));
  ByteVector out;
  append(out, header_for(srid));
  if (!box.is_empty()) {
    const FloatBox bounds = rounded_out(box);
    out[3] |= kHasBox;
    append(out, std::array{bounds.x_min, bounds.x_max, bounds.y_min, bounds.y_max});
  }
  std::vector<Sequence> rings;
  uint32_t shells = 0;
  uint32_t start = 0;
  for (const Outline::Ring& ring : polygons.rings) {
    const auto points = std::span(polygons.vertices).subspan(start, ring.end - start);
    rings.push_back({kPolygon, ring.is_hole, std::as_bytes(points), sizeof(Point)});
    shells += ring.is_hole ? 0 : 1;
    start = ring.end;
  }
  if (shells != 1) append(out, std::array<uint32_t, 2>{kMultiPolygon, shells});
  append_members(out, rings);
  return out;
}

}  // namespace geofence
