// The smallest circle, the bounds, the graph and the engine, each against brute force.
#include <numeric>

#include "core/enclosing.h"
#include "reference.h"
#include "rule_world.h"
#include "seeded.h"

namespace geofence::test {
namespace {

// The smallest of the circles through two or three of the points that hold them all.
double brute_diameter(std::span<const Point> points) {
  Real best = std::numeric_limits<Real>::infinity();
  const auto consider = [&](Real x, Real y) {
    Real radius = 0;
    for (const Point p : points) radius = std::max(radius, std::hypot(p.x - x, p.y - y));
    best = std::min(best, radius);
  };
  for (const Point a : points) {
    for (const Point b : points) {
      const Real bx = Real{b.x} - a.x;
      const Real by = Real{b.y} - a.y;
      consider(a.x + bx / 2, a.y + by / 2);
      for (const Point c : points) {
        const Real cx = Real{c.x} - a.x;
        const Real cy = Real{c.y} - a.y;
        const Real twice = 2 * (bx * cy - by * cx);
        if (twice == 0) continue;
        consider(a.x + (cy * (bx * bx + by * by) - by * (cx * cx + cy * cy)) / twice,
                 a.y + (bx * (cx * cx + cy * cy) - cx * (bx * bx + by * by)) / twice);
      }
    }
  }
  return static_cast<double>(2 * best);
}

std::vector<Vector3> in_space(std::span<const Point> points, const Ruler& ruler) {
  std::vector<Vector3> lifted;
  for (const Point point : points) lifted.push_back(ruler.in_space(point));
  return lifted;
}

Truth brute_truth(const RuleWorld& world, const RuleWorld::Rule& rule) {
  std::vector<Point> points;
  for (const uint32_t object : rule.objects) {
    if (!world.positions[object]) return Truth::kUnknown;
    points.push_back(*world.positions[object]);
  }
  if (points.empty()) return Truth::kUnknown;
  const auto from_anchor = [&](Point p) {
    return std::hypot(p.x - rule.point.x, p.y - rule.point.y);
  };
  bool holds = false;
  if (rule.kind == RuleKind::kTogether) holds = brute_diameter(points) < rule.distance;
  if (rule.kind == RuleKind::kApart) holds = brute_diameter(points) > rule.distance;
  if (rule.kind == RuleKind::kNear)
    holds = from_anchor(std::ranges::max(points, {}, from_anchor)) < rule.distance;
  if (rule.kind == RuleKind::kAway)
    holds = from_anchor(std::ranges::min(points, {}, from_anchor)) > rule.distance;
  return holds ? Truth::kTrue : Truth::kFalse;
}

class Rules : public Seeded {
 protected:
  Point anywhere(double side) { return point_in(random, {0, 0, side, side}); }

  // Of objects whose numbers are within `span` of each other.
  RuleWorld::Rule random_rule(size_t objects, size_t span, double distance) {
    RuleWorld::Rule rule{static_cast<RuleKind>(random.below(4)),
                         {},
                         distance * random.between(0.5, 1.5),
                         {distance * random.below(2), 0}};
    const uint32_t first = random.below(objects);
    for (const size_t size = 2 + random.below(3); rule.objects.size() < size;) {
      const uint32_t object = (first + random.below(span)) % objects;
      if (std::ranges::count(rule.objects, object) == 0) rule.objects.push_back(object);
    }
    return rule;
  }

  RuleWorld random_world(size_t objects, size_t rules, size_t span, double side, double distance) {
    RuleWorld world(objects);
    for (std::optional<Point>& position : world.positions) position = anywhere(side);
    for (size_t i = 0; i < rules; ++i) world.add(random_rule(objects, span, distance));
    return world;
  }

  void wander(RuleWorld& world, double step) {
    for (std::optional<Point>& position : world.positions) {
      if (position)
        *position = {position->x + random.between(-step, step),
                     position->y + random.between(-step, step)};
    }
  }

  static size_t wrong_rules(const RuleWorld& world) {
    return std::ranges::count_if(
        world.rules, [&](const auto& rule) { return rule.truth != brute_truth(world, rule); });
  }

