#include "rules.h"

#include <cstdio>
#include <ctime>

#include "../../test/unit/random.h"
#include "../../test/unit/rule_world.h"
#include "core/enclosing.h"

namespace geofence::bench {
namespace {

constexpr size_t kObjects = 10'000;
constexpr size_t kRules = 100'000;
constexpr double kField = 40'000;
constexpr size_t kClusters = 50;

struct Scenario {
  bool has_clusters;
  size_t rules = kRules;
  size_t period = 1;  // The ticks from one report of an object to its next.
};

// A tick is a second. Each rule has two to four objects, drawn from all.
class Workload {
 public:
  explicit Workload(const Scenario& scenario)
      : world(kObjects), clusters_(scenario.has_clusters ? kClusters : 0) {
    for (Walker& cluster : clusters_) cluster = walker(anywhere());
    for (size_t i = 0; i < kObjects; ++i)
      walkers_.push_back(
          walker(scenario.has_clusters ? Point{400 * normal(), 400 * normal()} : anywhere()));
    while (world.rules.size() < scenario.rules) {
      test::RuleWorld::Rule rule{random_.one_in(2) ? RuleKind::kTogether : RuleKind::kApart,
                                 {},
                                 random_.between(250, 750)};
      for (const size_t size = 2 + random_.below(3); rule.objects.size() < size;) {
        const uint32_t object = random_.below(kObjects);
        if (std::ranges::count(rule.objects, object) == 0) rule.objects.push_back(object);
      }
      world.add(rule);
    }
    tick();
    period_ = scenario.period;
  }

  // In a cluster the objects keep their places, and the cluster moves.
  void tick() {
    for (Walker& cluster : clusters_) walk(cluster, 1);
    reporters.clear();
    for (size_t i = ticks_++ % period_; i < kObjects; i += period_) {
      if (clusters_.empty()) walk(walkers_[i], static_cast<double>(period_));
      const Point base = clusters_.empty() ? Point{} : clusters_[i % kClusters].at;
      world.positions[i] = {base.x + walkers_[i].at.x, base.y + walkers_[i].at.y};
      reporters.push_back(i);
    }
  }

  test::RuleWorld world;
  std::vector<uint32_t> reporters;  // In this tick.

 private:
  struct Walker {
    Point at;
    double heading;
    double speed;
  };

  double normal() {
    return std::sqrt(-2 * std::log(1 - random_.between(0, 1))) *
           std::cos(random_.between(0, 2 * std::numbers::pi));
  }
  Point anywhere() { return {random_.between(0, kField), random_.between(0, kField)}; }
  Walker walker(Point at) { return {at, random_.between(0, 2 * std::numbers::pi), 5 + normal()}; }

  void walk(Walker& each, double seconds) {
    each.heading += random_.between(-0.1, 0.1) * std::sqrt(seconds);
    const Point to{each.at.x + seconds * each.speed * std::cos(each.heading),
                   each.at.y + seconds * each.speed * std::sin(each.heading)};
    if (Box{0, 0, kField, kField}.contains(to)) {
      each.at = to;
    } else {
      each.heading += std::numbers::pi;
    }
  }

  size_t period_ = 1;
  size_t ticks_ = 0;
  test::Random random_{1};
  std::vector<Walker> clusters_;
  std::vector<Walker> walkers_;
};

// Evaluates each rule once, from flat arrays, and with the same short cut for far objects that
// classing has.
class Naive {
 public:
  explicit Naive(const test::RuleWorld& world) : holds(world.rules.size()) {
    for (const auto& rule : world.rules) {
      Flat& flat = rules_.emplace_back(
          Flat{{}, static_cast<uint8_t>(rule.objects.size()), rule.kind, rule.distance});
      std::ranges::copy(rule.objects, flat.objects.begin());
    }
  }

  void evaluate(std::span<const std::optional<Point>> positions) {
    for (size_t i = 0; i < rules_.size(); ++i) holds[i] = holds_at(i, measure(i, positions, true));
  }

  // The rules of those that have reported, and how many they were.
  size_t evaluate_affected(const Workload& load) {
    if (load.reporters.size() == kObjects) {
      evaluate(load.world.positions);
      return rules_.size();
    }
    size_t count = 0;
    for (const uint32_t object : load.reporters) {
      count += load.world.rules_of[object].size();
      for (const uint32_t i : load.world.rules_of[object])
        holds[i] = holds_at(i, measure(i, load.world.positions, true));
    }
    return count;
  }

