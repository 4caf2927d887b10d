// Distances and their bounds, against closed forms and points at known geodesic distances.
#include "core/ruler.h"

#include <GeographicLib/Geodesic.hpp>

#include "figures.h"
#include "seeded.h"

namespace geofence::test {
namespace {

// The least of a function of a share from 0 to 1, by samples that close in on the best.
template <typename Function>
double least_of(const Function& function) {
  constexpr int kSamples = 64;
  double best = 0;
  double least = function(best);
  for (int pass = 0; pass < 8; ++pass) {
    const double middle = best;
    for (int i = -kSamples; i <= kSamples; ++i) {
      const double share = middle + i * std::pow(kSamples / 2, -pass) / kSamples;
      if (share < 0 || share > 1) continue;
      if (const double value = function(share); value < least)
        std::tie(least, best) = std::pair(value, share);
    }
  }
  return least;
}

class RulerTest : public Seeded {
 protected:
  // Often by a pole or the antimeridian.
  Point place() {
    const auto within = [&](double end) {
      if (!random.one_in(4)) return random.between(-end, end);
      return (end - (random.one_in(5) ? 0 : length(-6, 0))) * (random.one_in(2) ? 1 : -1);
    };
    return {within(180), within(90)};
  }
  double length(double least_power, double most_power) {
    return std::pow(10, random.between(least_power, most_power));
  }
  Point away_from(Point p, double metres) {
    const double azimuth = random.one_in(3) ? 90.0 * random.below(4) : random.between(0, 360);
    Point to{};
    GeographicLib::Geodesic::WGS84().Direct(p.y, p.x, azimuth, metres, to.y, to.x);
    return to;
  }
  Box box_at(Point p) {
    return box_of(Edge{p, point_in(random, box_of(p).expanded(length(-5, 2.5)))})
        .clipped_to(kWorld);
  }