  // Per tick, over the last quarter. The objects stay around their places, so the load is steady.
  double settled_cost(RuleWorld& world, RuleEngine& engine, int ticks, double step) {
    RuleCounters before;
    const auto places = world.positions;
    for (int tick = 0; tick < ticks; ++tick) {
      if (tick == 3 * ticks / 4) before = engine.counters();
      wander(world, step);
      world.move_all(engine);
      world.positions = places;
    }
    const RuleCounters now = engine.counters();
    return (now.evaluations - before.evaluations +
            kClassingCost * (now.classings - before.classings)) /
           (ticks / 4.0);
  }
};

TEST_F(Rules, TheSmallestCircleIsThatOfBruteForce) {
  for (int round = 0; round < 3000; ++round) {
    std::vector<Point> points(1 + random.below(7));
    for (Point& point : points) {
      const double t = random.between(0, 7);
      switch (round % 5) {
        case 0:
          point = anywhere(1);
          break;
        case 1:  // Many coincide.
          point = {1.0 * random.below(3), 1.0 * random.below(3)};
          break;
        case 2:
          point = {0.1 * t, 0.3 * t};
          break;
        case 3:
          point = {std::cos(t), std::sin(t)};
          break;
        default:
          point = {1e6 + random.below(2) + 1e-9 * t, 1e6 + random.below(2)};
      }
    }
    ASSERT_NEAR(enclosing_diameter(in_space(points, Ruler(false))), brute_diameter(points), 1e-8)
        << round;
  }
}

TEST_F(Rules, BoundsHoldForAnyPointsInTheBoxes) {
  for (int round = 0; round < 4000; ++round) {
    const Ruler ruler(round % 2 == 0);
    const double side = std::pow(10, random.between(-4, 2));
    const Point origin{random.between(170, 180), random.between(-90, 90)};
    const auto nearby = [&] {
      return Point{std::remainder(origin.x + random.between(-4, 4) * side, 360),
                   std::clamp(origin.y + random.between(-4, 4) * side, -90.0, 90.0)};
    };
    const std::array marks{nearby(), nearby(), nearby(), nearby()};
    const Landmarks landmarks(marks, ruler);
    const Measure measure{static_cast<Measure::Kind>(random.below(4)), ruler.in_space(marks[0]),
                          1 + random.below(3)};
    std::vector<Point> points(measure.kind == Measure::kLead ? 1 : 2 + random.below(4));
    std::vector<Ball> balls;
    for (Point& point : points) {
      const Box box = box_of(nearby()).expanded(side * random.between(0, 1)).clipped_to(kWorld);
      balls.push_back(Ball::around(box, ruler));
      point = random.one_in(4) ? point_in(random, box) : random.pick(box.corners());
    }
    const Range range = measure.over(balls, &landmarks, kInfinity);
    const double value = measure.of(in_space(points, ruler), &landmarks);
    ASSERT_LE(range.low, value) << round;
    ASSERT_GE(range.high, value) << round;
  }
}

TEST_F(Rules, ALandmarksLeadIsThatOfBruteForce) {
  const Ruler ruler(false);
  std::vector<Point> marks(60);
  for (Point& mark : marks) mark = {1.0 * random.below(12), 1.0 * random.below(12)};
  const Landmarks landmarks(marks, ruler);
  for (int round = 0; round < 500; ++round) {
    const Point point = anywhere(12);
    std::vector<double> others;
    for (const Point mark : std::span(marks).subspan(1))
      others.push_back(ruler.distance(point, mark));
    std::ranges::sort(others);
    const size_t k = 1 + random.below(others.size());
    ASSERT_DOUBLE_EQ(landmarks.lead_of_others(ruler.in_space(point), ruler.in_space(marks[0]), k),
                     ruler.distance(point, marks[0]) - others[k - 1]);
  }
}

TEST_F(Rules, TheGraphSettlesRulesByTheirSubsetsAndSupersets) {
  Workspace workspace;
  const auto condition = [&](RuleKind kind, double distance) {
    return Condition({"", kind, {}, distance, {}, {}, 1}, Ruler(false), workspace);
  };
  const Condition together = condition(RuleKind::kTogether, 5);
  const Condition apart = condition(RuleKind::kApart, 5);
  std::array<RuleGraph::Member, 4> m{
      {{{0, 0, 0}, {}}, {{9, 0, 0}, {}}, {{1, 1, 0}, {}}, {{2, 2, 0}, {}}}};
  RuleGraph graph;
  RuleGraph::Group& first = graph.join(together.measure(), {&m[0], &m[1], &m[2]});
  RuleGraph::Group& second = graph.join(apart.measure(), {&m[0], &m[1], &m[3]});
  EXPECT_EQ(graph.size(), 3U) << "the shared pair is a virtual rule";
  EXPECT_FALSE(graph.holds(first, together));
  EXPECT_TRUE(graph.holds(first, apart));
  EXPECT_TRUE(graph.holds(second, apart));
  EXPECT_EQ(graph.evaluations(), 1U) << "which settles all three";

  graph.leave(second);
  EXPECT_EQ(graph.size(), 1U) << "and goes with one of its two";
  RuleGraph::Group& pair = graph.join(apart.measure(), {&m[0], &m[2]});
  m[1].in_space = {2, 0, 0};
  graph.forget_ranges();
  EXPECT_TRUE(graph.holds(first, together));
  EXPECT_FALSE(graph.holds(pair, apart));
  EXPECT_EQ(graph.evaluations(), 2U) << "a superset settles its subset";
}

TEST_F(Rules, TheEngineAgreesWithBruteForceAsRulesAndObjectsComeAndGo) {
  for (int variant = 0; variant < 4; ++variant) {
    RuleWorld world = random_world(40, 150, 5, 300, 150);
    RuleEngine engine(
        {Ruler(false), static_cast<PartitionScheme>(variant % 2), variant < 2 ? 400 : 5});
    if (variant >= 2) engine.limit_memory(20'000);
    world.move_all(engine);
    for (int tick = 0; tick < 150; ++tick) {
      const uint32_t gone = random.below(world.rules.size());
      world.remove(gone);
      engine.erase(world.name(gone));
      world.add(random_rule(40, 5, 150));
      world.rules.back().truth = engine.put(world.row(world.rules.size() - 1), world);
      std::optional<Point>& position = world.positions[random.below(40)];
      position = random.one_in(4) ? std::nullopt : std::optional(anywhere(300));
      wander(world, 3);
      world.move_all(engine);
      ASSERT_EQ(wrong_rules(world), 0U) << variant << ", tick " << tick;
    }
    EXPECT_GT(variant < 2 ? engine.counters().splits : engine.counters().merges, 0U);
    for (uint32_t rule = 0; rule < world.rules.size(); ++rule) engine.erase(world.name(rule));
    EXPECT_EQ(engine.graph_size() + engine.rule_bytes(), 0U);
  }
}

// Most rules are far too wide here, so that the links answer for them.
TEST_F(Rules, TheEngineAgreesWithBruteForceWhenFewObjectsReport) {
  for (int variant = 0; variant < 4; ++variant) {
    RuleWorld world = random_world(30, 150, 30, 1000, 300);
    RuleEngine engine({Ruler(false), static_cast<PartitionScheme>(variant % 2), 150});
    if (variant >= 2) engine.limit_memory(30'000);
    world.move_all(engine);
    for (int tick = 0; tick < 200; ++tick) {
      const std::array movers{random.below(15), 15 + random.below(15)};
      for (const uint32_t mover : movers) {
        std::optional<Point>& position = world.positions[mover];
        if (!position || random.one_in(4)) {
          position = random.one_in(4) ? std::nullopt : std::optional(anywhere(1000));
        } else {
          position->x += random.between(-40, 40);
        }
      }
      world.move(engine, movers);
      ASSERT_EQ(wrong_rules(world), 0U) << variant << ", tick " << tick;
    }
  }
}

TEST_F(Rules, APairIsRightAtItsVeryDistance) {
  for (const double distance : {1e-50, 1e-42, 0.1, 1.0, 16'777'217.0}) {
    RuleWorld world(2);
    for (const RuleKind kind : {RuleKind::kTogether, RuleKind::kApart})
      world.add({kind, {0, 1}, distance});
    RuleEngine engine({Ruler(false), PartitionScheme::kKdTree, {}});
    world.positions[0] = {0, 0};
    for (int tick = 0; tick < 300; ++tick) {
      const double off = std::pow(10, -1.0 * random.below(17)) * (1.0 - random.below(3));
      const double x = distance * (1 + off);
      world.positions[1] = {x, 0};
      world.move_all(engine);
      ASSERT_EQ(world.rules[0].truth == Truth::kTrue, x < distance) << distance << ' ' << off;
      ASSERT_EQ(world.rules[1].truth == Truth::kTrue, x > distance) << distance << ' ' << off;
    }
  }
}

TEST_F(Rules, AMoveInsideAPartitionEvaluatesOnlyTheUncertainRules) {
  RuleWorld world(4);
  world.positions = {Point{10, 10}, Point{50, 50}, Point{5010, 10}, Point{10, 5010}};
  world.add({RuleKind::kTogether, {0, 1}, 1000});     // Satisfied,
  world.add({RuleKind::kTogether, {0, 2, 3}, 1000});  // unsatisfied,
  world.add({RuleKind::kApart, {0, 2}, 5000.5});      // and uncertain.
  RuleEngine engine({Ruler(false), PartitionScheme::kGrid, 100, false});
  world.move_all(engine);
  const RuleCounters before = engine.counters();
  world.positions[0]->x = 20;
  world.move(engine, std::array{0U});
  EXPECT_EQ(engine.counters().evaluations - before.evaluations, 1U);
  EXPECT_EQ(engine.counters().classings, before.classings);
  world.positions[0]->x = -20;
  world.move(engine, std::array{0U});
  EXPECT_EQ(engine.counters().classings - before.classings, 3U);
  EXPECT_EQ(wrong_rules(world), 0U);
}

TEST_F(Rules, ALargeRuleIsClassedOnceForEachSplitting) {
  RuleWorld world = random_world(2000, 0, 0, 1000, 0);
  RuleWorld::Rule everyone{RuleKind::kTogether, std::vector<uint32_t>(2000), 1600};
  std::iota(everyone.objects.begin(), everyone.objects.end(), 0);
  world.add(everyone);
  RuleEngine engine({Ruler(false), PartitionScheme::kGrid, 4000});
  world.move_all(engine);
  const RuleCounters before = engine.counters();
  for (int tick = 0; tick < 130; ++tick) world.move_all(engine);
  ASSERT_GT(engine.counters().splits, 0U);
  EXPECT_LE(engine.counters().classings - before.classings, engine.counters().adjustments);
  EXPECT_EQ(world.rules[0].truth, Truth::kTrue);
}

TEST_F(Rules, ANameKeepsItsBodyAsTheTableGrows) {
  RuleEngine engine({Ruler(false), PartitionScheme::kKdTree, {}});
  const auto name = [](size_t i) { return std::string(i % 40, 'x') + std::to_string(i); };
  std::vector<const RuleEngine::Body*> bodies{&engine.body_named("")};
  for (size_t i = 1; i < 3000; ++i) bodies.push_back(&engine.body_named(name(i)));
  EXPECT_EQ(&engine.body_named(""), bodies[0]);
  for (size_t i = 1; i < bodies.size(); ++i) {
    ASSERT_EQ(&engine.body_named(name(i)), bodies[i]);
    ASSERT_EQ(bodies[i]->name, name(i));
  }
}

TEST_F(Rules, PartitionsFindTheirSizeAndThenRest) {
  for (const PartitionScheme scheme : {PartitionScheme::kKdTree, PartitionScheme::kGrid}) {
    for (const double side : {20'000.0, 20.0}) {
      RuleWorld fixed_world = random_world(150, 1000, 150, 10'000, 200);
      RuleWorld world = fixed_world;
      RuleEngine fixed({Ruler(false), scheme, side, false});
      RuleEngine engine({Ruler(false), scheme, side});
      EXPECT_LT(settled_cost(world, engine, 4000, 10),
                settled_cost(fixed_world, fixed, 40, 10) * 0.7)
          << side;
      const RuleCounters early = engine.counters();
      settled_cost(world, engine, 2000, 10);
      const RuleCounters late = engine.counters();
      EXPECT_LT(late.splits + late.merges - early.splits - early.merges,
                (early.splits + early.merges) / 10)
          << side;
    }
  }
}

TEST_F(Rules, AnAdjustmentCanBeCancelled) {
  struct Stop {};
  struct Impatient : RuleWorld {
    explicit Impatient(const RuleWorld& world) : RuleWorld(world) {}
    void poll() override { throw Stop(); }
  };
  RuleWorld world = random_world(5000, 5000, 5000, 10'000, 200);
  RuleEngine engine({Ruler(false), PartitionScheme::kKdTree, 1000});
  for (int tick = 0; tick < 6; ++tick) world.move_all(engine);
  ASSERT_EQ(engine.counters().adjustments, 0U);

  // With churn and no move, the adjustment is all that the next step has to do.
  for (uint32_t rule = 0; rule < 100; ++rule) engine.put(world.row(rule), world);
  Impatient impatient(world);
  EXPECT_THROW(engine.settle(impatient), Stop);
  EXPECT_EQ(engine.counters().adjustments, 1U);
}

TEST_F(Rules, AdjustmentsFollowSpeedAndChurn) {
  const auto adjustments = [&](double step, int churn) {
    RuleWorld world = random_world(50, 500, 50, 10'000, 200);
    RuleEngine engine({Ruler(false), PartitionScheme::kKdTree, 1000});
    for (int tick = 0; tick < 130; ++tick) {
      wander(world, step);
      world.move_all(engine);
      for (int rule = 0; rule < churn; ++rule) engine.put(world.row(rule), world);
    }
    return engine.counters().adjustments;
  };
  const uint64_t at_rest = adjustments(0, 0);
  EXPECT_GE(at_rest, 1U);
  EXPECT_GT(adjustments(20, 0), 4 * at_rest);
  EXPECT_GT(adjustments(0, 2), 4 * at_rest);
}

}  // namespace
}  // namespace geofence::test