  double measure(size_t number, std::span<const std::optional<Point>> positions,
                 bool may_stop) const {
    const Flat& rule = rules_[number];
    std::array<Vector3, 4> points;
    for (size_t i = 0; i < rule.size; ++i) {
      points[i] = {positions[rule.objects[i]]->x, positions[rule.objects[i]]->y, 0};
      if (may_stop &&
          (points[i] - points[0]).dot(points[i] - points[0]) > rule.distance * rule.distance)
        return kInfinity;
    }
    return enclosing_diameter(std::span(points).first(rule.size));
  }

  uint8_t holds_at(size_t number, double diameter) const {
    const Flat& rule = rules_[number];
    return (rule.kind == RuleKind::kTogether ? diameter < rule.distance : diameter > rule.distance)
               ? 1
               : 0;
  }

  std::vector<uint8_t> holds;

 private:
  struct Flat {
    std::array<uint32_t, 4> objects;
    uint8_t size;
    RuleKind kind;
    double distance;
  };

  std::vector<Flat> rules_;
};

double cpu_ms() { return 1000.0 * static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

// Per tick.
struct Costs {
  double evaluations;
  double naive_evaluations;
  double model;
  double changes;  // Splits and merges.
  double ms;
  double naive_ms;
};

// Each object reports so many times, and the last 200 are measured.
Costs run(const Scenario& scenario, const RuleEngine::Setup& setup, size_t reports) {
  const size_t measured = 200 * scenario.period;
  Workload load(scenario);
  RuleEngine engine(setup);
  Naive naive(load.world);
  for (size_t tick = measured; tick < reports * scenario.period; ++tick) {
    load.world.move(engine, load.reporters);
    load.tick();
  }
  load.world.move(engine, load.reporters);
  naive.evaluate(load.world.positions);
  const RuleCounters before = engine.counters();
  double ms = 0;
  double naive_ms = 0;
  double affected = 0;
  for (size_t tick = 0; tick < measured; ++tick) {
    load.tick();
    const double start = cpu_ms();
    load.world.move(engine, load.reporters);
    const double middle = cpu_ms();
    affected += naive.evaluate_affected(load);
    ms += middle - start;
    naive_ms += cpu_ms() - middle;
    for (size_t i = 0; tick % (measured / 20) == 0 && i < scenario.rules; ++i) {
      if ((load.world.rules[i].truth == Truth::kTrue) != (naive.holds[i] != 0))
        throw std::runtime_error("a rule is wrong");
    }
  }
  const RuleCounters now = engine.counters();
  const auto evaluations = static_cast<double>(now.evaluations - before.evaluations);
  const auto ticks = static_cast<double>(measured);
  return {evaluations / ticks,
          affected / ticks,
          (evaluations + kClassingCost * (now.classings - before.classings)) / ticks,
          (now.splits + now.merges - before.splits - before.merges) / ticks,
          ms / ticks,
          naive_ms / ticks};
}

void print_target(const std::string& label, double ours, double baseline, double most) {
  std::printf("  %-50s %10.2f %10.2f %6.2f  at most %-5g %s\n", label.c_str(), ours, baseline,
              ours / baseline, most, ours <= most * baseline ? "met" : "MISSED");
}

void measure_adaptation(bool has_clusters, PartitionScheme scheme, const Costs& best) {
  const std::string name = scheme == PartitionScheme::kGrid ? "grid" : "k-d tree";
  for (const double side : {5000, 1000}) {
    const Costs costs = run({has_clusters}, {Ruler(false), scheme, side}, 920);
    const std::string label =
        name + " from " + std::to_string(std::lround(side * side / 1e6)) + " km2: ";
    print_target(label + "cost over the best fixed", costs.model, best.model, 1.25);
    print_target(label + "evaluations over naive", costs.evaluations, costs.naive_evaluations,
                 0.15);
    print_target(label + "ms over naive", costs.ms, costs.naive_ms, 1);
    std::printf("      %.2f splits and merges a tick\n", costs.changes);
  }
}

// A device reports when it is outside its region. The regions of those who share a rule with it are
// then sent anew, which may leave some of them outside too.
void measure_safe_regions(bool has_clusters) {
  constexpr int kTicks = 600;
  constexpr double kPolygon = 0.994;  // Of the slack. rules_safe_size.sql holds safe_region to it.
  Workload load({has_clusters});
  test::RuleWorld& world = load.world;
  Naive server(world);
  Naive truth(world);
  Workspace workspace;
  std::vector<std::optional<Point>> reported = world.positions;
  std::vector<Condition> conditions;
  for (uint32_t rule = 0; rule < kRules; ++rule)
    conditions.emplace_back(world.row(rule), Ruler(false), workspace);
  std::vector<double> slacks(kRules);
  std::vector<double> radii(kObjects, -1);
  double reports = 0;
  double regions = 0;
  for (int tick = 0; tick <= kTicks; ++tick, load.tick()) {
    for (bool is_settled = false; !is_settled;) {
      std::vector<uint32_t> senders;
      for (uint32_t i = 0; i < kObjects; ++i) {
        if (Ruler(false).distance(*reported[i], *world.positions[i]) > radii[i])
          senders.push_back(i);
      }
      is_settled = senders.empty();
      reports += tick > 0 ? senders.size() : 0;
      for (const uint32_t sender : senders) reported[sender] = world.positions[sender];
      std::vector<bool> is_stale(kObjects);
      for (const uint32_t sender : senders) {
        is_stale[sender] = true;
        for (const uint32_t rule : world.rules_of[sender]) {
          const double diameter = server.measure(rule, reported, false);
          server.holds[rule] = server.holds_at(rule, diameter);
          slacks[rule] = conditions[rule].slack(diameter);
          for (const uint32_t object : world.rules[rule].objects) is_stale[object] = true;
        }
      }
      for (uint32_t i = 0; i < kObjects; ++i) {
        if (!is_stale[i]) continue;
        double radius = kInfinity;
        for (const uint32_t rule : world.rules_of[i])
          radius = std::min(radius, kPolygon * slacks[rule]);
        regions += tick > 0 && radius != radii[i] ? 1 : 0;
        radii[i] = radius;
      }
    }
    truth.evaluate(world.positions);
    if (truth.holds != server.holds) throw std::runtime_error("a safe region has hidden a change");
  }
  print_target("safe regions: reports a second", reports / kTicks, kObjects, 0.1);
  std::printf("      no change missed; %.0f regions a second change\n", regions / kTicks);
}

}  // namespace

void measure_rules() {
  for (const bool has_clusters : {false, true}) {
    std::printf("\nrules, %s: %zu objects, %zu rules; a tick, in processor time\n",
                has_clusters ? "moving clusters" : "random movement", kObjects, kRules);
    Costs best{0, 0, kInfinity, 0, 0, 0};
    for (const double side : {250, 350, 500, 700, 1000, 1400, 2000, 2800, 5000}) {
      const Costs costs =
          run({has_clusters}, {Ruler(false), PartitionScheme::kGrid, side, false}, 920);
      std::printf("      fixed at %4.0f m: cost %6.0f, of which %6.0f evaluations; %.2f ms\n", side,
                  costs.model, costs.evaluations, costs.ms);
      if (costs.model < best.model) best = costs;
    }
    measure_adaptation(has_clusters, PartitionScheme::kKdTree, best);
    measure_adaptation(has_clusters, PartitionScheme::kGrid, best);
    measure_safe_regions(has_clusters);
    const RuleEngine::Setup setup{Ruler(false), PartitionScheme::kKdTree, {}};
    const Costs usual = run({has_clusters}, setup, 400);
    const Costs large = run({has_clusters, 10 * kRules}, setup, 400);
    print_target("ms over the engine with one partition", usual.ms,
                 run({has_clusters}, {Ruler(false), PartitionScheme::kKdTree, 1e6, false}, 200).ms,
                 1);
    print_target("ten times the rules: ms", large.ms, usual.ms, 13);
    print_target("ten times the rules: ms over naive", large.ms, large.naive_ms, 1);
    const Costs sparse = run({has_clusters, kRules, 100}, setup, 400);
    print_target("1% report a tick: evaluations over naive", sparse.evaluations,
                 sparse.naive_evaluations, 0.15);
    print_target("1% report a tick: microseconds over naive", 1000 * sparse.ms,
                 1000 * sparse.naive_ms, 1);
  }
}

}  // namespace geofence::bench