  Ruler plane{false};
  Ruler earth{true};
};

TEST_F(RulerTest, ThePlaneIsEuclids) {
  EXPECT_EQ(plane.distance({1, 1}, {4, 5}), 5);
  EXPECT_EQ(plane.rough_distance({1, 1}, {4, 5}), 5);
  EXPECT_TRUE(plane.is_within({1, 1}, {4, 5}, 5));
  EXPECT_FALSE(plane.is_within({1, 1}, {4, 5}, 4.999999));
  EXPECT_EQ(plane.least_distance({0, 0}, {3, -9, 9, -4}), 5);
  EXPECT_EQ(plane.least_distance({4, -5}, {3, -9, 9, -4}), 0);
  EXPECT_EQ(plane.distance({2, 3}, {{0, 0}, {8, 0}}, 9), 3);
  EXPECT_EQ(plane.distance({11, 4}, {{0, 0}, {8, 0}}, 9), 5);
  EXPECT_EQ(plane.distance({3, 4}, {{0, 0}, {0, 0}}, 9), 5);
  EXPECT_TRUE(plane.windows(Box{170, 0, 190, 1}, 5).bounds().contains(Box{165, -5, 195, 6}));
  EXPECT_TRUE(plane.windows(Box(), 5).boxes().empty());
}

TEST_F(RulerTest, TheEarthIsWgs84) {
  EXPECT_NEAR(earth.distance({179.5, 0}, {-179.5, 0}), 6378137 * kRadiansPerDegree, 1e-6);
  EXPECT_NEAR(earth.distance({7, 0}, {99, 90}), 10001965.729, 1e-3);
  EXPECT_NEAR(earth.in_space({90, 0}).y, 6378137, 1e-6);
  EXPECT_NEAR(earth.in_space({0, -90}).z, -6356752.314245, 1e-5);
}

TEST_F(RulerTest, ChordsBoundDistances) {
  for (int i = 0; i < 10000; ++i) {
    const Point a = place();
    const double metres = length(-2, 7.29);
    const Point b = away_from(a, metres);
    const double chord = (earth.in_space(a) - earth.in_space(b)).length();
    ASSERT_LE(chord, metres + 1e-7) << a << b;
    ASSERT_GE(chord + earth.excess_over_chord(chord), metres) << a << b;
    ASSERT_TRUE(earth.is_within(a, b, metres + 1e-7)) << a << b;
    ASSERT_FALSE(earth.is_within(a, b, metres - 1e-7)) << a << b;
    if (metres < 1e4 && std::abs(a.y) < 88) {
      ASSERT_NEAR(earth.rough_distance(a, b) / metres, 1, 0.03) << a << b;
    }
  }
}

TEST_F(RulerTest, WindowsAreDisjointAndHoldAllWithinReach) {
  for (int i = 0; i < 20000; ++i) {
    const Box box = box_at(place());
    const double reach = length(0, 7.3);
    const Windows windows = earth.windows(box, reach);
    const std::array<Point, 4> corners = box.corners();
    const Point p = away_from(random.pick(corners), reach);
    ASSERT_EQ(std::ranges::count_if(windows.boxes(),
                                    [&](const Box& window) { return window.contains(p); }),
              1)
        << p << corners[0] << corners[2] << reach;
  }
  EXPECT_LT(earth.windows(box_of(Point{10, 60}), 1000).bounds().width(), 0.037);
}

TEST_F(RulerTest, WindowsHoldAGeographysBox) {
  for (int i = 0; i < 10000; ++i) {
    const Point a = place();
    const Point b = away_from(a, length(0, 7.3));
    Box3 box = Box3::around(Bearing::at(a).up);
    box.add(Bearing::at(b).up);
    const double reach = random.one_in(2) ? 0 : length(0, 6);
    ASSERT_TRUE(earth.windows(box, reach).overlaps(box_of(away_from(b, reach)))) << a << b << reach;
  }
}

TEST_F(RulerTest, NoPointOfABoxIsNearerThanTheLeastDistance) {
  for (int i = 0; i < 20000; ++i) {
    const Point corner = place();
    const Box box = box_at(corner);
    const double metres = length(0, 7.29);
    const Point p = away_from(corner, metres);
    ASSERT_LE(earth.least_distance(p, box), metres) << p << corner;
    ASSERT_LE(earth.least_distance(p, box), earth.distance(p, point_in(random, box)));
  }
  EXPECT_GT(earth.least_distance({179, 0}, {-179, -1, -170, 1}), 220000);
}

TEST_F(RulerTest, TheDistanceToAnEdgeIsThatOfItsNearestPoint) {
  for (int i = 0; i < 300; ++i) {
    const Point a = place();
    const Box room = box_of(a).expanded(length(-4, 1.3)).clipped_to(kWorld);
    const Edge edge{a, point_in(random, room)};
    const Point p = away_from(edge.at(random.between(0, 1)), length(-1, 5));
    const double least = least_of([&](double share) { return earth.distance(p, edge.at(share)); });
    // By a pole, an edge that is straight in degrees curls tightly.
    const double slack = 1e-3 + (std::abs(a.y) < 80 ? 1e-6 : 1e-4) * least;
    ASSERT_NEAR(earth.distance(p, edge, least * length(0, 2) + slack), least, slack)
        << p << edge.a << edge.b;
    ASSERT_GT(earth.distance(p, edge, least * 0.9), least * 0.9 - 1e-6);
  }
}

TEST_F(RulerTest, ClippingKeepsExactlyWhatIsInTheBox) {
  const Box box{2, 3, 6, 7};
  const auto whole = [&] { return Point{1.0 * random.below(10), 1.0 * random.below(10)}; };
  for (int i = 0; i < 5000; ++i) {
    const Edge edge{whole(), whole()};
    // The edge meets the box's sides at multiples of 1 / 2520.
    std::vector<Point> inside;
    for (int step = 0; step <= 2520; ++step) {
      if (const Point p = edge.at(step / 2520.0); box.expanded(1e-9).contains(p))
        inside.push_back(p);
    }
    const std::optional<Edge> part = clip(edge, box);
    ASSERT_EQ(part.has_value(), !inside.empty()) << edge.a << edge.b;
    if (!part) continue;
    ASSERT_LT(plane.distance(part->a, inside.front()), 1e-9);
    ASSERT_LT(plane.distance(part->b, inside.back()), 1e-9);
  }
}

}  // namespace
}  // namespace geofence::test
