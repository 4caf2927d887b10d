// Measures the core without PostgreSQL. A missed target is reported; only wrong answers or bad
// input make it fail.
#include <cstdio>
#include <iostream>

#include "batch_probe.h"
#include "clipping.h"
#include "edge_tests.h"
#include "layouts.h"
#include "measure.h"
#include "rules.h"

namespace {

constexpr const char* kUsage =
    "Usage: bench-core (core | tries) NAME POLYGONS POINTS\n"
    "       bench-core (rules | clipping)\n"
    "  rules     the engine for proximity rules, on a workload of its own\n"
    "  clipping  uncertainty regions by the core and by GEOS, on a workload of its own\n"
    "  core      the batch probe against GEOS, and the edge schemes\n"
    "  tries     the cells as tries of three fanouts and as a sorted vector\n"
    "  NAME      the data set's name, which labels the output and selects the edge tests' target\n"
    "  POLYGONS  a file with a polygon or multipolygon on each line, in hex WKB\n"
    "  POINTS    a file with \"x y\" on each line\n";

// Hashing must pay well on detailed polygons, and cost nothing on any.
double edge_test_target(const std::string& name) {
  return name == "boroughs" || name == "taxi_zones" ? 7 : 1;
}

}  // namespace

int main(int argc, char** argv) {
  namespace bench = geofence::bench;
  const std::string subject = argc > 1 ? argv[1] : "";
  const bool has_own_workload = subject == "rules" || subject == "clipping";
  if (has_own_workload ? argc != 2 : argc != 5 || (subject != "core" && subject != "tries")) {
    std::cerr << kUsage;
    return 2;
  }
  try {
    if (has_own_workload) {
      subject == "rules" ? bench::measure_rules() : bench::compare_clipping();
      return 0;
    }
    const auto zones = bench::read_zones(argv[3]);
    const auto points = bench::read_points(argv[4]);
    std::printf("%s: %zu polygons, %zu points; processor time, warm, median of %d; GEOS %s\n",
                argv[2], zones.size(), points.size(), bench::timed_runs(), GEOSversion());
    if (subject == "tries") {
      bench::compare_layouts(zones, points);
      return 0;
    }
    bench::compare_batch_probe(zones, points);
    std::printf("\n");
    bench::compare_edge_tests(zones, points, edge_test_target(argv[2]));
  } catch (const std::exception& error) {
    std::cerr << "bench-core: " << error.what() << '\n';
    return 1;
  }
}
