// The quadtree of buckets, against the boxes of its cells.
#include "core/bucket_cell.h"

#include <set>

#include "core/error.h"
#include "core/ruler.h"
#include "figures.h"
#include "seeded.h"

namespace geofence::test {
namespace {

constexpr int kMaxLevel = BucketCell::kMaxLevel;

class BucketCellTest : public Seeded {
 protected:
  // Of any size, and often on the border of a cell.
  double coordinate() {
    const double value = random.between(-1, 1) * std::pow(10, random.between(-8, 12));
    return random.one_in(4) ? std::round(value) : value;
  }
  Point point() { return {coordinate(), coordinate()}; }
  int level(int least = 0) { return least + static_cast<int>(random.below(kMaxLevel + 1 - least)); }
};

TEST_F(BucketCellTest, EachAncestorIsTheSquareOfItsLevelAroundThePoint) {
  for (int i = 0; i < 500; ++i) {
    const Point p = point();
    const BucketCell smallest = BucketCell::around(p);
    ASSERT_EQ(smallest.level(), kMaxLevel);
    ASSERT_TRUE(smallest.ancestor(0) == BucketCell());
    for (int depth = 1; depth <= kMaxLevel; ++depth) {
      const BucketCell cell = smallest.ancestor(depth);
      const double side = std::ldexp(1, 41 - depth);
      const Point low{std::floor(p.x / side) * side, std::floor(p.y / side) * side};
      ASSERT_TRUE(cell.box() == (Box{low.x, low.y, low.x + side, low.y + side})) << p << depth;
      ASSERT_EQ(cell.level(), depth);
      ASSERT_TRUE(cell.contains(smallest) && !cell.contains(cell.parent()));
      ASSERT_TRUE(BucketCell::with_id(cell.id()) == cell);
    }
  }
}

TEST_F(BucketCellTest, CoordinatesBeyondTheLimitCountAsAtIt) {
  EXPECT_TRUE(BucketCell::around({kInfinity, -1e300}) ==
              BucketCell::around({kMaxCoordinate, -kMaxCoordinate}));
}

TEST_F(BucketCellTest, ChildrenShareOutTheirParentsIds) {
  for (int i = 0; i < 2000; ++i) {
    const BucketCell cell = BucketCell::around(point()).ancestor(level(1) - 1);
    BucketCell::Id next = cell.first().id();
    for (int number = 0; number < 4; ++number) {
      const BucketCell child = cell.child(number);
      ASSERT_EQ(child.level(), cell.level() + 1);
      ASSERT_TRUE(cell.box().contains(child.box()) && child.first().id() == next);
      next = child.last().id() + 2;
    }
    ASSERT_TRUE(next == cell.last().id() + 2);
  }
}

TEST_F(BucketCellTest, TheCommonLevelIsTheDeepestWithOneAncestor) {
  for (int i = 0; i < 5000; ++i) {
    const Point p = point();
    const BucketCell a = BucketCell::around(p).ancestor(level());
    const BucketCell b =
        BucketCell::around({p.x + coordinate(), p.y + coordinate()}).ancestor(level());
    ASSERT_EQ(a.common_level(a), a.level());
    if (a.contains(b) || b.contains(a)) continue;
    int deepest = 0;
    while (a.ancestor(deepest + 1) == b.ancestor(deepest + 1)) ++deepest;
    ASSERT_EQ(a.common_level(b), deepest);
  }
}

TEST_F(BucketCellTest, AnIdOfNoCellIsRefused) {
  const BucketCell::Id root = BucketCell().id();
  for (const BucketCell::Id id :
       {BucketCell::Id{0}, root + 2, root >> 1, root << 1, root << 2, (root << 1) + 1}) {
    EXPECT_THROW(BucketCell::with_id(id), DamagedTracker);
  }
}

TEST_F(BucketCellTest, OverlapIsInThePlanesUnitOrAboutInMetres) {
  const BucketCell unit = BucketCell::around({0.5, 0.5}).ancestor(41);
  EXPECT_TRUE(BucketOverlap(2, false).expanded(unit) == (Box{-2, -2, 3, 3}));
  const Ruler ruler(true);
  for (int i = 0; i < 500; ++i) {
    const BucketCell cell = BucketCell::around(point_in(random, {-170, -85, 170, 85})).ancestor(50);
    const Box box = cell.box();
    const Box wide = BucketOverlap(100, true).expanded(cell);
    ASSERT_NEAR(ruler.distance({box.x_min, box.y_min}, {wide.x_min, box.y_min}), 100, 2);
    ASSERT_NEAR(ruler.distance({box.x_min, box.y_max}, {box.x_min, wide.y_max}), 100, 2);
  }
}

// A window that only touches a corner of the expansion is the hardest.
TEST_F(BucketCellTest, SearchesMissNoCellWhoseExpansionTheyReach) {
  for (int i = 0; i < 40000; ++i) {
    const bool is_lon_lat = random.one_in(2);
    const BucketOverlap overlap(random.one_in(5) ? 0 : std::pow(10, random.between(-3, 6.5)),
                                is_lon_lat);
    const Point p = is_lon_lat ? point_in(random, kWorld) : point();
    const BucketCell cell = BucketCell::around(p).ancestor(level(is_lon_lat ? 30 : 5));
    const Box wide = overlap.expanded(cell);
    ASSERT_TRUE(wide.contains(p));
    ASSERT_TRUE(overlap.reach_of(cell.ancestor(static_cast<int>(random.below(cell.level() + 1))))
                    .contains(wide));

    const std::array<Point, 4> corners = wide.corners();
    const Point touch = random.one_in(2) ? random.pick(corners) : point_in(random, wide);
    if (std::max(std::abs(touch.x), std::abs(touch.y)) > kMaxCoordinate) continue;
    const double size = random.one_in(3) ? 0 : std::pow(10, random.between(-7, 2));
    const Box window = box_of(Edge{touch, point_in(random, box_of(touch).expanded(size))});
    const std::vector<BucketCell> near = overlap.cells_near(window);
    ASSERT_LE(std::set(near.begin(), near.end()).size(), 4U);
    ASSERT_TRUE(std::ranges::any_of(
        near, [&](BucketCell found) { return found.contains(cell) || cell.contains(found); }))
        << p << touch;
  }
}

TEST_F(BucketCellTest, ASmallWindowHasSmallCells) {
  const std::vector<BucketCell> cells = BucketOverlap(1, false).cells_near({100, 100, 101, 101});
  ASSERT_FALSE(cells.empty());
  for (const BucketCell cell : cells) EXPECT_EQ(cell.box().width(), 4);
}

TEST_F(BucketCellTest, TheGridIsTheDeepestThatKeepsCellsFull) {
  for (int i = 0; i < 30; ++i) {
    const Box area = box_of(Point{0, 0}).expanded(std::pow(10, random.between(0, 9)));
    std::vector<BucketCell> cells(200 + random.below(500));
    for (BucketCell& cell : cells) cell = BucketCell::around(point_in(random, area));
    std::ranges::sort(cells);
    const auto occupied = [&](int depth) {
      std::set<BucketCell> distinct;
      for (const BucketCell cell : cells) distinct.insert(cell.ancestor(depth));
      return distinct.size();
    };
    const size_t wanted = 2 + random.below(30);
    const int fitted = fit_grid_level(cells, wanted);
    ASSERT_LE(occupied(fitted), cells.size() / wanted);
    ASSERT_GT(occupied(fitted + 1), cells.size() / wanted);
  }
}

TEST_F(BucketCellTest, TheGridIsNoDeeperThanTellsObjectsApart) {
  const BucketCell one = BucketCell::around({0.5, 0.5});
  EXPECT_EQ(fit_grid_level({}, 8), 0);
  EXPECT_EQ(fit_grid_level(std::vector(100, one), 8), 0);
  EXPECT_EQ(fit_grid_level({one, BucketCell::around({1.5, 0.5})}, 8), 41);
}

}  // namespace
}  // namespace geofence::test
