// The point-in-polygon test under every edge hash, against independent answers.
#include "core/locate.h"

#include "encode.h"
#include "reference.h"
#include "seeded.h"
#include "storage.h"

namespace geofence::test {
namespace {

struct Scheme {
  const char* name;
  EdgeHashOptions options;
};

const std::array<Scheme, 6> kSchemes{{
    {"plain", EdgeHashOptions::plain()},
    {"Hash", EdgeHashOptions::hash()},
    {"MultiHash", EdgeHashOptions::multi_hash()},
    {"SortEdge", EdgeHashOptions::sort_edge()},
    {"Hybrid", EdgeHashOptions::hybrid()},
    {"every bucket sorted", {.plain_up_to = 0, .sort_above = 0, .sorted_words_per_edge = 1e6}},
}};

ByteVector shape_of(const Figure& figure, const EdgeHashOptions& options) {
  // The stored box admits holes that stray beyond their shells.
  const ByteVector value = encode(polygonal(figure), {.box = FloatBox{-2e38, -2e38, 2e38, 2e38}});
  Workspace workspace;
  return build_shape(SerializedGeometry(value).outline().value(), workspace, options);
}

Verdict verdict_at(const ByteVector& shape, Point p) {
  uint64_t examined = 0;
  return locate(FlatBytes(shape), p, examined);
}

// A certain verdict is PostGIS's, an undisputed one is also GEOS's, and only a point within a few
// margins of an edge is uncertain.
testing::AssertionResult is_sound(Verdict verdict, const Figure& figure, Point p) {
  const auto failure = [&](const char* why) {
    return testing::AssertionFailure()
           << "location " << static_cast<int>(verdict.location) << " at " << p << ' ' << why;
  };
  if (verdict.location == Location::kUncertain) {
    if (distance_to_edges(figure, p) > bounds(figure).longer_side() * 0x1p-42) {
      return failure("is needlessly uncertain");
    }
  } else if (verdict.location != by_winding(figure, p)) {
    return failure("is not PostGIS's");
  } else if (!verdict.disputed && verdict.location != by_parity(figure, p)) {
    return failure("should be disputed");
  }
  return testing::AssertionSuccess();
}

class LocateTest : public Seeded {
 protected:
  // On a wall between two of the shape's buckets, or where a sorted bucket's slabs end.
  Point on_bucket_wall(const ByteVector& shape, Point p) {
    const auto header = load<ShapeHeader>(shape.data());
    if (header.tables == 0) return p;
    const uint32_t axis = random.below(header.tables);
    const double scale = load<EdgeTables>(&shape[sizeof header]).scale[axis];
    if (scale == 0) return p;
    double& across = axis == 0 ? p.x : p.y;
    const double low = axis == 0 ? header.box.x_min : header.box.y_min;
    const double wall = std::round((across - low) * scale);
    across = low + (wall + random.pick(std::array{0.0, 1e-6, -1e-6})) / scale;
    return nudged(random, p);
  }

