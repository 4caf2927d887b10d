// Compares the prober's hits with a test of every point against every row.
#pragma once

#include <gtest/gtest.h>

#include <map>

#include "core/prober.h"
#include "figures.h"

namespace geofence::test {

// The rows that a search should see, by block. Dead rows and those of other SRIDs are left out.
class BruteForce {
 public:
  BruteForce() = default;
  explicit BruteForce(std::span<const Figure> figures);

  void add(uint32_t block, const Figure& figure);

  // Passes if each match is a hit, each hit without a recheck is a match, none comes twice, and
  // something matched.
  testing::AssertionResult agrees(const std::vector<Segment*>& segments,
                                  std::span<const Point> points,
                                  Predicate predicate = Predicate::kCovers, int32_t srid = 0);

  // Of the last comparison.
  struct Totals {
    uint64_t matches = 0;
    uint64_t rechecks = 0;
    uint64_t short_batches = 0;
    ProbeCounters counters;
  };
  const Totals& totals() const { return totals_; }

 private:
  struct Known {
    Figure figure;
    Box box;  // Of the shells. PostGIS rules out whatever is beyond it.
  };

  testing::AssertionResult agrees_at(Point p, Predicate predicate,
                                     const std::map<uint32_t, bool>& recheck_by_block);

  std::map<uint32_t, Known> rows_;
  Totals totals_;
};

// A third each: anywhere in a figure's box, awkward for it, and on the borders of cells in it.
std::vector<Point> probes_for(Random& random, std::span<const Figure> figures, const Grid& grid,
                              size_t count);

}  // namespace geofence::test
