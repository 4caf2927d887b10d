// The reader of serialized geometries, against an independent writer.
#include "core/serialized.h"

#include "encode.h"
#include "seeded.h"

namespace geofence::test {
namespace {

class SerializedTest : public Seeded {};

constexpr float kEnd = std::numeric_limits<float>::infinity();
constexpr FloatBox kUnbounded{-kEnd, -kEnd, kEnd, kEnd};
constexpr FloatBox kCorners{1, 2, 5, 7};

FloatBox box_read(const Geometry& geometry, const Encoding& encoding = {}) {
  return SerializedGeometry(encode(geometry, encoding)).box();
}

std::optional<Figure> figure_read(ByteSpan value) {
  const std::optional<Outline> polygon = SerializedGeometry(value).outline();
  return polygon && !polygon->is_path ? std::optional(figure_of(*polygon)) : std::nullopt;
}

ByteVector from_hex(std::string_view hex) {
  ByteVector bytes;
  for (; !hex.empty(); hex.remove_prefix(2)) {
    bytes.push_back(static_cast<std::byte>(std::stoi(std::string(hex.substr(0, 2)), nullptr, 16)));
  }
  return bytes;
}

TEST_F(SerializedTest, ReadsAndWritesTheDocumentedBytes) {
  const ByteVector value = from_hex(
      "0010e640"
      "01000000"
      "01000000"
      "000000000000f03f"
      "0000000000000040");
  EXPECT_EQ(SerializedGeometry(value).srid(), 4326);
  EXPECT_EQ(SerializedGeometry(value).point(), (Point{1, 2}));
  EXPECT_EQ(SerializedGeometry::from_point({1, 2}, 4326, Space::kPlane), value);
  EXPECT_EQ(SerializedGeometry::from_corners(Box{1, 2, 5, 7}.corners(), 3857),
            encode(polygonal({{rectangle({1, 2, 5, 7})}}), {.srid = 3857, .box = kCorners}));
}

TEST_F(SerializedTest, SridsAreSigned21BitNumbers) {
  for (const int32_t srid : {0, 1, 4326, 999999, (1 << 20) - 1, -1, -(1 << 20)}) {
    EXPECT_EQ(SerializedGeometry(encode({Type::kPoint}, {.srid = srid})).srid(), srid);
    EXPECT_EQ(SerializedGeometry(SerializedGeometry::from_point({}, srid, Space::kPlane)).srid(),
              srid);
  }
}

TEST_F(SerializedTest, EveryTypeInEveryEncodingAtEveryAlignment) {
  for (const Geometry& geometry : one_of_each_type()) {
    const Type type = geometry.type;
    const bool is_polygonal = type == Type::kPolygon || type == Type::kMultiPolygon;
    const bool has_arcs = type >= Type::kCircularString && type <= Type::kMultiCurve;
    Figure figure;
    if (type == Type::kPolygon) figure = {geometry.sequences};
    for (const Geometry& member : geometry.members) figure.push_back(member.sequences);
    for (Encoding encoding : all_encodings()) {
      for (size_t shift = 0; shift < 16; ++shift) {
        SCOPED_TRACE(testing::Message() << "type " << int{static_cast<uint8_t>(type)});
        if (shift == 8) encoding.box = FloatBox{-1, -2, 8, 9};
        ByteVector shifted(shift);
        append_bytes(shifted, encode(geometry, encoding));
        const ByteSpan value = ByteSpan(shifted).subspan(shift);
        const SerializedGeometry read(value);
        ASSERT_EQ(read.srid(), encoding.srid);
        ASSERT_EQ(read.is_puntal(), type == Type::kPoint || type == Type::kMultiPoint);
        ASSERT_EQ(read.is_polygonal(), is_polygonal);
        ASSERT_EQ(read.point(), type == Type::kPoint ? std::optional(Point{1, 2}) : std::nullopt);
        const FloatBox computed = type == Type::kPoint ? FloatBox{1, 2, 1, 2} : kCorners;
        ASSERT_EQ(read.box(), encoding.box.value_or(has_arcs ? kUnbounded : computed));
        ASSERT_EQ(figure_read(value), is_polygonal ? std::optional(figure) : std::nullopt);
        ASSERT_FALSE(read.without_empty_parts());

        Point point{};
        int32_t srid = -1;
        const bool is_plain = type == Type::kPoint && !encoding.z && !encoding.m &&
                              !encoding.extended && !encoding.box;
        ASSERT_EQ(SerializedGeometry::read_plain_point(value, point, srid), is_plain);
        ASSERT_TRUE(!is_plain || (point == Point{1, 2} && srid == encoding.srid));
      }
    }
  }
}

TEST_F(SerializedTest, Version1HasNoExtendedFlags) {
  ByteVector value = encode({Type::kPoint, {{{1, 2}}}}, {.version = 1});
  value[3] |= std::byte{0x10};
  EXPECT_EQ(SerializedGeometry(value).point(), (Point{1, 2}));
}

TEST_F(SerializedTest, EveryTruncationIsMalformed) {
  for (const Geometry& geometry : one_of_each_type()) {
    for (const Encoding& encoding : all_encodings()) {
      const ByteVector whole = encode(geometry, encoding);
      for (auto end = whole.begin(); end != whole.end(); ++end) {
        const ByteVector cut(whole.begin(), end);
        ASSERT_THROW(SerializedGeometry(cut).box(), MalformedGeometry);
        Point point{};
        int32_t srid = 0;
        ASSERT_FALSE(SerializedGeometry::read_plain_point(cut, point, srid));
      }
    }
  }
  const ByteVector boxed = encode(polygonal({{rectangle({1, 2, 5, 7})}}),
                                  {.z = true, .extended = true, .box = kCorners});
  for (auto end = boxed.begin(); end != boxed.end(); ++end) {
    const ByteVector cut(boxed.begin(), end);
    ASSERT_THROW(SerializedGeometry(cut).outline(), MalformedGeometry);
    ASSERT_THROW(SerializedGeometry(cut).without_empty_parts(), MalformedGeometry);
  }
}

TEST_F(SerializedTest, HugeCountsAreMalformed) {
  for (const Geometry& geometry : one_of_each_type()) {
    for (const uint32_t count : {1U << 28, 1U << 31, UINT32_MAX}) {
      ByteVector value = encode(geometry);
      store(&value[8], count);
      EXPECT_THROW(SerializedGeometry(value).box(), MalformedGeometry);
    }
  }
}

TEST_F(SerializedTest, EmptiesHaveNoBoxPointOrPolygon) {
  for (const Geometry& full : one_of_each_type()) {
    const ByteVector value = encode({full.type});
    EXPECT_TRUE(SerializedGeometry(value).box().is_empty());
    EXPECT_FALSE(SerializedGeometry(value).point());
    EXPECT_FALSE(SerializedGeometry(value).outline());
  }
}

TEST_F(SerializedTest, AnUnknownTypeCouldBeAnywhere) {
  const Geometry unknown{Type::kUnknown, {{{1, 2}}}};
  const Geometry point{Type::kPoint, {{{1, 2}}}};
  EXPECT_EQ(box_read({Type::kUnknown}), kUnbounded);
  EXPECT_EQ(box_read({Type::kCollection, {}, {point, unknown}}), kUnbounded);
  // Its length is unknown too, so a member after it cannot be found.
  EXPECT_THROW(box_read({Type::kCollection, {}, {unknown, point}}), MalformedGeometry);
}

TEST_F(SerializedTest, NestingIsLimited) {
  Geometry nested{Type::kPoint, {{{1, 2}}}};
  for (int depth = 0; depth < kMaxNesting; ++depth) nested = {Type::kCollection, {}, {nested}};
  EXPECT_EQ(box_read(nested), (FloatBox{1, 2, 1, 2}));
  EXPECT_THROW(box_read({Type::kCollection, {}, {nested}}), LimitExceeded);
}

TEST_F(SerializedTest, VerticesAreLimited) {
  ByteVector start = encode({Type::kPolygon, {Ring{}}});
  store(&start[12], kMaxVertices + 1);
  // The coordinates are never touched, so they take no memory.
  const size_t size = start.size() + (kMaxVertices + 1) * sizeof(Point);
  const auto value = std::make_unique_for_overwrite<std::byte[]>(size);
  std::ranges::copy(start, value.get());
  EXPECT_THROW(SerializedGeometry({value.get(), size}).outline(), LimitExceeded);
}

TEST_F(SerializedTest, BoxesAreRoundedOutwardsToTheNearestFloat) {
  for (int i = 0; i < 5000; ++i) {
    const double size = std::exp2(random.between(-170, 127));
    const Point p = point_in(random, {-size, -size, size, size});
    const FloatBox box = box_read({Type::kPoint, {{p}}});
    ASSERT_TRUE(box.contains(p)) << p;
    ASSERT_GE(std::nextafter(box.x_min, kEnd), box.x_max) << p;
    ASSERT_GE(std::nextafter(box.y_min, kEnd), box.y_max) << p;
  }
}

TEST_F(SerializedTest, BoxesOfNumbersBeyondFloats) {
  for (const double far : {1e300, -1e300, kInfinity, -kInfinity}) {
    EXPECT_TRUE(box_read({Type::kPoint, {{{far, 1}}}}).contains(Point{far, 1}));
  }
  EXPECT_EQ(box_read({Type::kLine, {{{0, 0}, {1, std::nan("")}, {2, 2}}}}), kUnbounded);
  constexpr float kMax = std::numeric_limits<float>::max();
  EXPECT_EQ(box_read({Type::kLine}, {.box = FloatBox{-kMax, std::nanf(""), kMax, 3}}),
            (FloatBox{-kEnd, -kEnd, kEnd, 3}));
  EXPECT_EQ(box_read({Type::kLine}, {.box = FloatBox{5, 5, 1, 1}}), kUnbounded);
}

TEST_F(SerializedTest, RepeatedVerticesAreDropped) {
  const Ring repeating{{0, 0}, {0, 0}, {4, 0}, {4, 0}, {4, 0}, {4, 4}, {0, 0}, {0, 0}};
  EXPECT_EQ(figure_read(encode(polygonal({{repeating}}))),
            (Figure{{{{0, 0}, {4, 0}, {4, 4}, {0, 0}}}}));
}

TEST_F(SerializedTest, UnpredictablePolygonsAreRefused) {
  const Ring shell = rectangle({0, 0, 9, 9});
  std::vector<Ring> rings{{{1, 1}, {2, 1}, {2, 2}, {1, 2}}, {{1, 1}, {2, 1}, {1, 1}}};
  for (const double odd : {std::nan(""), kInfinity, 2e38, 1e-101, 5e-324}) {
    rings.push_back({{1, 1}, {odd, 1}, {2, 2}, {1, 1}});
    rings.push_back({{1, 1}, {2, -odd}, {2, 2}, {1, 1}});
  }
  for (const Ring& ring : rings) {
    for (const Figure& figure : {Figure{{ring}}, Figure{{shell, ring}}, Figure{{ring}, {shell}}}) {
      EXPECT_FALSE(figure_read(encode(polygonal(figure)))) << ring[1];
    }
  }
  EXPECT_FALSE(figure_read(encode(polygonal({{shell, rectangle({5, 5, 12, 6})}}))));
  EXPECT_FALSE(figure_read(encode(polygonal({{shell}}), {.box = kCorners})));
  EXPECT_FALSE(figure_read(encode(polygonal({{Ring(4, {1, 1})}}))));
  EXPECT_TRUE(figure_read(encode(polygonal({{Ring(4, {12, 1})}, {shell}}))));
  EXPECT_FALSE(figure_read(encode({Type::kMultiPolygon, {}, {{Type::kLine, {shell}}}})));
  EXPECT_TRUE(figure_read(encode(polygonal({{rectangle({1e-100, -1e38, 1e38, 0})}}))));
}

TEST_F(SerializedTest, EmptyPartsAreLeftOut) {
  const Ring shell = rectangle({1, 2, 5, 7});
  const Ring hole = rectangle({2, 3, 3, 4});
  const Figure gappy{{}, {shell, {}, hole}, {{}, hole}, {hole, {}}};
  const Figure whole{{shell, hole}, {hole}};
  const Geometry point{Type::kPoint, {{{1, 2}}}};
  for (Encoding given : all_encodings()) {
    given.box = kCorners;
    const auto cleaned = [&](const Geometry& geometry) {
      return SerializedGeometry(encode(geometry, given)).without_empty_parts();
    };
    const Encoding plain{.srid = given.srid, .z = given.z, .m = given.m};
    EXPECT_EQ(figure_read(encode(polygonal(gappy), given)), whole);
    EXPECT_EQ(cleaned(polygonal(gappy)), encode(polygonal(whole), plain));
    EXPECT_EQ(cleaned(polygonal({{{}, hole}})), encode({Type::kMultiPolygon}, plain));
    EXPECT_EQ(cleaned({Type::kMultiPoint, {}, {{Type::kPoint}, point}}),
              encode({Type::kMultiPoint, {}, {point}}, plain));
    const Geometry hollow{Type::kCollection, {}, {{Type::kLine}}};
    const Geometry some{Type::kMultiPoint, {}, {point, {Type::kPoint}}};
    EXPECT_EQ(cleaned({Type::kCollection, {}, {hollow, some, point}}),
              encode({Type::kCollection, {}, {{Type::kMultiPoint, {}, {point}}, point}}, given));
    EXPECT_FALSE(cleaned(hollow));
  }
}

}  // namespace
}  // namespace geofence::test
