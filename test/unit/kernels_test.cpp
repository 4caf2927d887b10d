// Each set of vector kernels against the scalar code, and the copies of shapes that they read.
#include "core/kernels.h"

#include "brute_force.h"
#include "seeded.h"
#include "storage.h"

namespace geofence::test {
namespace {

// The probe, the segment, the row and the recheck of each hit, and what was counted.
struct Findings {
  std::vector<std::tuple<size_t, uint8_t, uint32_t, bool>> hits;
  uint64_t edge_tests;
  uint64_t edges_examined;

  bool operator==(const Findings&) const = default;
};

class KernelsTest : public Seeded {
 protected:
  void SetUp() override {
    if (supported_kernels().empty()) GTEST_SKIP() << "this processor has no vector kernels";
  }

  // In batches of every size. The segments are opened anew, so that none has a copy of a shape.
  Findings search(const Kernels* kernels, std::span<const ByteVector> images,
                  std::span<const Point> points, Predicate predicate, size_t pool_bytes) {
    PagePool pool(pool_bytes);
    std::vector<std::unique_ptr<Segment>> owned;
    std::vector<Segment*> segments;
    for (const ByteVector& image : images) {
      owned.push_back(std::make_unique<Segment>(pool, std::make_unique<MemoryPages>(image)));
      segments.push_back(owned.back().get());
    }
    Prober prober;
    prober.use_kernels(kernels);
    prober.set_segments(segments);
    Findings found{};
    for (size_t at = 0; at < points.size();) {
      const size_t size = std::min(points.size() - at, size_t{1} + random.below(kBatchSize));
      const size_t done = prober.search_points(points.subspan(at, size), 0, predicate);
      for (const Hit& hit : prober.hits())
        found.hits.emplace_back(at + hit.probe, hit.segment, hit.row, hit.recheck);
      at += done;
    }
    found.edge_tests = prober.counters().edge_tests;
    found.edges_examined = prober.counters().edges_examined;
    copies = std::ranges::count_if(segments[0]->whole_shapes(), std::identity());
    EXPECT_LE(pool.allocated_bytes(), std::max<size_t>(pool_bytes, 8 * kPageBytes));
    return found;
  }

  void expect_same(std::span<const ByteVector> images, std::span<const Point> points,
                   Predicate predicate = Predicate::kCovers, size_t pool_bytes = kAmplePoolBytes) {
    const Findings scalar = search(nullptr, images, points, predicate, kAmplePoolBytes);
    EXPECT_FALSE(scalar.hits.empty());
    for (const Kernels* kernels : supported_kernels())
      EXPECT_TRUE(search(kernels, images, points, predicate, pool_bytes) == scalar)
          << kernels->name;
  }

  std::vector<Point> probes(std::span<const Figure> figures, const ByteVector& image,
                            size_t count) {
    return probes_for(random, figures, load<SegmentHeader>(image.data()).grid, count);
  }

  ptrdiff_t copies = 0;  // In the first segment, after the last search.
};

TEST_F(KernelsTest, AgreeOnEveryKindOfFigure) {
  for (const Placement& placement : kPlacements) {
    SCOPED_TRACE(placement.name);
    std::vector<Figure> figures = scatter(random, 60, placement);
    figures.push_back(placement(Figure{{star(random, {512, 512}, 300, 400)}}));
    const std::array images{build_segment(rows_for(figures))};
    for (const Predicate predicate :
         {Predicate::kCovers, Predicate::kContains, Predicate::kContainsProperly}) {
      expect_same(images, probes(figures, images[0], 4000), predicate);
      EXPECT_GT(copies, 5);
    }
  }
}

// Past 32,768 points the top of the trie is unpacked.
TEST_F(KernelsTest, AgreeOnManyPointsAndOnStrayOnes) {
  const std::vector<Figure> figures = scatter(random, 40);
  const std::array images{build_segment(rows_for(figures))};
  std::vector<Point> points = probes(figures, images[0], 45000);
  const Grid grid = load<SegmentHeader>(images[0].data()).grid;
  // These are a whole number of grids from a figure.
  const double lap = kGridUnits / grid.scale;
  const std::array strays{kInfinity, -kInfinity, std::nan(""), 1e308,   -1e308,
                          1e19,      lap,        -lap,         lap / 16};
  for (size_t i = 0; i < points.size(); i += 7)
    (random.one_in(2) ? points[i].x : points[i].y) += random.pick(strays);
  expect_same(images, points);
}

TEST_F(KernelsTest, AgreeOnSeveralSegmentsAndDeadRows) {
  const std::vector<Figure> figures = scatter(random, 90);
  const std::vector<NewRow> rows = rows_for(figures);
  std::array images{build_segment(std::span(rows).first(60)),
                    build_segment(std::span(rows).subspan(60, 28)), empty_log()};
  for (const NewRow& row : std::span(rows).last(2)) ASSERT_TRUE(add_to_log(images[2], row));
  for (uint32_t row = 0; row < 60; row += 5) mark_dead(images[0], row);
  expect_same(images, probes(figures, images[0], 9000));
  EXPECT_GT(copies, 5);
}

TEST_F(KernelsTest, AgreeWithinASmallPool) {
  std::vector<Figure> figures(40);
  for (int i = 0; i < 40; ++i) figures[i] = {{star(random, {900. * i, 0}, 500, 600)}};
  const std::array images{build_segment(rows_for(figures))};
  const std::vector<Point> points = probes(figures, images[0], 9000);
  expect_same(images, points, Predicate::kCovers, 0);
  EXPECT_EQ(copies, 0);
  expect_same(images, points);
  EXPECT_GT(copies, 5);
}

TEST_F(KernelsTest, AChildBeyondTheSegmentIsRefused) {
  const std::vector<Figure> figures = scatter(random, 20);
  std::array images{build_segment(rows_for(figures))};
  const std::vector<Point> points = probes(figures, images[0], 300);
  auto header = load<SegmentHeader>(images[0].data());
  header.root = Entry::make(Entry::kChild, header.root.payload() + (1U << 24));
  store(images[0].data(), header);
  Stored damaged(images[0]);
  BatchEntries entries;
  for (const Kernels* kernels : supported_kernels()) {
    EXPECT_THROW(damaged.segment.descend(std::span(points).first(kBatchSize), entries, *kernels),
                 DamagedIndex)
        << kernels->name;
  }
}

TEST_F(KernelsTest, ACopyWithABucketThatPointsOutsideIsRefused) {
  const std::vector<Figure> figures{{{star(random, {0, 0}, 500, 50)}}};
  std::array images{build_segment(rows_for(figures))};
  std::byte* shape = &images[0][load<SegmentHeader>(images[0].data()).shapes_offset];
  Stored sound(images[0]);
  store(shape + load<EdgeTables>(shape + sizeof(ShapeHeader)).offset[1], Bucket{Bucket::kMaxEdge});
  Stored damaged(images[0]);
  const auto test_often = [](Segment& segment) {
    for (int i = 0; i < 100; ++i) segment.count_test(0);
  };
  test_often(sound.segment);
  EXPECT_NE(sound.segment.whole_shapes()[0], nullptr);
  EXPECT_THROW(test_often(damaged.segment), DamagedIndex);
}

}  // namespace
}  // namespace geofence::test
