// Damaged input gives the documented exception: never another, a crash or a hang.
#include "encode.h"
#include "exercise.h"
#include "globe.h"
#include "seeded.h"
#include "storage.h"

namespace geofence::test {
namespace {

class DamageTest : public Seeded {
 protected:
  // Changes a bit, a word or a double between the two offsets.
  void damage(ByteVector& bytes, size_t from, size_t to) {
    const size_t at = std::min(from + random.below(to - from), bytes.size() - 8);
    if (random.one_in(3)) {
      bytes[at] ^= static_cast<std::byte>(1 << random.below(8));
    } else if (random.one_in(2)) {
      store(&bytes[at / 4 * 4], random.pick(std::array{0U, 1U, 4U, 1U << 31, UINT32_MAX,
                                                       random.below(64), random.below(1U << 31)}));
    } else {
      store(&bytes[at / 8 * 8], random.pick(std::array{0.0, std::nan(""), kInfinity, -kInfinity,
                                                       1.7e308, -1.7e308, 5e-324, 1e30}));
    }
  }

  ByteVector one_square() {
    const NewRow row = row_for({{rectangle({0, 0, 9, 9})}}, 0);
    return build_segment({&row, 1});
  }
};

TEST_F(DamageTest, SoundSegmentsRaiseNoAlarm) {
  for (const Placement& placement : kPlacements) {
    std::vector<Figure> figures = scatter(random, 60, placement);
    figures.insert(figures.end(), {Figure{}, Figure{{rectangle({-1e37, -1e37, 1e37, 1e37})}}});
    const std::vector<NewRow> rows = rows_for(figures);
    ByteVector log = empty_log();
    for (const NewRow& row : std::span(rows).last(8)) ASSERT_TRUE(add_to_log(log, row));
    EXPECT_TRUE(exercise_segment(build_segment(rows))) << placement.name;
    EXPECT_TRUE(exercise_segment(log)) << placement.name;
  }
}

TEST_F(DamageTest, RandomDamageToGeometries) {
  std::vector<Geometry> geometries = one_of_each_type();
  for (int i = 0; i < 8; ++i) {
    geometries.push_back(polygonal({{star(random, {0, 0}, 99, 12), star(random, {0, 0}, 40, 4)}}));
  }
  std::vector<Encoding> encodings = all_encodings();
  encodings.push_back({.geocentric_box = box_of_cap({0, 0}, 1.8)});
  std::array<int, 2> refused_and_read{};
  for (int round = 0; round < 6000; ++round) {
    ByteVector value = encode(random.pick(geometries), random.pick(encodings));
    for (uint32_t more = 1 + random.below(3); more > 0; --more) damage(value, 0, value.size());
    ++refused_and_read[exercise_geometry(value) ? 1 : 0];
  }
  EXPECT_GT(std::ranges::min(refused_and_read), 300);
}

TEST_F(DamageTest, RandomDamageToSegments) {
  std::vector<Figure> figures(4);
  for (Figure& figure : figures) figure = {{star(random, {9, 9}, 30, 5)}};
  figures.push_back({{comb(6, 30), rectangle({1, 0.25, 9, 0.75})}});
  figures.push_back({{rectangle({-1e30, -1e30, 1e30, 1e30})}});
  figures.push_back({{{{0, 0}, {5, 5}}}});
  const std::vector<NewRow> rows = rows_for(figures);
  ByteVector log = empty_log();
  for (const NewRow& row : rows) ASSERT_TRUE(add_to_log(log, row));

  for (const ByteVector& sound : {build_segment(rows), one_square(), log}) {
    ASSERT_TRUE(exercise_segment(sound));
    const auto header = load<SegmentHeader>(sound.data());
    const std::array<std::array<uint64_t, 2>, 4> regions{{
        {0, sizeof header},
        {sizeof header, header.nodes_offset},
        {header.nodes_offset, header.shapes_offset + 1},
        {header.shapes_offset, header.shapes_offset + header.shape_bytes},
    }};
    int noticed = 0;
    for (int round = 0; round < 800; ++round) {
      ByteVector bytes = sound;
      const auto [from, to] = random.pick(regions);
      for (uint32_t more = 1 + random.below(4); more > 0; --more) damage(bytes, from, to);
      noticed += exercise_segment(bytes) ? 0 : 1;
    }
    EXPECT_GT(noticed, 100);
  }
}

// Each node's entries all lead to the next node, so a walk would meet the last one 256^5 times.
// Only the header's count of nodes ends it, and that count must not be taken on trust.
TEST_F(DamageTest, ATrieWithSharedNodesAndAFalseCount) {
  constexpr uint32_t kNodes = 6;
  ByteVector bytes = one_square();
  auto header = load<SegmentHeader>(bytes.data());
  header.root = Entry::make(Entry::kChild, 1);
  header.nodes_offset = bytes.size();
  for (uint32_t number = 1; number <= kNodes; ++number) {
    TrieNode node;
    if (number < kNodes) node.fill(Entry::make(Entry::kChild, number + 1));
    append(bytes, node);
  }
  for (const uint32_t claimed : {kNodes, UINT32_MAX}) {
    header.nodes = claimed;
    store(bytes.data(), header);
    EXPECT_FALSE(exercise_segment(bytes));
  }
}

// Random damage rarely changes a shape's box and its vertices to match.
TEST_F(DamageTest, AMergeRefusesCoordinatesThatNoShapeCanHave) {
  for (const double size : {1.7e308, 1e200, 1e-200, 5e-324}) {
    ByteVector bytes = one_square();
    std::byte* shape = &bytes[load<SegmentHeader>(bytes.data()).shapes_offset];
    const Box box{-size, -size, size, size};
    store(shape, box);
    std::ranges::copy(std::as_bytes(std::span<const Point>(rectangle(box))),
                      shape + sizeof(ShapeHeader));
    EXPECT_FALSE(exercise_segment(bytes)) << size;
    const auto merge = [&] {
      Stored damaged(bytes);
      Workspace workspace;
      SegmentBuilder builder(workspace);
      builder.add_live_rows(damaged.segment);
      builder.finish();
    };
    EXPECT_THROW(merge(), DamagedIndex) << size;
  }
}

TEST_F(DamageTest, MissingPagesAreNoticed) {
  const ByteVector sound = build_segment(rows_for(scatter(random, 5)));
  for (size_t size = 0; size < sound.size(); size += kPageBytes) {
    EXPECT_FALSE(exercise_segment(ByteSpan(sound).first(size)));
  }
}

}  // namespace
}  // namespace geofence::test
