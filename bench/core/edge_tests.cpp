#include "edge_tests.h"

#include <numeric>
#include <random>

#include "core/locate.h"
#include "core/workspace.h"
#include "measure.h"

namespace geofence::bench {
namespace {

constexpr size_t kSamplePairs = 50'000;

struct Pair {
  Point point;
  uint32_t zone;
};

std::vector<Pair> sample_pairs(const std::vector<Zone>& zones, std::vector<Point> points) {
  std::ranges::shuffle(points, std::mt19937_64(1));
  std::vector<Pair> pairs;
  for (size_t i = 0; i < points.size() && pairs.size() < kSamplePairs; ++i) {
    for (uint32_t zone = 0; zone < zones.size(); ++zone) {
      if (zones[zone].box.contains(points[i])) pairs.push_back({points[i], zone});
    }
  }
  if (pairs.empty()) throw std::runtime_error("no point is in any polygon's box");
  return pairs;
}

// The baseline: the textbook loop, with no division, no error bound and no test for the boundary.
bool crosses_oddly(const Outline& polygon, Point p) {
  bool odd = false;
  const Point* vertex = polygon.vertices.data();
  for (const Outline::Ring& ring : polygon.rings) {
    const Point* const end = polygon.vertices.data() + ring.end;
    bool was_above = vertex->y > p.y;
    for (++vertex; vertex != end; ++vertex) {
      if ((vertex->y > p.y) == was_above) [[likely]]
        continue;
      const Point a = vertex[-1];
      const Point b = vertex[0];
      odd ^= ((b.x - a.x) * (p.y - a.y) < (p.x - a.x) * (b.y - a.y)) == was_above;
      was_above = !was_above;
    }
  }
  return odd;
}

// One line of the table.
struct Scheme {
  const char* name;
  EdgeHashOptions options;  // With no tables, the baseline runs in the core's place.
  std::vector<ByteVector> shapes{};
  size_t inside = 0;

  bool is_baseline() const { return options.tables == 0; }

  void build(const std::vector<Zone>& zones) {
    if (is_baseline()) return;
    Workspace workspace;
    shapes.clear();
    for (const Zone& zone : zones) shapes.push_back(build_shape(zone.polygon, workspace, options));
  }

  void run(const std::vector<Zone>& zones, const std::vector<Pair>& pairs) {
    size_t count = 0;
    uint64_t examined = 0;
    if (is_baseline()) {
      for (const auto& [point, zone] : pairs) count += crosses_oddly(zones[zone].polygon, point);
    } else {
      for (const auto& [point, zone] : pairs) {
        count += locate(FlatBytes(shapes[zone]), point, examined).location == Location::kInside;
      }
    }
    inside = count;
  }

  uint64_t edges_examined(const std::vector<Zone>& zones, const Pair& pair) const {
    const Outline& polygon = zones[pair.zone].polygon;
    if (is_baseline()) return polygon.vertices.size() - polygon.rings.size();
    uint64_t examined = 0;
    locate(FlatBytes(shapes[pair.zone]), pair.point, examined);
    return examined;
  }

  size_t bytes(const std::vector<Zone>& zones) const {
    size_t sum = 0;
    for (size_t i = 0; i < zones.size(); ++i) {
      sum += is_baseline() ? zones[i].polygon.vertices.size() * sizeof(Point) : shapes[i].size();
    }
    return sum;
  }
};

// Returns how many pairs the baseline cannot judge: on an edge, or where the polygon is invalid.
size_t check_answers(const std::vector<Scheme>& schemes, const std::vector<Zone>& zones,
                     const std::vector<Pair>& pairs) {
  size_t unjudged = 0;
  for (const auto& [point, zone] : pairs) {
    const bool odd = crosses_oddly(zones[zone].polygon, point);
    uint64_t examined = 0;
    const Verdict last = locate(FlatBytes(schemes.back().shapes[zone]), point, examined);
    const bool is_judged = !last.disputed && (last.location == Location::kInside ||
                                              last.location == Location::kOutside);
    unjudged += is_judged ? 0 : 1;
    for (const Scheme& scheme : schemes) {
      const bool agrees = scheme.is_baseline()
                              ? !is_judged || odd == (last.location == Location::kInside)
                              : locate(FlatBytes(scheme.shapes[zone]), point, examined) == last;
      if (agrees) continue;
      throw std::runtime_error(std::string(scheme.name) + " and " + schemes.back().name +
                               " disagree on polygon " + std::to_string(zone + 1));
    }
  }
  return unjudged;
}

}  // namespace

void compare_edge_tests(const std::vector<Zone>& zones, const std::vector<Point>& points,
                        double target) {
  const std::vector<Pair> pairs = sample_pairs(zones, points);
  const auto pair_count = static_cast<double>(pairs.size());
  std::vector<Scheme> schemes{{"Plain crossing count", EdgeHashOptions::plain()},
                              {"Hash", EdgeHashOptions::hash()},
                              {"MultiHash", EdgeHashOptions::multi_hash()},
                              {"SortEdge", EdgeHashOptions::sort_edge()},
                              {"Hybrid", EdgeHashOptions::hybrid()}};
  std::vector<std::function<void()>> builds;
  std::vector<std::function<void()>> runs;
  for (Scheme& scheme : schemes) {
    builds.emplace_back([&] { scheme.build(zones); });
    runs.emplace_back([&] { scheme.run(zones, pairs); });
  }
  const std::vector<double> build_seconds = median_seconds(builds);
  const std::vector<double> run_seconds = median_seconds(runs, true);

  std::printf("  %-24s %10s %10s %10s %10s %10s %10s\n", "Edge tests", "ns/test", "mean edges",
              "99th pct", "build ms", "MB", "inside");
  for (size_t i = 0; i < schemes.size(); ++i) {
    std::vector<uint64_t> edges(pairs.size());
    std::ranges::transform(pairs, edges.begin(), [&](const Pair& pair) {
      return schemes[i].edges_examined(zones, pair);
    });
    std::ranges::sort(edges);
    std::printf("  %-24s %10.1f %10.1f %10zu %10.1f %10.2f %10zu\n", schemes[i].name,
                run_seconds[i] * 1e9 / pair_count,
                static_cast<double>(std::reduce(edges.begin(), edges.end())) / pair_count,
                static_cast<size_t>(edges[edges.size() * 99 / 100]), build_seconds[i] * 1e3,
                static_cast<double>(schemes[i].bytes(zones)) / 1e6, schemes[i].inside);
  }
  const size_t unjudged = check_answers(schemes, zones, pairs);
  std::printf("  all agree on %zu sampled pairs; parity cannot judge %zu of them\n", pairs.size(),
              unjudged);
  print_target("Hybrid against the plain count", run_seconds.front() / run_seconds.back(), target);
}

}  // namespace geofence::bench
