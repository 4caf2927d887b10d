// Measures the core without PostgreSQL. A missed target is reported; only wrong answers or bad
// input make it fail.
#include <cstdio>
#include <iostream>

#include "batch_probe.h"
#include "edge_tests.h"
#include "measure.h"

namespace {

constexpr const char* kUsage =
    "Usage: bench-core NAME POLYGONS POINTS\n"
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
  if (argc != 4) {
    std::cerr << kUsage;
    return 2;
  }
  try {
    const auto zones = bench::read_zones(argv[2]);
    const auto points = bench::read_points(argv[3]);
    std::printf("%s: %zu polygons, %zu points; processor time, warm, median of %d; GEOS %s\n",
                argv[1], zones.size(), points.size(), bench::kRuns, GEOSversion());
    bench::compare_batch_probe(zones, points);
    std::printf("\n");
    bench::compare_edge_tests(zones, points, edge_test_target(argv[1]));
  } catch (const std::exception& error) {
    std::cerr << "bench-core: " << error.what() << '\n';
    return 1;
  }
}