  double mean_edges_examined(const Figure& figure, const EdgeHashOptions& options) {
    constexpr int kPoints = 2000;
    const ByteVector shape = shape_of(figure, options);
    const Box box = bounds(figure);
    uint64_t examined = 0;
    for (int i = 0; i < kPoints; ++i) locate(FlatBytes(shape), point_in(random, box), examined);
    return static_cast<double>(examined) / kPoints;
  }
};

TEST_F(LocateTest, VerdictsAreSoundOnAwkwardPoints) {
  for (const Family& family : families()) {
    for (const Placement& placement : kPlacements) {
      for (const Scheme& scheme : kSchemes) {
        SCOPED_TRACE(testing::Message()
                     << family.name << ", " << placement.name << ", " << scheme.name);
        const Figure figure = placement(family.make(random));
        const ByteVector shape = shape_of(figure, scheme.options);
        const Box box = bounds(figure);
        for (int i = 0; i < 400; ++i) {
          const Point awkward = awkward_point(random, figure);
          const Point anywhere = point_in(random, box.expanded(box.longer_side() / 16));
          for (const Point p :
               {awkward, anywhere, on_bucket_wall(shape, i % 2 == 0 ? awkward : anywhere)}) {
            ASSERT_TRUE(is_sound(verdict_at(shape, p), figure, p));
          }
        }
      }
    }
  }
}

// The comb is 128 wide and gets 128 buckets, so each side of a tooth stands on or just before a
// wall.
TEST_F(LocateTest, TheMarginReachesAcrossBucketWalls) {
  Figure figure{{comb(64, 100)}};
  const double hair = margin_of(bounds(figure).longer_side(), Space::kPlane) / 2;
  for (Point& vertex : figure[0][0]) vertex.x -= vertex.x > 64 && vertex.x < 128 ? hair / 2 : 0;
  for (Scheme scheme : kSchemes) {
    scheme.options.buckets_per_edge = 128.5 / static_cast<double>(figure[0][0].size() - 1);
    const ByteVector shape = shape_of(figure, scheme.options);
    for (int x = 0; x < 128; ++x) {
      for (const Point p : {Point{x - hair, 50}, Point{x + hair, 50}}) {
        ASSERT_EQ(verdict_at(shape, p).location, Location::kUncertain) << scheme.name << p;
      }
    }
  }
}

// At this scale products round, and the margin is 64 whole units.
TEST_F(LocateTest, CertainVerdictsAreExact) {
  for (const Family& family : families()) {
    for (const double scale : {1.0, 0x1p40 - 3}) {
      for (const Scheme& scheme : kSchemes) {
        const Figure figure = Placement{.scale = scale}(family.make(random));
        const ByteVector shape = shape_of(figure, scheme.options);
        int certain = 0;
        for (int i = 0; i < 600; ++i) {
          const Point near = point_in(
              random, box_of(awkward_point(random, figure)).expanded(std::exp2(random.below(12))));
          const Point p{std::round(near.x), std::round(near.y)};
          const Location location = verdict_at(shape, p).location;
          if (location == Location::kUncertain) continue;
          ++certain;
          ASSERT_EQ(location, by_exact_winding(figure, p)) << family.name << scheme.name << p;
        }
        EXPECT_GT(certain, 100) << family.name << ", " << scheme.name;
      }
    }
  }
}

TEST_F(LocateTest, ValidPolygonsSettleVerticesAndAxisParallelEdgesUndisputed) {
  for (const Family& family : families()) {
    if (!family.is_valid) continue;
    for (const Placement& placement : kPlacements) {
      const Figure figure = placement(family.make(random));
      std::vector<Point> on_boundary;
      for (const Part& part : figure) {
        for (const Ring& ring : part) {
          for (size_t i = 0; i + 1 < ring.size(); ++i) {
            const Point a = ring[i];
            const Point b = ring[i + 1];
            on_boundary.push_back(a);
            if (a.x == b.x || a.y == b.y) on_boundary.push_back({(a.x + b.x) / 2, (a.y + b.y) / 2});
          }
        }
      }
      for (const Scheme& scheme : kSchemes) {
        SCOPED_TRACE(testing::Message()
                     << family.name << ", " << placement.name << ", " << scheme.name);
        const ByteVector shape = shape_of(figure, scheme.options);
        for (const Point p : on_boundary) {
          ASSERT_EQ(verdict_at(shape, p), Verdict{Location::kBoundary}) << p;
        }
        const Box box = bounds(figure);
        for (int i = 0; i < 200; ++i) {
          const Point p = point_in(random, box);
          const Verdict verdict = verdict_at(shape, p);
          ASSERT_TRUE(!verdict.disputed || verdict.location == Location::kUncertain) << p;
        }
      }
    }
  }
}

TEST_F(LocateTest, TheFirstPartOrHoleDecides) {
  const Ring large = rectangle({0, 0, 10, 10});
  const Ring left = rectangle({2, 2, 6, 6});
  const Ring right = rectangle({5, 3, 8, 8});
  const Point p{5, 4};  // Inside `left`, and on the edge of `right`.
  for (const Scheme& scheme : kSchemes) {
    const auto at_p = [&](const Figure& figure) {
      return verdict_at(shape_of(figure, scheme.options), p).location;
    };
    EXPECT_EQ(at_p({{large}, {right}, {large}}), Location::kInside);
    EXPECT_EQ(at_p({{right}, {large}, {large}}), Location::kBoundary);
    EXPECT_EQ(at_p({{large, left, right}}), Location::kOutside);
    EXPECT_EQ(at_p({{large, right, left}}), Location::kBoundary);
    EXPECT_EQ(at_p({{large, left}, {left}}), Location::kInside);
    EXPECT_EQ(at_p({{rectangle({20, 20, 21, 21}), right, left}}), Location::kOutside);
  }
}

TEST_F(LocateTest, PagesGiveTheSameVerdictsAtAnyOffset) {
  for (const Family& family : families()) {
    for (const Scheme& scheme : kSchemes) {
      const Figure figure = family.make(random);
      const ByteVector shape = shape_of(figure, scheme.options);
      const size_t offset = kPageBytes - kShapeAlignment * (1 + random.below(12));
      ByteVector stored(offset);
      append_bytes(stored, shape);
      PagePool pool(0);
      PagedBytes pages(pool, std::make_unique<MemoryPages>(stored));
      for (int i = 0; i < 500; ++i) {
        const Point p = awkward_point(random, figure);
        uint64_t examined = 0;
        ASSERT_EQ(locate(PagedRange(pages, offset), p, examined), verdict_at(shape, p)) << p;
      }
    }
  }
}

TEST_F(LocateTest, EachHashCutsTheEdgesExamined) {
  const Figure tall_teeth{{comb(500, 1000)}};
  const Figure wide_teeth = Placement{.angle = 1.5707}(tall_teeth);
  const Figure slanted_teeth = Placement{.angle = 0.8}(tall_teeth);
  EXPECT_GT(mean_edges_examined(tall_teeth, EdgeHashOptions::plain()), 2000);
  EXPECT_LT(mean_edges_examined(tall_teeth, EdgeHashOptions::hash()), 10);
  EXPECT_GT(mean_edges_examined(wide_teeth, EdgeHashOptions::hash()), 500);
  EXPECT_LT(mean_edges_examined(wide_teeth, EdgeHashOptions::multi_hash()), 10);
  EXPECT_GT(mean_edges_examined(slanted_teeth, EdgeHashOptions::multi_hash()), 200);
  EXPECT_LT(mean_edges_examined(slanted_teeth, EdgeHashOptions::sort_edge()), 12);
}

TEST_F(LocateTest, AShapeGivesBackItsPolygon) {
  for (const Family& family : families()) {
    const ByteVector value =
        encode(polygonal(family.make(random)), {.box = FloatBox{0, 0, kFigureSize, kFigureSize}});
    const Outline given = SerializedGeometry(value).outline().value();
    Workspace workspace;
    Outline read;
    read_outline(build_shape(given, workspace), read);
    EXPECT_EQ(read.vertices, given.vertices);
    EXPECT_TRUE(std::ranges::equal(read.rings, given.rings, [](Outline::Ring a, Outline::Ring b) {
      return a.end == b.end && a.is_hole == b.is_hole;
    }));
  }
}

}  // namespace
}  // namespace geofence::test
