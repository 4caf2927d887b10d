// From rows to hits: SegmentBuilder, Segment and Prober together, against brute force.
#include "core/prober.h"

#include <deque>
#include <numeric>
#include <set>

#include "brute_force.h"
#include "encode.h"
#include "seeded.h"
#include "storage.h"

namespace geofence::test {
namespace {

constexpr Box kWhole{0, 0, kFigureSize, kFigureSize};
constexpr std::array kPredicates{Predicate::kCovers,           Predicate::kCoveredBy,
                                 Predicate::kContains,         Predicate::kWithin,
                                 Predicate::kContainsProperly, Predicate::kWithinProperly,
                                 Predicate::kIntersects};

class ProberTest : public Seeded {
 protected:
  std::vector<Point> probes(std::span<const Figure> figures, const Stored& stored, size_t count) {
    return probes_for(random, figures, stored.segment.header().grid, count);
  }

  std::vector<Point> uniform(const Box& box, size_t count) {
    std::vector<Point> points(count);
    for (Point& p : points) p = point_in(random, box);
    return points;
  }
};

std::multiset<uint32_t> blocks_hit(const Prober& prober, const std::vector<Segment*>& segments) {
  std::multiset<uint32_t> blocks;
  for (const Hit& hit : prober.hits()) blocks.insert(segments[hit.segment]->row(hit.row).block);
  return blocks;
}

TEST_F(ProberTest, AgreesWithBruteForce) {
  for (const Placement& placement : kPlacements) {
    for (const size_t count : {1, 2, 7, 120}) {
      SCOPED_TRACE(testing::Message() << placement.name << ", rows: " << count);
      std::vector<Figure> figures = scatter(random, count - 1, placement);
      figures.push_back(placement(Figure{{star(random, {512, 512}, 300, 40)}}));
      Stored stored(build_segment(rows_for(figures)));
      BruteForce truth(figures);
      for (const Predicate predicate : {Predicate::kCovers, Predicate::kIntersects,
                                        Predicate::kContains, Predicate::kContainsProperly}) {
        ASSERT_TRUE(truth.agrees({&stored.segment}, probes(figures, stored, 1500), predicate));
      }
    }
  }
}

TEST_F(ProberTest, SharedBordersOfAGridNeedNoRecheck) {
  std::vector<Figure> squares;
  for (int x = 0; x < 20; ++x) {
    for (int y = 0; y < 20; ++y) squares.push_back({{rectangle({x + 0., y + 0., x + 1., y + 1.})}});
  }
  std::vector<Point> points;
  for (int x = -1; x <= 41; ++x) {
    for (int y = -1; y <= 41; ++y) points.push_back({x / 2.0, y / 2.0});
  }
  Stored stored(build_segment(rows_for(squares)));
  BruteForce truth(squares);
  ASSERT_TRUE(truth.agrees({&stored.segment}, points));
  EXPECT_EQ(truth.totals().matches, 9 * squares.size());
  EXPECT_EQ(truth.totals().rechecks, 0);
  ASSERT_TRUE(truth.agrees({&stored.segment}, points, Predicate::kContains));
  EXPECT_EQ(truth.totals().matches, squares.size());
}

TEST_F(ProberTest, InteriorCellsSettleMostMatches) {
  std::vector<Figure> figures;
  for (int i = 0; i < 20; ++i) {
    const Point centre = point_in(random, kWhole);
    figures.push_back({{star(random, centre, 400, 60)}});
  }
  figures.push_back(Placement{.scale = 0.1}(Figure{{star(random, {5000, 5000}, 4000, 2000)}}));
  Stored stored(build_segment(rows_for(figures)));
  BruteForce truth(figures);
  ASSERT_TRUE(truth.agrees({&stored.segment}, uniform(kWhole, 3000)));
  EXPECT_GT(truth.totals().counters.true_hits, truth.totals().matches / 2);
  EXPECT_EQ(truth.totals().rechecks, 0);
}

TEST_F(ProberTest, PointsFarAwayOrNotFiniteMatchNothing) {
  const std::vector<NewRow> rows = rows_for(scatter(random, 20));
  ByteVector log = empty_log();
  ASSERT_TRUE(add_to_log(log, rows[0]));
  Stored built(build_segment(rows));
  Stored logged(log);
  Stored empty(build_segment({}));
  std::vector<Point> points;
  for (const double far : {kInfinity, -kInfinity, std::nan(""), 1e308, -1e308, 1e19, -5e9, 2e4}) {
    points.insert(points.end(), {{far, 500}, {500, far}, {far, far}});
  }
  Prober prober;
  prober.set_segments({&built.segment, &logged.segment, &empty.segment});
  EXPECT_EQ(prober.search_points(points, 0, Predicate::kCovers), points.size());
  EXPECT_TRUE(prober.hits().empty());
}

TEST_F(ProberTest, OutliersAreLooseAndStillFound) {
  std::vector<Figure> figures = scatter(random, 50);
  figures.push_back({{rectangle({-1e30, -1e30, 1e30, 1e30})}});
  figures.push_back({{star(random, {1e14, -1e14}, 1000, 30)}});
  figures.push_back(Placement{.scale = 1e-12, .shift = {7, 7}}(figures[0]));
  Stored stored(build_segment(rows_for(figures)));
  EXPECT_EQ(stored.segment.header().loose_rows.leaves, 2);
  EXPECT_TRUE(BruteForce(figures).agrees({&stored.segment}, probes(figures, stored, 6000)));
}

TEST_F(ProberTest, RowsOfEverySizeAtOnce) {
  for (int round = 0; round < 12; ++round) {
    std::vector<Figure> figures = scatter(random, 30);
    for (Figure& figure : figures) {
      const double scale = std::exp2(random.between(-4.0 * round, 4.0 * round));
      const Point shift = point_in(random, kWhole.expanded(std::exp2(random.below(4 * round + 1))));
      figure = Placement{.scale = scale, .shift = shift}(figure);
    }
    Stored stored(build_segment(rows_for(figures)));
    ASSERT_TRUE(BruteForce(figures).agrees({&stored.segment}, probes(figures, stored, 3000)));
  }
}

TEST_F(ProberTest, RowsWithoutAShapeAreRecheckedWithinTheirBox) {
  std::vector<Geometry> geometries = one_of_each_type();
  std::erase_if(geometries, [](const Geometry& geometry) {
    return geometry.type == Type::kPolygon || geometry.type == Type::kMultiPolygon;
  });
  geometries.push_back({Type::kPolygon});
  geometries.push_back({Type::kPolygon, {{{0, 0}, {9, 0}, {9, 9}, {0, 9}}}});
  geometries.push_back({Type::kLine, {{{0, 0}, {std::nan(""), 1}}}});
  geometries.push_back({Type::kLine, {{{3, 3}, {kInfinity, 4}}}});
  std::vector<Point> points = uniform({-2, -2, 12, 12}, 500);
  for (int i = 0; i < 300; ++i) {
    const Point p = point_in(random, {0, 0, 10, 10});
    geometries.push_back({Type::kPoint, {{p}}});
    points.insert(points.end(), {p, nudged(random, p)});
  }
  std::vector<NewRow> rows;
  for (uint32_t block = 0; block < geometries.size(); ++block) {
    const Row row = rows.emplace_back(row_of(encode(geometries[block]), block)).row;
    ASSERT_FALSE(row.is_polygon());
    for (const Ring& sequence : geometries[block].sequences)
      ASSERT_TRUE(row.box.contains(sequence[0])) << block;
  }
  Stored stored(build_segment(rows));
  Prober prober;
  prober.set_segments({&stored.segment});
  for (const Point p : points) {
    std::multiset<uint32_t> expected;
    for (const NewRow& row : rows) {
      if (row.row.box.contains(p)) expected.insert(row.row.block);
    }
    prober.search_points({&p, 1}, 0, Predicate::kIntersects);
    ASSERT_EQ(blocks_hit(prober, {&stored.segment}), expected) << p;
    ASSERT_TRUE(std::ranges::all_of(prober.hits(), &Hit::recheck));
  }
}

TEST_F(ProberTest, SeveralSegmentsWithALogMixedSridsAndDeadRows) {
  const std::vector<Figure> figures = scatter(random, 160);
  std::array<std::vector<NewRow>, 4> groups;
  for (uint32_t block = 0; block < figures.size(); ++block) {
    const uint32_t group = block % 4;
    const int32_t srid = group < 2 ? static_cast<int32_t>(group) : random.one_in(2) ? 1 : 0;
    groups[group].push_back(row_for(figures[block], block, srid));
  }
  std::vector<ByteVector> images{build_segment(groups[0]), build_segment(groups[1]),
                                 build_segment(groups[2]), empty_log()};
  for (const NewRow& row : groups[3]) ASSERT_TRUE(add_to_log(images[3], row));

  std::deque<Stored> stored;
  std::vector<Segment*> segments;
  std::array<BruteForce, 2> truth_by_srid;
  for (ByteVector& image : images) {
    for (uint32_t number = 0; number < 40; ++number) {
      const auto row = load<Row>(&image[row_offset(number)]);
      if (random.one_in(4)) {
        mark_dead(image, number);
      } else {
        truth_by_srid.at(row.srid).add(row.block, figures[row.block]);
      }
    }
    segments.push_back(&stored.emplace_back(image).segment);
  }
  EXPECT_EQ(segments[1]->header().srid, 1);
  EXPECT_EQ(segments[2]->header().srid, kMixedSrids);
  EXPECT_EQ(segments[3]->header().srid, kMixedSrids);

  Workspace workspace;
  SegmentBuilder builder(workspace);
  for (Segment* segment : segments) builder.add_live_rows(*segment);
  Stored merged(all_pages(*builder.finish()));
  for (uint32_t number = 0; number < merged.segment.header().rows; ++number) {
    EXPECT_FALSE(merged.segment.row(number).is_dead());
  }
  const std::vector<Point> points = probes(figures, merged, 4000);
  for (const int32_t srid : {0, 1}) {
    EXPECT_TRUE(truth_by_srid[srid].agrees(segments, points, Predicate::kCovers, srid));
    EXPECT_TRUE(truth_by_srid[srid].agrees({&merged.segment}, points, Predicate::kCovers, srid));
  }
}

TEST_F(ProberTest, TheMostSegmentsAllHitAtOnce) {
  const Figure figure{{star(random, {512, 512}, 500, 50)}};
  const std::vector<Figure> figures(Prober::kMaxSegments, figure);
  std::deque<Stored> stored;
  std::vector<Segment*> segments;
  for (const NewRow& row : rows_for(figures)) {
    segments.push_back(&stored.emplace_back(build_segment({&row, 1})).segment);
  }
  EXPECT_TRUE(BruteForce(figures).agrees(segments, probes(figures, stored[0], 600)));
}

TEST_F(ProberTest, TheLogFillsByRowsOrByBytes) {
  for (const uint32_t corners : {5, 700}) {
    std::vector<Figure> figures;
    ByteVector log = empty_log();
    size_t shape_bytes = 0;
    for (uint32_t block = 0;; ++block) {
      const Figure figure{{star(random, point_in(random, kWhole), 500, corners)}};
      const NewRow row = row_for(figure, block);
      shape_bytes += row.shape.size();
      if (!add_to_log(log, row)) break;
      figures.push_back(figure);
    }
    if (corners == 5) {
      EXPECT_EQ(figures.size(), LogPage::kMaxRows);
    } else {
      EXPECT_LT(figures.size(), LogPage::kMaxRows);
      EXPECT_GT(shape_bytes, log.size() * 3 / 4);
    }
    Stored stored(log);
    EXPECT_TRUE(BruteForce(figures).agrees({&stored.segment}, probes(figures, stored, 1000)));
  }
}

TEST_F(ProberTest, ManyHitsEndABatchEarly) {
  const std::vector<Figure> figures(300, Figure{{rectangle(kWhole)}});
  Stored stored(build_segment(rows_for(figures)));
  BruteForce truth(figures);
  ASSERT_TRUE(truth.agrees({&stored.segment}, probes(figures, stored, 300)));
  EXPECT_GT(truth.totals().short_batches, 10);
}

TEST_F(ProberTest, ManyEdgesEndABatchEarly) {
  Ring tangle = uniform(kWhole, 30000);
  tangle.push_back(tangle[0]);
  const std::vector<Figure> figures{{{tangle}}};
  Stored stored(build_segment(rows_for(figures)));
  BruteForce truth(figures);
  const std::vector<Point> points = uniform(kWhole.expanded(-300), kBatchSize);
  ASSERT_TRUE(truth.agrees({&stored.segment}, points));
  EXPECT_GT(truth.totals().short_batches, 0);

  for (int test = 0; test < 100'000; ++test) stored.segment.count_test(0);
  ASSERT_NE(stored.segment.whole_shapes()[0], nullptr);
  ASSERT_TRUE(truth.agrees({&stored.segment}, points));
  EXPECT_GT(truth.totals().short_batches, 0) << "with a copy of the shape";
}

TEST_F(ProberTest, PairsThatDoNotFitGoToTheLookupTable) {
  std::vector<Figure> figures(40000);
  for (Figure& figure : figures) {
    figure = {{rectangle(box_of(point_in(random, kWhole)).expanded(1))}};
  }
  figures.push_back({{rectangle(kWhole)}});
  Stored stored(build_segment(rows_for(figures)));
  const SegmentHeader& header = stored.segment.header();
  uint32_t listed_pairs = 0;
  for (uint32_t i = 0; i < header.links; ++i) {
    const auto link = load<Link>(&stored.bytes[header.links_offset + i * sizeof(Link)]);
    listed_pairs += link.rest.tag() == Entry::kOne ? 1 : 0;
  }
  EXPECT_GT(listed_pairs, 0);
  EXPECT_TRUE(BruteForce(figures).agrees({&stored.segment}, probes(figures, stored, 400)));
}

TEST_F(ProberTest, ATinyPoolGivesTheSameAnswers) {
  std::vector<Figure> figures = scatter(random, 100);
  figures.push_back(Placement{.scale = 0.01}(Figure{{star(random, {5e4, 5e4}, 4e4, 5000)}}));
  const std::vector<NewRow> rows = rows_for(figures);
  const std::array images{build_segment(std::span(rows).first(50)),
                          build_segment(std::span(rows).subspan(50))};
  PagePool pool(0);
  uint64_t loads = 0;
  Segment first(pool, std::make_unique<MemoryPages>(images[0], &loads));
  Segment second(pool, std::make_unique<MemoryPages>(images[1], &loads));
  const std::vector<Point> points = probes_for(random, figures, first.header().grid, 3000);
  EXPECT_TRUE(BruteForce(figures).agrees({&first, &second}, points));
  EXPECT_GT(loads * kPageBytes, 10 * (images[0].size() + images[1].size()));
  EXPECT_LE(pool.allocated_bytes(), 8 * kPageBytes);
}

TEST_F(ProberTest, AFullPoolTakesInOnlyPagesThatAreReadOftenOrTwiceRunning) {
  std::vector<uint32_t> words(100 * kPageBytes / 4);
  std::iota(words.begin(), words.end(), 0);
  PagePool pool(0);
  uint64_t loads = 0;
  PagedBytes bytes(pool, std::make_unique<MemoryPages>(std::as_bytes(std::span(words)), &loads));
  const auto loads_to_read = [&](std::initializer_list<uint32_t> pages) {
    const uint64_t before = loads;
    for (const uint32_t page : pages)
      EXPECT_EQ(bytes.read<uint32_t>(uint64_t{page} * kPageBytes + 8), page * kPageBytes / 4 + 2);
    return loads - before;
  };
  EXPECT_EQ(loads_to_read({0, 1, 2, 3, 4, 5, 6, 7, 8}), 9);
  for (int round = 0; round < 7; ++round) EXPECT_EQ(loads_to_read({20, 21, 22}), 0);
  EXPECT_EQ(loads_to_read({20, 21, 22, 20, 21, 22}), 3);
  EXPECT_EQ(loads_to_read({30, 30, 30}), 1);
  EXPECT_THROW(bytes.read<uint32_t>(bytes.size()), DamagedIndex);
}

TEST_F(ProberTest, OneLookUpReadsFewPages) {
  std::vector<Figure> figures;
  for (int x = 0; x < 30; ++x) {
    for (int y = 0; y < 30; ++y) figures.push_back({{star(random, {1e3 * x, 1e3 * y}, 490, 100)}});
  }
  Stored stored(build_segment(rows_for(figures)));
  ASSERT_GT(stored.bytes.size() / kPageBytes, 300);
  EXPECT_TRUE(BruteForce(figures).agrees({&stored.segment}, {figures[444][0][0].data(), 1}));
  EXPECT_LE(stored.loads, 12);
}

// Whole coordinates make the floats exact, so the boxes' relation is known without rounding.
TEST_F(ProberTest, BoxSearchAgreesWithBruteForce) {
  const auto some_box = [&] {
    const Point low{1.0 + random.below(40), 1.0 + random.below(40)};
    return Box{low.x, low.y, low.x + 1 + random.below(20), low.y + 1 + random.below(20)};
  };
  for (const uint32_t count : {0, 1, 16, 17, 256, 257, 4200}) {
    std::vector<Box> boxes;
    std::vector<NewRow> rows;
    ByteVector log = empty_log();
    for (uint32_t block = 0; block < count + 20; ++block) {
      const Box box = boxes.emplace_back(some_box());
      const ByteVector value =
          encode({block % 3 == 0 ? Type::kLine : Type::kPolygon, {rectangle(box)}},
                 {.srid = block % 5 == 4 ? 1 : 0});
      rows.push_back(row_of(value, block));
      ASSERT_TRUE(block < count || add_to_log(log, rows.back()));
    }
    Stored built(build_segment(std::span(rows).first(count)));
    Stored logged(log);
    const std::vector segments{&built.segment, &logged.segment};
    Prober prober;
    prober.set_segments(segments);
    for (int round = 0; round < 140; ++round) {
      const auto predicate = kPredicates[round % kPredicates.size()];
      const bool shapeless_only = random.one_in(3);
      const Box probe = random.one_in(2) ? some_box() : random.pick(boxes);
      std::multiset<uint32_t> expected;
      for (uint32_t block = 0; block < boxes.size(); ++block) {
        const Box& box = boxes[block];
        const bool related = predicate == Predicate::kIntersects ? box.overlaps(probe)
                             : is_inward(predicate)              ? probe.contains(box)
                                                                 : box.contains(probe);
        if (related && block % 5 != 4 && (!shapeless_only || block % 3 == 0))
          expected.insert(block);
      }
      const ByteVector value = encode(polygonal({{rectangle(probe)}}));
      prober.search_box(SerializedGeometry(value).box(), 0, predicate, shapeless_only);
      ASSERT_EQ(blocks_hit(prober, segments), expected) << count << " rows, round " << round;
      ASSERT_TRUE(std::ranges::all_of(prober.hits(), &Hit::recheck));
    }
  }
}

TEST_F(ProberTest, ARowPastTheLimitIsRefusedAndTheOthersAreKept) {
  Workspace workspace;
  SegmentBuilder builder(workspace, 3);
  const NewRow row = row_for({{rectangle(kWhole)}}, 0);
  for (int i = 0; i < 3; ++i) builder.add(row.row, row.shape);
  try {
    builder.add(row.row, row.shape);
    ADD_FAILURE() << "the fourth row was taken";
  } catch (const LimitExceeded& error) {
    EXPECT_STREQ(error.what(), "an index holds at most 3 rows");
  }
  EXPECT_EQ(builder.finish()->header().rows, 3U);
}

TEST_F(ProberTest, AnUnknownBoxMeetsEveryRowAndAnEmptyOneNone) {
  const ByteVector unknown = encode({Type::kLine, {{{0, 0}, {std::nan(""), 1}}}});
  const std::vector rows{row_of(unknown, 0), row_for({{rectangle(kWhole)}}, 1), row_for({}, 2)};
  ByteVector log = empty_log();
  for (const NewRow& row : rows) ASSERT_TRUE(add_to_log(log, row));
  for (const ByteVector& image : {build_segment(rows), log}) {
    Stored stored(image);
    Prober prober;
    prober.set_segments({&stored.segment});
    for (const Predicate predicate : kPredicates) {
      const auto found = [&](const FloatBox& box) {
        prober.search_box(box, 0, predicate, false);
        return blocks_hit(prober, {&stored.segment});
      };
      EXPECT_EQ(found(SerializedGeometry(unknown).box()), (std::multiset<uint32_t>{0, 1}));
      EXPECT_EQ(found({-9, -9, -8, -8}), std::multiset<uint32_t>{0});
      EXPECT_TRUE(found({}).empty());
    }
  }
}

}  // namespace
}  // namespace geofence::test
