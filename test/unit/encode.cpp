#include "encode.h"

namespace geofence::test {
namespace {

constexpr double kZ = 1234;
constexpr double kM = -987;

void append_count(ByteVector& out, size_t count) { append(out, static_cast<uint32_t>(count)); }

void append_body(ByteVector& out, const Geometry& geometry, const Encoding& encoding) {
  append(out, static_cast<uint32_t>(geometry.type));
  if (geometry.type == Type::kPolygon) {
    append_count(out, geometry.sequences.size());
    for (const Ring& ring : geometry.sequences) append_count(out, ring.size());
    if (geometry.sequences.size() % 2 == 1) append_count(out, 0);
  } else {
    append_count(
        out, geometry.sequences.empty() ? geometry.members.size() : geometry.sequences[0].size());
  }
  for (const Ring& sequence : geometry.sequences) {
    for (const Point p : sequence) {
      append(out, p);
      if (encoding.z) append(out, kZ);
      if (encoding.m) append(out, kM);
    }
  }
  for (const Geometry& member : geometry.members) append_body(out, member, encoding);
}

}  // namespace

Geometry polygonal(const Figure& figure) {
  if (figure.size() == 1) return {Type::kPolygon, figure[0]};
  Geometry multi{Type::kMultiPolygon};
  for (const Part& part : figure) multi.members.push_back({Type::kPolygon, part});
  return multi;
}

std::vector<Geometry> one_of_each_type() {
  const Ring three_sides{{1, 2}, {5, 2}, {5, 7}, {1, 2}};
  const Geometry point{Type::kPoint, {{{1, 2}}}};
  const Geometry line{Type::kLine, {three_sides}};
  const Geometry arc{Type::kCircularString, {{{1, 2}, {5, 2}, {5, 7}}}};
  const Geometry polygon{Type::kPolygon, {rectangle({1, 2, 5, 7}), rectangle({2, 3, 3, 4})}};
  const Geometry face{Type::kPolygon, {three_sides}};
  const Geometry triangle{Type::kTriangle, {three_sides}};
  return {point,
          line,
          polygon,
          {Type::kMultiPoint, {}, {point, {Type::kPoint, {{{5, 7}}}}}},
          {Type::kMultiLine, {}, {line, line}},
          {Type::kMultiPolygon, {}, {face, polygon}},
          {Type::kCollection, {}, {point, {Type::kCollection, {}, {face}}}},
          arc,
          {Type::kCompoundCurve, {}, {arc, line}},
          {Type::kCurvePolygon, {}, {arc}},
          {Type::kMultiCurve, {}, {line, arc}},
          {Type::kMultiSurface, {}, {polygon}},
          {Type::kPolyhedralSurface, {}, {face, face}},
          triangle,
          {Type::kTin, {}, {triangle}}};
}

std::vector<Encoding> all_encodings() {
  std::vector<Encoding> encodings;
  for (const bool z : {false, true}) {
    for (const bool m : {false, true}) {
      encodings.push_back({.srid = 4326, .version = 1, .z = z, .m = m});
      encodings.push_back({.srid = 0, .z = z, .m = m});
      encodings.push_back({.srid = 998999, .z = z, .m = m, .extended = true});
    }
  }
  return encodings;
}

ByteVector encode(const Geometry& geometry, const Encoding& encoding) {
  const auto srid = static_cast<uint32_t>(encoding.srid) & 0x1fffff;
  const uint32_t flags = (encoding.z ? 0x01 : 0) | (encoding.m ? 0x02 : 0) |
                         (encoding.box ? 0x04 : 0) | (encoding.geocentric_box ? 0x0c : 0) |
                         (encoding.extended ? 0x10 : 0) | (encoding.version == 2 ? 0x40 : 0);
  ByteVector out;
  out.reserve(64);
  for (const uint32_t byte : {srid >> 16, srid >> 8, srid, flags}) {
    out.push_back(static_cast<std::byte>(byte));
  }
  if (encoding.extended) append(out, uint64_t{1});
  if (const auto box = encoding.box) {
    append(out, std::array{box->x_min, box->x_max, box->y_min, box->y_max});
    if (encoding.z) append(out, std::array{float{kZ}, float{kZ}});
    if (encoding.m) append(out, std::array{float{kM}, float{kM}});
  }
  if (const auto box = encoding.geocentric_box) {
    for (const double side :
         {box->low.x, box->high.x, box->low.y, box->high.y, box->low.z, box->high.z})
      append(out, static_cast<float>(side));
  }
  append_body(out, geometry, encoding);
  return out;
}

}  // namespace geofence::test
