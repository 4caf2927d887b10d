// Chooses a segment's grid, and how finely each row is covered.
//
// A row of size s with cells of width c sends about perimeter * c / s of its points to an edge
// test, and takes about perimeter / 16c trie nodes. For a given number of nodes the tests are
// fewest with c proportional to the root of s. Levels are a factor of 16 apart, so we also try
// grids of several scales, and keep the one that spends the nodes best.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <unordered_set>

#include "core/covering.h"
#include "core/grid.h"
#include "core/metric.h"
#include "core/spool.h"

namespace geofence {

// What the choice needs to know of a row.
struct RowMeasure {
  Box box;
  double perimeter = 0;  // Along x plus along y. Zero for a row that has only a box.
  double area = 0;
  double margin = 0;
  uint64_t vertices = 0;

  static RowMeasure of(const Outline& polygon);
};

// Estimates how much of the rows' perimeters is left if a border that two rows share counts once.
// The nodes along it serve both.
class SharedBorders {
 public:
  void add(const Outline& polygon);
  double distinct_share() const { return total_ > 0 ? std::max(0.5, distinct_ / total_) : 1; }

 private:
  std::unordered_set<uint64_t> seen_;  // Hashes of a sample of the edges.
  double total_ = 0;
  double distinct_ = 0;
};

// What the index's owner asks of the cells.
struct CellLimits {
  double precision = 0;  // The longest diagonal of a polygon's boundary cell. Zero for any.
  Space space = Space::kPlane;
  Metric metric;
  double nodes = kInfinity;  // Detail that `precision` does not call for stops at this many.
};

class PrecisionTooFine : public LimitExceeded {
 public:
  PrecisionTooFine()
      : LimitExceeded(
            "the precision is finer than the smallest cells that rows of this extent can have: "
            "set a larger one, or none") {}
};

class Resolution {
 public:
  // `measures` holds a RowMeasure per row.
  // Throws PrecisionTooFine if no grid is fine enough for the precision.
  Resolution(const Spool& measures, double distinct_share, const CellLimits& limits);

  double expected_nodes() const { return estimate(plan_).nodes; }  // Up to several times too many.
  float parallel() const { return parallel_; }                     // For CellScale.

  const Grid& grid() const { return grid_; }
  const Cell& root() const { return root_; }  // The smallest cell around all the rows on the grid.

  // Whether the row goes into the trie. One that is unbounded does not, nor one so far from the
  // rest, or so much larger, that a grid around it would be too coarse for them.
  bool is_on_grid(const Box& box) const { return box.is_finite() && window_.contains(box); }

  Refinement refinement(const RowMeasure& row) const;

 private:
  // Rows are treated alike if they agree in these, which are in quarters of a binary order.
  struct Kind {
    int size;
    int finest_cell;

    static Kind of(const RowMeasure& row);
    auto operator<=>(const Kind&) const = default;
  };
  struct Totals {
    double rows = 0;
    double perimeter = 0;
    double box_area = 0;
  };
  // Lengths are binary logarithms. Depths count from the cell that just holds the data.
  struct Plan {
    double span = 0;
    uint32_t least_depth = 0;  // For the precision.
    double coarseness = 0;     // The target cell is this plus half the size.

    uint32_t depth_of(double cell) const;
    uint32_t detail_depth(Kind kind) const;  // Zero if the kind gets no detail.
  };
  struct Estimate {
    double nodes = 0;
    double tests = 0;
    uint32_t deepest = 0;
  };

  void choose_window(const Spool& measures);
  Estimate estimate(const Plan& plan) const;
  Plan finest_within(Plan plan, double node_budget) const;
  void choose_plan(double extent, double node_budget);
  void choose_precise_plan(double extent, double node_budget, const CellLimits& limits);

  Box window_ = kEverywhere;
  std::map<Kind, Totals> kinds_;
  double rows_ = 0;

  float parallel_ = 1;
  Plan plan_;
  uint32_t spare_levels_ = 0;
  Grid grid_;
  Cell root_;
};

}  // namespace geofence
